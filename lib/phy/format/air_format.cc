#include <gnuradio/stbc/air_format.h>

#include "require.h"

#include <bit>
#include <cmath>
#include <numbers>

namespace gr::stbc
{
namespace
{

/// Two subcarriers on either side of DC stay empty. A receiver's DC offset then misses the data
/// at any carrier offset in range, and is easy to measure.
constexpr int lowest_frequency = 3;
constexpr int pilot_spacing = 13;
constexpr int first_pilot = 6;

/// Where the known sequence starts in pseudo_random_bits(): the lowest peak power at size 64.
constexpr int known_offset = 23716;
constexpr int pilot_offset = 1000;

} // namespace

Numerology::Numerology(int fft_size, int prefix) : d_fft_size(fft_size), d_prefix(prefix)
{
    require(fft_size >= 64 && fft_size <= 1024 && std::has_single_bit(unsigned(fft_size)),
            "fft_size is 64, 128, 256, 512 or 1024");
    require(prefix >= 8 && prefix <= fft_size / 4, "prefix is 8 to fft_size / 4 samples");
    const int half = 13 * fft_size / 32;
    const auto& bits = pseudo_random_bits();
    const auto amplitude = [&](int index) {
        return (2.0F * bits[(known_offset + index) % bits.size()] - 1) /
               std::numbers::sqrt2_v<float>;
    };
    for (int used = 0; used < 2 * half; ++used) {
        const int outward = used < half ? half - 1 - used : used - half;
        d_frequencies.push_back((used < half ? -1 : 1) * (lowest_frequency + outward));
        (outward % pilot_spacing == first_pilot ? d_pilots : d_data).push_back(used);
        d_known.emplace_back(amplitude(2 * used), amplitude(2 * used + 1));
    }
}

int Numerology::burst_samples(const PayloadShape& shape) const
{
    require(shape.n_tx >= 1 && shape.n_tx <= max_tx, "a burst has 1 to 8 antennas");
    require(shape.n_slots >= 1 && shape.n_slots <= max_block_slots, "a block has 1 to 512 slots");
    constexpr const char* too_long = "a burst has at most 2^21 samples";
    require(shape.rows >= 1 && int64_t{shape.rows} * shape.n_slots <= max_burst_samples, too_long);
    require(shape.midamble_spacing >= 0, "the midambles' spacing cannot be negative");
    const int64_t samples =
        preamble_samples() + int64_t{header_symbols() + shape.places()} * symbol_samples();
    require(samples <= max_burst_samples, too_long);
    return static_cast<int>(samples);
}

float Numerology::amplitude() const
{
    return transmit_rms / std::sqrt(static_cast<float>(n_used()));
}

const std::vector<uint8_t>& pseudo_random_bits()
{
    static const std::vector<uint8_t> bits = [] {
        std::vector<uint8_t> sequence;
        for (unsigned state = 0x7fff; sequence.size() < 0x7fff;) {
            sequence.push_back((state >> 13U ^ state >> 14U) & 1U);
            state = state << 1U | sequence.back();
        }
        return sequence;
    }();
    return bits;
}

float pilot_sign(int symbol)
{
    const auto& bits = pseudo_random_bits();
    return 2.0F * bits[(pilot_offset + symbol) % 0x7fff] - 1;
}

cf32 training_cover(int n_tx, int antenna, int column)
{
    const double angle = -2 * std::numbers::pi * antenna * column / n_tx;
    return cf32(std::polar(1 / std::sqrt(n_tx), angle));
}

} // namespace gr::stbc
