#include "ofdm/ofdm_demodulator.h"

#include "ofdm/estimation/doppler.h"
#include "ofdm/interference/short_bursts.h"

namespace gr::stbc
{
namespace
{

constexpr double max_clock_offset = 200e-6;

} // namespace

OfdmDemodulator::OfdmDemodulator(const CarrierMap& map, ChannelSmoother& smoother)
    : d_map(map), d_reader(map), d_estimator(map, d_reader, smoother), d_transform(map),
      d_frequencies(map.frequencies().begin(), map.frequencies().end()),
      d_signs(map.pilots().size())
{
    d_frequencies.resize(dsp::padded(d_map.n_used()));
    for (const int used : d_map.pilots())
        d_pilot_frequencies.push_back(d_map.frequencies()[used]);
}

/// The nearest clean symbol with the same pattern of pilots.
void OfdmDemodulator::choose_stand_ins()
{
    const int symbols = d_shape.symbols();
    d_stand_ins.resize(symbols);
    std::iota(d_stand_ins.begin(), d_stand_ins.end(), 0);
    const auto is_clean = [&](int symbol) {
        return symbol >= 0 && symbol < symbols && !is_hit(d_found->burst, d_shape.place_of(symbol));
    };
    for (int symbol = 0; symbol < symbols && !d_found->burst.interference.empty(); ++symbol) {
        int away = 0;
        while (away < symbols && !is_clean(symbol - away) && !is_clean(symbol + away))
            away += d_shape.n_tx;
        if (away < symbols)
            d_stand_ins[symbol] += is_clean(symbol - away) ? -away : away;
    }
}

void OfdmDemodulator::expect_pilots()
{
    const Burst& burst = d_found->burst;
    const int n_tx = d_shape.n_tx;
    const Cover& cover = d_layout->cover;
    d_pilot_filters.resize(n_pilots() * d_n_rx);
    d_pilot_snr = 0;
    for (int symbol = 0; symbol < n_tx; ++symbol) {
        double weight = 0, first_moment = 0, second_moment = 0;
        for (int pilot = 0; pilot < n_pilots(); ++pilot) {
            const int used = d_map.pilots()[pilot];
            float snr = 1e-9F;
            for (int rx = 0; rx < d_n_rx; ++rx) {
                cf32 expected = 0;
                for (int tx = 0; tx < n_tx; ++tx)
                    expected += d_estimator.channel()[(rx * n_tx + tx) * d_map.n_used() + used] *
                                cover[tx][(symbol + pilot) % n_tx];
                expected *= d_map.known()[used];
                const cf32 matched = std::conj(expected) * (d_reader.scale() / burst.noise_var[rx]);
                PilotFilter& filter = d_pilot_filters[pilot * d_n_rx + rx];
                for (int i = symbol; i < tile + n_tx; i += n_tx) {
                    filter.re[i] = matched.real();
                    filter.im[i] = matched.imag();
                }
                snr += std::norm(expected) / burst.noise_var[rx];
            }
            const double frequency = d_pilot_frequencies[pilot];
            weight += snr;
            first_moment += snr * frequency;
            second_moment += snr * frequency * frequency;
        }
        d_leverage[symbol] = second_moment - first_moment * first_moment / weight + 1e-9;
        d_pilot_snr += weight / n_tx;
    }
}

/// The window moves by whole samples. This phase slope, per subcarrier, undoes the remaining delay.
float OfdmDemodulator::slope_of(int symbol, double drift) const
{
    return (drift * time_of(symbol) - d_windows[symbol].shift) * (two_pi / d_map.fft_size());
}

/// Sets d_aligned to the pilots of these symbols, with the delay of `drift` undone.
void OfdmDemodulator::align_pilots(int begin, int end, double drift)
{
    const int count = (end - begin) * n_pilots();
    d_angles.resize(dsp::padded(count));
    d_aligned.resize(d_angles.size());
    float* angle = d_angles.data();
    for (int symbol = begin; symbol < end; ++symbol) {
        const float slope = slope_of(symbol, drift);
        for (const float frequency : d_pilot_frequencies)
            *angle++ = d_windows[symbol].phase + frequency * slope;
    }
    dsp::phasors(d_angles.data(), 0, 1, d_angles.size(), d_aligned.data());
    dsp::multiply(d_aligned.data(), &d_pilots[begin * n_pilots()], count, d_aligned.data());
}

int OfdmDemodulator::shift_at(int place, double drift) const
{
    const auto delay = static_cast<int64_t>(std::llrint(drift * time_at(place)));
    return static_cast<int>(
        std::min(d_training.shift + delay, d_last_start - nominal_start(place)));
}

/// Transforms the tile from symbol `first` on, with windows that follow `drift`.
void OfdmDemodulator::read_tile(int first, double drift)
{
    const int count = std::min(tile, d_shape.symbols() - first);
    PerSymbol<int64_t> starts{};
    for (int i = 0; i < count; ++i) {
        const int place = d_shape.place_of(first + i);
        const int shift = shift_at(place, drift);
        starts[i] = nominal_start(place) + shift;
        d_windows[first + i] = {shift, d_reader.phase_at(starts[i])};
    }
    for (int rx = 0; rx < d_n_rx; ++rx) {
        PerSymbol<const cf32*> windows;
        for (int i = 0; i < tile; ++i)
            windows[i] = d_reader.samples().at(rx, starts[std::min(i, count - 1)]);
        d_transform.run(windows, d_found->tuning.dc[rx], d_reader.ramp(), bins_of(first, rx));
    }
}

/// Fills d_pilots for a tile's symbols, side by side so that the compiler can use vectors.
void OfdmDemodulator::combine_pilots(int first, int count)
{
    const int pilots = n_pilots();
    const int column = first % d_shape.n_tx;
    for (int pilot = 0; pilot < pilots; ++pilot) {
        const float* signs = &d_signs[pilot][first];
        TileValue sum{};
        for (int rx = 0; rx < d_n_rx; ++rx) {
            const TileValue& bin = bins_of(first, rx)[d_transform.place_of(d_map.pilots()[pilot])];
            const PilotFilter& filter = d_pilot_filters[pilot * d_n_rx + rx];
            for (int i = 0; i < tile; ++i) {
                sum.re[i] += filter.re[column + i] * bin.re[i] - filter.im[column + i] * bin.im[i];
                sum.im[i] += filter.re[column + i] * bin.im[i] + filter.im[column + i] * bin.re[i];
            }
        }
        for (int i = 0; i < count; ++i)
            d_pilots[(first + i) * pilots + pilot] = sum[i] * signs[i];
    }
}

/// What delay is left in a symbol shows as a phase slope across its aligned pilots.
void OfdmDemodulator::measure_delay(int symbol, double drift, const cf32* aligned,
                                    DriftFit& fit) const
{
    cf32 common = 0;
    cf32 weighted = 0;
    for (int pilot = 0; pilot < n_pilots(); ++pilot) {
        common += aligned[pilot];
        weighted += aligned[pilot] * d_pilot_frequencies[pilot];
    }
    const float strength = std::sqrt(std::norm(common));
    if (!(strength > 0))
        return;
    const double radians_per_sample = two_pi / d_map.fft_size();
    const double leverage = d_leverage[symbol % d_shape.n_tx] * radians_per_sample;
    const double phase_slope = (weighted * std::conj(common)).imag();
    fit.add(time_of(symbol), drift * time_of(symbol) - phase_slope / (strength * leverage),
            2 * leverage * radians_per_sample);
}

double OfdmDemodulator::limited(double drift) const
{
    const double most = max_clock_offset * d_map.symbol_samples();
    return std::fmin(std::fmax(drift, -most), most);
}

void OfdmDemodulator::read_payload(double drift)
{
    d_drift = drift;
    for (int first = 0; first < d_shape.symbols(); first += tile)
        read_tile(first, drift);
}

void OfdmDemodulator::read_payload_by_pilots(int trusted)
{
    expect_pilots();
    DriftFit fit(d_training.drift, d_training.drift_information);
    d_drift = limited(d_training.drift);
    // The longer the fit has run, the further it can be trusted ahead.
    for (int begin = 0, stop = 0; begin < d_shape.symbols(); begin = stop) {
        if (begin % tile == 0) {
            read_tile(begin, d_drift);
            combine_pilots(begin, std::min(tile, d_shape.symbols() - begin));
        }
        stop = std::min(begin + std::clamp(begin, 1, tile), d_shape.symbols());
        align_pilots(begin, stop, d_drift);
        for (int symbol = begin; symbol < std::min(stop, trusted); ++symbol) {
            if (d_stand_ins[symbol] == symbol)
                measure_delay(symbol, d_drift, &d_aligned[(symbol - begin) * n_pilots()], fit);
        }
        d_drift = limited(fit.slope());
    }
}

void OfdmDemodulator::find_phases()
{
    align_pilots(0, d_shape.symbols(), d_drift);
    const int symbols = d_shape.symbols(), pilots = n_pilots();
    cf32* sums = d_aligned.data();
    for (int symbol = 0; symbol < symbols; ++symbol)
        sums[symbol] = std::reduce(sums + symbol * pilots, sums + (symbol + 1) * pilots);
    dsp::angles(sums, symbols, d_angles.data());
    std::ranges::transform(d_stand_ins, d_phases.begin(), [&](int own) { return d_angles[own]; });
    smooth_phases(d_phases, time_of(0), 1 / (2 * d_pilot_snr), d_found->cfo_var);
}

void OfdmDemodulator::read_known(int place, double drift, cf32* out, size_t stride)
{
    const int shift = shift_at(place, drift);
    const double slope = (drift * time_at(place) - shift) * two_pi / d_map.fft_size();
    d_aligned.resize(d_frequencies.size());
    dsp::phasors(d_frequencies.data(), 0, slope, d_frequencies.size(), d_aligned.data());
    dsp::multiply_conjugate(d_aligned.data(), d_map.known().data(), d_map.n_used(),
                            d_aligned.data());
    for (int rx = 0; rx < d_n_rx; ++rx, out += stride) {
        d_reader.read(rx, nominal_start(place) + shift, out);
        dsp::multiply(out, d_aligned.data(), d_map.n_used(), out);
    }
}

void OfdmDemodulator::read_pilots(int first, int count, cf32* out)
{
    d_angles.resize(dsp::padded(count * n_pilots()));
    d_aligned.resize(d_angles.size());
    float* angle = d_angles.data();
    const std::span symbols = std::span(d_stand_ins).subspan(first, count);
    for (const int symbol : symbols) {
        const float phase = d_windows[symbol].phase - wrapped(d_phases[symbol]);
        const float slope = slope_of(symbol, d_drift);
        for (const float frequency : d_pilot_frequencies)
            *angle++ = phase + frequency * slope;
    }
    dsp::phasors(d_angles.data(), 0, 1, d_angles.size(), d_aligned.data());
    const int pilots = n_pilots(), n_rx = d_n_rx, size = d_map.fft_size();
    for (int pilot = 0; pilot < pilots; ++pilot) {
        const int used = d_map.pilots()[pilot];
        const cf32 known = std::conj(d_map.known()[used]) * d_reader.scale();
        const TileValue* bins = d_bins.data() + d_transform.place_of(used);
        for (int i = pilot; const int symbol : symbols) {
            const cf32 undo = d_aligned[i] * known * d_signs[pilot][symbol];
            for (int rx = 0; rx < n_rx; ++rx)
                out[i * n_rx + rx] = bins[(symbol / tile * n_rx + rx) * size][symbol % tile] * undo;
            i += pilots;
        }
    }
}

void OfdmDemodulator::write_payload(cf32* y)
{
    const int slots = d_shape.n_slots;
    TileTransform::Output output{};
    output.gain = d_reader.scale();
    output.values = y;
    output.carrier_stride = d_shape.symbols() * d_n_rx;
    output.n_slots = slots;
    for (int first = 0; first < d_shape.symbols(); first += tile) {
        output.symbols = std::min(tile, d_shape.symbols() - first);
        for (int i = 0, symbol = first; i < output.symbols; ++i, ++symbol) {
            output.phases[i] = d_windows[symbol].phase - wrapped(d_phases[symbol]);
            output.slopes[i] = slope_of(symbol, d_drift);
            output.offsets[i] = symbol + symbol / slots * (d_n_rx - 1) * slots;
        }
        d_transform.write(bins_of(first, 0), d_n_rx, output);
    }
    Burst& burst = d_found->burst;
    burst.clock_offset = -d_drift / d_map.symbol_samples();
    burst.doppler =
        estimate_doppler(d_map, d_shape, burst, [this](int first, int count, cf32* out) {
            read_pilots(first, count, out);
        });
}

void OfdmDemodulator::train(const SampleBuffer& samples, Acquisition& found,
                            const FrameLayout& layout, cf32* h)
{
    const PayloadShape& shape = d_shape = layout.shape;
    d_found = &found;
    d_layout = &layout;
    d_n_rx = samples.n_rx();
    d_reader.tune(samples, found.tuning);
    const double middle = (shape.training_symbols() - 1) * layout.training_spacing / 2.0;
    d_payload_delay =
        (layout.payload_start - middle) / d_map.symbol_samples() - shape.training_symbols();
    d_last_start = layout.payload_end(found.training_window) - d_map.fft_size();
    d_bins.resize((shape.symbols() + tile - 1) / tile * d_n_rx * d_map.fft_size());
    d_pilots.resize(shape.symbols() * n_pilots());
    d_windows.resize(shape.symbols());
    for (int symbol = static_cast<int>(d_signs[0].size()); symbol < shape.symbols(); ++symbol) {
        for (int pilot = 0; pilot < n_pilots(); ++pilot)
            d_signs[pilot].push_back(sign_of(d_map.pilot_flips(symbol), pilot));
    }
    d_phases.assign(shape.symbols(), 0);
    choose_stand_ins();
    d_training = d_estimator.train(found, layout);
    d_estimator.write(h);
}

} // namespace gr::stbc
