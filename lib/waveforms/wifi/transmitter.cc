#include "waveforms/wifi/transmitter.h"

#include <gnuradio/stbc/air_format.h>

#include "require.h"
#include "waveforms/wifi/carriers.h"

#include <cmath>

namespace gr::stbc::wifi
{
namespace
{

constexpr int longest_ht_sig = 65535;

/// Of the second antenna, up to the HT-SIG.
constexpr int header_shift = 4;

/// That is 14 dB above the mean, so only a PSDU that undoes the scrambler is ever clipped.
constexpr float full_scale = 1;

Signal with_long_guard(Signal signal)
{
    signal.short_gi = false;
    return signal;
}

/// Every field has the same power, on however many subcarriers.
std::vector<cf32> weights_of(const CarrierMap& map, int shift, int antennas = 1)
{
    const float rms = map.amplitude() * std::sqrt(static_cast<float>(map.n_used() * antennas));
    return cyclic_shift(map, shift, transmit_rms / rms);
}

} // namespace

Transmitter::Transmitter(const Signal& signal, std::shared_ptr<const Encoder> encoder)
    : d_signal(signal), d_encoder(std::move(encoder)), d_header(header_carriers(), 0, full_scale),
      d_training(payload_carriers(with_long_guard(signal)), 0, full_scale),
      d_payload(payload_carriers(signal), 0, full_scale)
{
    for (int step = (longest_ht_sig + 1) / 2; step > 0; step /= 2)
        d_longest += l_sig_length(d_longest + step) <= longest_l_sig ? step : 0;
}

Signal Transmitter::with_length(int length) const
{
    Signal signal = d_signal;
    signal.length = length;
    return signal;
}

int Transmitter::samples(int length) const
{
    const FrameLayout layout = payload_layout(with_length(length));
    return layout.training_start + static_cast<int>(layout.offset_of(layout.shape.places())) -
           layout.carriers->prefix();
}

/// At 6 Mbit/s a symbol holds three bytes, and the SERVICE field and the tail fill one.
int Transmitter::l_sig_length(int length) const
{
    if (d_signal.format != Format::ht)
        return length;
    const int after_l_sig = samples(length) - 2 * field_samples - symbol_samples;
    return 3 * ((after_l_sig + symbol_samples - 1) / symbol_samples - 1);
}

void Transmitter::send(std::span<const uint8_t> psdu, unsigned scrambler,
                       std::span<cf32* const> antennas)
{
    require(std::ssize(psdu) <= d_longest && scrambler >= 1 && scrambler <= 127 &&
                std::ssize(antennas) == n_tx(),
            "the PSDU, the scrambler or the antennas do not fit the mode");
    const Signal signal = with_length(static_cast<int>(psdu.size()));
    const Plan plan(signal, d_encoder);
    std::vector<uint8_t> cells(plan.cells());
    std::vector<cf32> words(plan.blocks() * n_tx() * plan.shape().n_slots);
    plan.map(psdu.data(), scrambler, cells.data());
    d_encoder->encode(cells.data(), plan.blocks(), words.data());

    const CarrierMap& map = header_carriers();
    const std::vector<cf32> headers =
        with_pilots(map, encode_signal(signal, l_sig_length(signal.length)));
    const FrameLayout& layout = plan.layout();
    PayloadShape training = layout.shape, payload = layout.shape;
    training.rows = payload.training_copies = 0;
    for (int antenna = 0; antenna < n_tx(); ++antenna) {
        cf32* out = antennas[antenna];
        const auto write = [&](const cf32* values, int shift) {
            out = d_header.write_symbol(values, weights_of(map, shift, n_tx()).data(), out);
        };
        const int shift = antenna * header_shift, ht_shift = layout.cyclic_shifts[antenna];
        write(short_training().data(), shift);
        write(short_training().data(), shift);
        // A symbol that is delayed by its guard interval runs on into the next one.
        write(map.known().data(), shift - long_guard);
        write(map.known().data(), shift);
        for (size_t first = 0; first < headers.size(); first += map.n_used())
            write(&headers[first], shift);
        const std::vector<cf32> weights = weights_of(plan.carriers(), ht_shift);
        if (signal.format == Format::ht) {
            write(short_training().data(), ht_shift);
            out = d_training.write_payload(training, layout.cover, nullptr, antenna, out,
                                           weights.data());
        }
        d_payload.write_payload(payload, layout.cover, words.data(), antenna, out, weights.data());
    }
}

} // namespace gr::stbc::wifi
