#include "waveforms/wifi/plan.h"

#include <gnuradio/stbc/convolutional.h>

#include "bits.h"
#include "coding/ldpc/rate_matching.h"
#include "require.h"
#include "waveforms/wifi/carriers.h"
#include "waveforms/wifi/coding.h"
#include "waveforms/wifi/mpdus.h"

#include <map>
#include <mutex>

namespace gr::stbc::wifi
{
namespace
{

constexpr int ldpc_iterations = 20;

bool fits_one_channel(const Signal& signal)
{
    return (signal.format == Format::legacy || signal.format == Format::ht) && !signal.forty_mhz &&
           signal.streams() > 0 && signal.space_time_streams() <= 2;
}

/// A row is one symbol, or with STBC two.
int row_bits_of(const Signal& signal)
{
    return payload_carriers(signal).n_data() * signal.mode().tone_bits *
           signal.space_time_streams();
}

size_t message_bits_of(const Signal& signal) { return size_t{8} * (service_bytes + signal.length); }

std::shared_ptr<OuterCode> convolutional_code(int numerator)
{
    constexpr std::array<std::string_view, 6> kept{"", "11", "1110", "111001", "", "1110011001"};
    std::vector<bool> pattern;
    for (const char bit : kept[numerator])
        pattern.push_back(bit == '1');
    return punctured_convolutional_code(pattern);
}

/// Each new length needs a plan, so the codes are made only once.
std::shared_ptr<OuterCode> outer_code_of(const Signal& signal)
{
    static std::mutex mutex;
    static std::map<std::pair<int, int>, std::shared_ptr<OuterCode>> codes;
    const auto [tone_bits, numerator, denominator] = signal.mode();
    const int row_bits = signal.ldpc ? row_bits_of(signal) : 0;
    const std::lock_guard lock(mutex);
    auto& code = codes[{numerator, row_bits}];
    if (!code)
        code = signal.ldpc
                   ? ldpc::matched_code(numerator, denominator, ldpc_iterations,
                                        ldpc::whole_symbols(numerator, denominator, row_bits))
                   : convolutional_code(numerator);
    return code;
}

/// The SERVICE field's first seven zeros show the scrambler x^7 + x^4 + 1. Its bytes follow the
/// same recurrence as its bits, since squaring that polynomial three times gives x^56 + x^32 + 1.
std::vector<uint8_t> descrambled(std::span<const uint8_t> message)
{
    constexpr size_t degree = 7, tap = 4;
    std::array<uint8_t, 8 * degree> start{};
    for (size_t i = 0; i < start.size(); ++i)
        start[i] = i < degree ? message[i] : start[i - degree] ^ start[i - tap];
    std::vector<uint8_t> bytes(message.size() / 8), flips(std::max(bytes.size(), degree));
    pack_bits(start.data(), degree, flips.data());
    for (size_t i = degree; i < flips.size(); ++i)
        flips[i] = flips[i - degree] ^ flips[i - tap];
    pack_bits(message.data(), bytes.size(), bytes.data());
    std::ranges::transform(bytes, flips, bytes.begin(),
                           [](uint8_t byte, uint8_t flip) { return reversed[byte ^ flip]; });
    bytes.erase(bytes.begin(), bytes.begin() + service_bytes);
    return bytes;
}

} // namespace

FrameLayout payload_layout(const Signal& signal)
{
    require(fits_one_channel(signal) && signal.length > 0, "there is no plan for such a frame");
    const size_t bits = outer_code_of(signal)->coded_bits(message_bits_of(signal));
    return layout_of(signal, static_cast<int>((bits - 1) / row_bits_of(signal) + 1));
}

std::optional<FrameLayout> sounding(const Signal& signal)
{
    if (signal.format != Format::ht || !fits_one_channel(signal))
        return std::nullopt;
    return layout_of(signal, 0);
}

Plan::Plan(const Signal& signal, const std::shared_ptr<const Encoder>& encoder)
    : Plan(signal, payload_layout(signal), encoder)
{
}

Plan::Plan(const Signal& signal, FrameLayout layout, const std::shared_ptr<const Encoder>& encoder)
    : FramePlan(std::move(layout), encoder, outer_code_of(signal), message_bits_of(signal)),
      d_signal(signal)
{
    const int tone_bits = signal.mode().tone_bits, block_bits = encoder->n_bits();
    require(n_data() * block_bits == row_bits_of(signal), "the encoder has another alphabet");
    // Two streams take a few bits in turn, and the two symbols of STBC a symbol's.
    const int parts = signal.space_time_streams();
    const int turn = signal.stbc > 0 ? n_data() * tone_bits : std::max(1, tone_bits / 2);
    for (int bit = 0; bit < n_data() * block_bits; ++bit) {
        const int part = bit / turn % parts, k = bit / turn / parts * turn + bit % turn;
        const int stream = signal.stbc > 0 ? 0 : part;
        const int place = signal.ldpc ? k : interleaved(k, n_data(), tone_bits, stream);
        const int in_block = part * tone_bits + place % tone_bits;
        // The standard's STBC is our Alamouti code of d0 and -d1*, which turns one sign bit.
        d_cells.push_back({place / tone_bits * shape().rows * block_bits + in_block,
                           signal.stbc > 0 && in_block == tone_bits ? -1.0F : 1.0F});
    }
}

template <class Visit>
void Plan::for_each_bit(size_t bits, Visit visit) const
{
    const size_t block_bits = encoder().n_bits(), per_row = d_cells.size();
    for (size_t first = 0, offset = 0; first < bits; first += per_row, offset += block_bits) {
        const size_t count = std::min(per_row, bits - first);
        for (size_t k = 0; k < count; ++k)
            visit(first + k, d_cells[k].index + offset, d_cells[k].sign);
    }
}

void Plan::map(const uint8_t* psdu, unsigned scrambler, uint8_t* cells) const
{
    const auto [tone_bits, numerator, denominator] = d_signal.mode();
    const size_t padded = d_signal.ldpc ? message_bits() : this->cells() * numerator / denominator;
    std::vector<uint8_t> message(padded);
    for (int i = 0; i < 8 * d_signal.length; ++i)
        message[8 * service_bytes + i] = psdu[i / 8] >> i % 8 & 1U;
    const auto flips = scrambling(scrambler);
    for (size_t i = 0; i < padded; ++i)
        message[i] ^= flips[i % flips.size()];
    if (!d_signal.ldpc)
        std::fill_n(&message[message_bits()], convolutional_tail, 0);
    std::vector<uint8_t> coded(outer()->coded_bits(padded));
    outer()->encode(message, coded.data());
    for_each_bit(this->cells(), [&](size_t bit, size_t cell, float sign) {
        cells[cell] = coded[bit] ^ (sign < 0 ? 1U : 0U);
    });
}

void Plan::deinterleave(const float* cells, float* sent) const
{
    for_each_bit(sent_bits(),
                 [=](size_t bit, size_t cell, float sign) { sent[bit] = sign * cells[cell]; });
}

void Plan::interleave(const float* sent, float* cells) const
{
    std::fill_n(cells, this->cells(), 0);
    for_each_bit(sent_bits(),
                 [=](size_t bit, size_t cell, float sign) { cells[cell] = sign * sent[bit]; });
}

bool Plan::read(std::span<const uint8_t> message, uint32_t /*sequence*/,
                std::vector<uint8_t>& payload) const
{
    std::vector<uint8_t> psdu = descrambled(message);
    // A try that mends one MPDU may spoil another, so those that were intact are kept.
    if (d_signal.aggregate) {
        for (const auto mpdu : find_mpdus(payload, true).intact) {
            const uint8_t* first = mpdu.data() - delimiter_bytes;
            std::copy_n(first, delimiter_bytes + mpdu.size(), &psdu[first - payload.data()]);
        }
    }
    payload = std::move(psdu);
    return find_mpdus(payload, d_signal.aggregate).are_all;
}

} // namespace gr::stbc::wifi
