#include <gnuradio/stbc/modulator.h>

#include "phy/fft.h"
#include "phy/format/header_code.h"
#include "require.h"

#include <cstring>
#include <numbers>

namespace gr::stbc
{

Modulator::Modulator(Numerology numerology, int taper)
    : d_grid(std::move(numerology)),
      d_inverse(std::make_unique<Fft>(d_grid.fft_size(), Fft::inverse))
{
    require(taper >= 0 && taper <= d_grid.prefix() / 2, "taper is 0 to half the prefix");
    for (int i = 0; i < taper; ++i)
        d_edge.push_back((1 - std::cos(std::numbers::pi * (i + 0.5) / taper)) / 2);
}

Modulator::~Modulator() = default;

/// Writes the prefix and `periods` periods of the spectrum in the FFT's input; returns the end.
/// The last symbol's falling edge lies at `out`, and this one's is left at the end.
cf32* Modulator::emit(cf32* out, int periods)
{
    // Slightly inside the limit, so that rounding cannot carry a clipped sample over it.
    constexpr float peak = transmit_peak * (1 - 1e-6F);
    const int size = d_grid.fft_size();
    const float amplitude = d_grid.amplitude();
    const cf32* samples = d_inverse->run();
    cf32* period = out + d_grid.prefix();
    int over = 0;
    for (int i = 0; i < size; ++i) {
        period[i] = samples[i] * amplitude;
        over += std::norm(period[i]) > peak * peak ? 1 : 0;
    }
    for (int i = 0; i < size && over > 0; ++i) {
        if (std::norm(period[i]) > peak * peak) {
            period[i] *= peak / std::abs(period[i]);
            d_clipped += periods + (i >= size - d_grid.prefix() ? 1 : 0);
        }
    }
    const cf32* prefix = period + size - d_grid.prefix();
    for (int i = 0; i < taper(); ++i) {
        out[i] += prefix[i] * d_edge[i];
        period[periods * size + i] = period[i] * (1 - d_edge[i]);
    }
    std::copy(prefix + taper(), prefix + d_grid.prefix(), out + taper());
    for (int copy = 1; copy < periods; ++copy)
        std::copy_n(period, size, period + copy * size);
    return period + periods * size;
}

size_t Modulator::modulate(const HeaderFields& header, const PayloadShape& shape, const cf32* x,
                           std::span<cf32* const> antennas)
{
    d_grid.burst_samples(shape);
    require(std::ssize(antennas) == shape.n_tx, "need one stream per antenna");
    const int n_used = d_grid.n_used();
    const std::vector<cf32>& known = d_grid.known();
    const std::vector<cf32> header_values = header_grid(d_grid, header);
    std::vector<int> data_bins;
    for (const int used : d_grid.data())
        data_bins.push_back(d_grid.bin(used));
    std::vector<cf32> delay(n_used);
    std::vector<cf32> cover(shape.n_tx);
    cf32* spectrum = d_inverse->in();
    d_clipped = 0;

    for (int antenna = 0; antenna < shape.n_tx; ++antenna) {
        cf32* out = antennas[antenna];
        std::fill_n(out, taper(), 0);
        for (int column = 0; column < shape.n_tx; ++column)
            cover[column] = training_cover(shape.n_tx, antenna, column);
        for (int used = 0; used < n_used; ++used) {
            const int cycles = d_grid.frequencies()[used] * cyclic_delays[antenna];
            delay[used] = std::polar(cover[0].real(),
                                     -2 * std::numbers::pi_v<float> * cycles / d_grid.fft_size());
            spectrum[d_grid.bin(used)] = known[used] * delay[used];
        }
        out = emit(out, preamble_periods);

        for (int symbol = 0; symbol < d_grid.header_symbols(); ++symbol) {
            for (int used = 0; used < n_used; ++used)
                spectrum[d_grid.bin(used)] = header_values[symbol * n_used + used] * delay[used];
            out = emit(out);
        }

        const auto train = [&](int column) {
            for (int used = 0; used < n_used; ++used)
                spectrum[d_grid.bin(used)] = known[used] * cover[column];
            out = emit(out);
        };
        for (int symbol = 0; symbol < shape.training_symbols(); ++symbol)
            train(symbol / 2);

        const size_t block_size = shape.n_tx * shape.n_slots;
        const size_t carrier_stride = shape.rows * block_size;
        for (int symbol = 0; symbol < shape.symbols(); ++symbol) {
            const cf32* value = x + symbol / shape.n_slots * block_size + antenna * shape.n_slots +
                                symbol % shape.n_slots;
            for (size_t carrier = 0; carrier < data_bins.size(); ++carrier)
                std::memcpy(spectrum + data_bins[carrier], value + carrier * carrier_stride,
                            sizeof(cf32));
            const float sign = pilot_sign(symbol);
            int column = symbol;
            for (const int used : d_grid.pilots())
                spectrum[d_grid.bin(used)] = known[used] * sign * cover[column++ % shape.n_tx];
            out = emit(out);
            const int next =
                symbol + 1 < shape.symbols() ? shape.place_of(symbol + 1) : shape.places();
            for (column = 0; column < next - shape.place_of(symbol) - 1; ++column)
                train(column);
        }
    }
    return d_clipped;
}

} // namespace gr::stbc
