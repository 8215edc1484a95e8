#include "phy/payload_receiver.h"

#include "phy/tracking.h"

namespace gr::stbc
{
namespace
{

constexpr double max_clock_offset = 200e-6;
constexpr int max_pilots = 64;

} // namespace

PayloadReceiver::PayloadReceiver(const Numerology& grid, const SampleBuffer& samples,
                                 SymbolReader& reader, ChannelSmoother& smoother)
    : d_grid(grid), d_n_rx(samples.n_rx()), d_reader(reader),
      d_trainer(grid, samples, reader, smoother), d_turns(grid.n_data())
{
    for (const int used : grid.pilots())
        d_pilot_frequencies.push_back(grid.frequencies()[used]);
    d_pilot_frequencies.resize(dsp::padded(n_pilots()));
    for (const int used : grid.data())
        d_data_frequencies.push_back(grid.frequencies()[used]);
}

int64_t PayloadReceiver::end_of(const Acquisition& found, const PayloadShape& shape) const
{
    const int64_t length = (shape.training_symbols() + shape.symbols()) * d_grid.symbol_samples();
    const auto drift = static_cast<int64_t>(2 * typical_clock_offset * length);
    return found.training_window + length - d_grid.prefix() + std::min(d_grid.prefix() / 4, 4) +
           drift;
}

void PayloadReceiver::expect_pilots(const Burst& burst)
{
    const int n_tx = d_shape.n_tx;
    cf32 cover[max_tx][max_tx];
    for (int i = 0; i < n_tx * n_tx; ++i)
        cover[i / n_tx][i % n_tx] = training_cover(n_tx, i / n_tx, i % n_tx);
    d_pilot_filters.clear();
    d_pilot_snr.clear();
    for (int symbol = 0; symbol < n_tx; ++symbol) {
        for (int pilot = 0; pilot < n_pilots(); ++pilot) {
            const int used = d_grid.pilots()[pilot];
            float snr = 1e-9F;
            for (int rx = 0; rx < d_n_rx; ++rx) {
                cf32 expected = 0;
                for (int tx = 0; tx < n_tx; ++tx)
                    expected += d_trainer.channel()[(rx * n_tx + tx) * d_grid.n_used() + used] *
                                cover[tx][(symbol + pilot) % n_tx];
                expected *= d_grid.known()[used];
                d_pilot_filters.push_back(std::conj(expected) / burst.noise_var[rx]);
                snr += std::norm(expected) / burst.noise_var[rx];
            }
            d_pilot_snr.push_back(snr);
        }
    }
}

/// Undoes `delay` samples on one symbol's pilots, and returns their sum.
cf32 PayloadReceiver::align_pilots(int symbol, double delay, cf32* aligned)
{
    dsp::phasors(d_pilot_frequencies.data(), 0,
                 two_pi * (delay - d_shifts[symbol]) / d_grid.fft_size(), dsp::padded(n_pilots()),
                 aligned);
    cf32 sum = 0;
    for (int pilot = 0; pilot < n_pilots(); ++pilot) {
        aligned[pilot] *= d_pilots[symbol * n_pilots() + pilot];
        sum += aligned[pilot];
    }
    return sum;
}

/// Transforms the payload, moving the window with the clock; returns the drift per symbol.
double PayloadReceiver::read_symbols(const Training& training, int64_t end)
{
    const int n_used = d_grid.n_used();
    const double radians_per_sample = two_pi / d_grid.fft_size();
    const double max_drift = max_clock_offset * d_grid.symbol_samples();
    DriftFit fit(training.drift, training.drift_information);
    double drift = std::clamp(training.drift, -max_drift, max_drift);
    for (int symbol = 0; symbol < d_shape.symbols(); ++symbol) {
        const double delay = drift * time_of(symbol);
        const int64_t nominal =
            training.window + (d_shape.training_symbols() + symbol) * d_grid.symbol_samples();
        d_shifts[symbol] = std::min<int64_t>(training.shift + std::lround(delay),
                                             end - d_grid.fft_size() - nominal);
        cf32* spectra = &d_spectra[symbol * d_n_rx * n_used];
        for (int rx = 0; rx < d_n_rx; ++rx)
            d_reader.read(rx, nominal + d_shifts[symbol], spectra + rx * n_used);

        const int first_pilot = symbol % d_shape.n_tx * n_pilots();
        const cf32* filter = &d_pilot_filters[first_pilot * d_n_rx];
        const float sign = pilot_sign(symbol);
        for (int pilot = 0; pilot < n_pilots(); ++pilot) {
            cf32 sum = 0;
            for (int rx = 0; rx < d_n_rx; ++rx)
                sum += *filter++ * spectra[rx * n_used + d_grid.pilots()[pilot]];
            d_pilots[symbol * n_pilots() + pilot] = sum * sign;
        }

        // What delay is left shows as a phase slope across the pilots.
        cf32 aligned[max_pilots];
        const cf32 common = align_pilots(symbol, delay, aligned);
        const float strength = std::sqrt(std::norm(common));
        if (!(strength > 0))
            continue;
        double weight = 0, first_moment = 0, second_moment = 0, tilt = 0;
        for (int pilot = 0; pilot < n_pilots(); ++pilot) {
            const double snr = d_pilot_snr[first_pilot + pilot];
            const double frequency = d_pilot_frequencies[pilot];
            weight += snr;
            first_moment += snr * frequency;
            second_moment += snr * frequency * frequency;
            tilt += frequency * (aligned[pilot] * std::conj(common)).imag();
        }
        const double leverage = second_moment - first_moment * first_moment / weight + 1e-9;
        fit.add(time_of(symbol), delay - tilt / (strength * leverage * radians_per_sample),
                2 * leverage * radians_per_sample * radians_per_sample);
        drift = std::fmin(std::fmax(fit.slope(), -max_drift), max_drift);
    }
    return drift;
}

void PayloadReceiver::write_symbols(double drift, double turn_var, cf32* y)
{
    std::vector<double> phases(d_shape.symbols());
    cf32 aligned[max_pilots];
    for (int symbol = 0; symbol < d_shape.symbols(); ++symbol)
        phases[symbol] = std::arg(align_pilots(symbol, drift * time_of(symbol), aligned));
    const double snr = std::reduce(d_pilot_snr.begin(), d_pilot_snr.end()) / d_shape.n_tx;
    smooth_phases(phases, time_of(0), 1 / (2 * snr), turn_var);

    const int n_data = d_grid.n_data();
    const int* data = d_grid.data().data();
    const size_t block_size = d_n_rx * d_shape.n_slots;
    const size_t carrier_size = d_shape.rows * block_size;
    for (int symbol = 0; symbol < d_shape.symbols(); ++symbol) {
        const double delay = drift * time_of(symbol) - d_shifts[symbol];
        const double phase = phases[symbol] - two_pi * std::floor(phases[symbol] / two_pi);
        dsp::phasors(d_data_frequencies.data(), -phase, two_pi * delay / d_grid.fft_size(), n_data,
                     d_turns.data());
        for (int rx = 0; rx < d_n_rx; ++rx) {
            const cf32* spectrum = &d_spectra[(symbol * d_n_rx + rx) * d_grid.n_used()];
            cf32* out = y + symbol / d_shape.n_slots * block_size + rx * d_shape.n_slots +
                        symbol % d_shape.n_slots;
            for (int carrier = 0; carrier < n_data; ++carrier)
                out[carrier * carrier_size] = spectrum[data[carrier]] * d_turns[carrier];
        }
    }
}

void PayloadReceiver::receive(Acquisition& found, const PayloadShape& shape, cf32* y, cf32* h)
{
    d_shape = shape;
    const int n_used = d_grid.n_used();
    d_spectra.resize(shape.symbols() * d_n_rx * n_used);
    d_pilots.resize(shape.symbols() * n_pilots());
    d_shifts.resize(shape.symbols());

    Burst& burst = found.burst;
    const Training training = d_trainer.train(found, shape.n_tx);
    expect_pilots(burst);
    const double drift = read_symbols(training, end_of(found, shape));
    burst.clock_offset = -drift / d_grid.symbol_samples();
    write_symbols(drift, found.turn_var, y);
    for (const int used : d_grid.data()) {
        for (int path = 0; path < d_n_rx * shape.n_tx; ++path)
            *h++ = d_trainer.channel()[path * n_used + used];
    }
}

} // namespace gr::stbc
