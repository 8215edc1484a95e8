#include "ofdm/ofdm_modulator.h"

#include "ofdm/dsp.h"
#include "require.h"

#include <cstring>
#include <numbers>

namespace gr::stbc
{

std::vector<cf32> with_pilots(const CarrierMap& map, std::span<const cf32> data)
{
    const int symbols = static_cast<int>(data.size()) / map.n_data();
    std::vector<cf32> values(symbols * map.n_used());
    const cf32* next = data.data();
    for (int symbol = 0; symbol < symbols; ++symbol) {
        cf32* row = &values[symbol * map.n_used()];
        for (const int used : map.data())
            row[used] = *next++;
        const uint64_t flips = map.pilot_flips(symbol);
        for (int pilot = 0; const int used : map.pilots())
            row[used] = map.known()[used] * sign_of(flips, pilot++);
    }
    return values;
}

std::vector<cf32> cyclic_shift(const CarrierMap& map, int samples, float gain)
{
    std::vector<cf32> weights;
    for (const int frequency : map.frequencies())
        weights.push_back(std::polar(gain, 2 * std::numbers::pi_v<float> * (frequency * samples) /
                                               map.fft_size()));
    return weights;
}

OfdmModulator::OfdmModulator(CarrierMap map, int taper, float peak)
    : d_map(std::move(map)), d_inverse(d_map.fft_size(), Fft::inverse, batch + 1), d_peak(peak)
{
    require(taper >= 0 && taper <= d_map.prefix() / 2, "taper is 0 to half the prefix");
    for (int i = 0; i < taper; ++i)
        d_edge.push_back((1 - std::cos(std::numbers::pi * (i + 0.5) / taper)) / 2);
    for (const int used : d_map.data())
        d_data_bins.push_back(d_map.bin(used));
}

/// Sends the spectrum that is in one of the FFT's inputs.
cf32* OfdmModulator::emit(int input, cf32* out, const cf32* weights, int periods)
{
    for (int used = 0; used < d_map.n_used() && weights != nullptr; ++used)
        d_inverse.in(input)[d_map.bin(used)] *= weights[used];
    // Slightly inside the limit, so that rounding cannot carry a clipped sample over it.
    const float peak = d_peak * (1 - 1e-6F);
    const int size = d_map.fft_size();
    cf32* period = out + d_map.prefix();
    // Instruction sets round that magnitude differently, so the loop below has the last word.
    const bool is_near =
        dsp::scale(d_inverse.run(input), d_map.amplitude(), size, period) > 0.999F * peak * peak;
    for (int i = 0; i < size && is_near; ++i) {
        if (std::norm(period[i]) > peak * peak) {
            period[i] *= peak / std::abs(period[i]);
            d_clipped += periods + (i >= size - d_map.prefix() ? 1 : 0);
        }
    }
    const cf32* prefix = period + size - d_map.prefix();
    for (int i = 0; i < taper(); ++i) {
        out[i] += prefix[i] * d_edge[i];
        period[periods * size + i] = period[i] * (1 - d_edge[i]);
    }
    std::copy(prefix + taper(), prefix + d_map.prefix(), out + taper());
    for (int copy = 1; copy < periods; ++copy)
        std::copy_n(period, size, period + copy * size);
    return period + periods * size;
}

cf32* OfdmModulator::write_symbol(const cf32* values, const cf32* weights, cf32* out, int periods)
{
    for (int used = 0; used < d_map.n_used(); ++used)
        d_inverse.in(batch)[d_map.bin(used)] = values[used];
    return emit(batch, out, weights, periods);
}

/// One subcarrier after the other. Symbol by symbol, their stride could defeat the cache.
void OfdmModulator::read_payload(const PayloadShape& shape, const cf32* x, int first)
{
    const size_t block_size = shape.n_tx * shape.n_slots, size = d_map.fft_size();
    size_t offsets[batch];
    for (int i = 0; i < batch; ++i) {
        const int symbol = std::min(first + i, shape.symbols() - 1);
        offsets[i] = symbol / shape.n_slots * block_size + symbol % shape.n_slots;
    }
    const size_t carrier_stride = shape.rows * block_size;
    cf32* const spectra = d_inverse.in();
    for (const int bin : d_data_bins) {
        for (int i = 0; i < batch; ++i)
            std::memcpy(spectra + i * size + bin, x + offsets[i], sizeof(cf32));
        x += carrier_stride;
    }
}

cf32* OfdmModulator::write_payload(const PayloadShape& shape, const Cover& cover, const cf32* x,
                                   int antenna, cf32* out, const cf32* weights)
{
    const std::vector<cf32>& known = d_map.known();
    const auto train = [&](int column) {
        const cf32 weight = cover[antenna][column];
        for (int used = 0; used < d_map.n_used(); ++used)
            d_inverse.in(batch)[d_map.bin(used)] = known[used] * weight;
        out = emit(batch, out, weights);
    };
    for (int symbol = 0; symbol < shape.training_symbols(); ++symbol)
        train(symbol / shape.training_copies);

    for (int symbol = 0; symbol < shape.symbols(); ++symbol) {
        if (symbol % batch == 0)
            read_payload(shape, x + antenna * shape.n_slots, symbol);
        cf32* spectrum = d_inverse.in(symbol % batch);
        const uint64_t flips = d_map.pilot_flips(symbol);
        for (int pilot = 0, column = symbol % shape.n_tx; const int used : d_map.pilots()) {
            spectrum[d_map.bin(used)] =
                known[used] * sign_of(flips, pilot++) * cover[antenna][column];
            column = column + 1 < shape.n_tx ? column + 1 : 0;
        }
        out = emit(symbol % batch, out, weights);
        const int next = symbol + 1 < shape.symbols() ? shape.place_of(symbol + 1) : shape.places();
        for (int column = 0; column < next - shape.place_of(symbol) - 1; ++column)
            train(column);
    }
    return out;
}

} // namespace gr::stbc
