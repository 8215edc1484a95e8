#include "phy/estimation/channel_estimator.h"

#include "phy/estimation/copy_differences.h"
#include "phy/format/covers.h"

namespace gr::stbc
{

double NeighbourCorrelation::delay_spread(const Numerology& grid) const
{
    const double spread = std::sqrt(2 - 2 * std::abs(product) / power) * grid.fft_size() / two_pi;
    return std::isfinite(spread) ? spread : 0;
}

NeighbourCorrelation neighbour_correlation(const Numerology& grid, std::span<const cf32> paths,
                                           std::span<const float> noise_var)
{
    const int half = grid.n_used() / 2;
    const size_t per_antenna = paths.size() / noise_var.size();
    NeighbourCorrelation sum;
    for (size_t first = 0; first < paths.size(); first += half) {
        const cf32* side = &paths[first];
        const cf32 product = dsp::inner_product(side + 1, side, half - 1);
        const float power =
            dsp::energy(side, half) - (std::norm(side[0]) + std::norm(side[half - 1])) / 2;
        sum.product += product / noise_var[first / per_antenna];
        sum.power += power / noise_var[first / per_antenna];
    }
    return sum;
}

ChannelEstimator::ChannelEstimator(const Numerology& grid, const SampleBuffer& samples,
                                   SymbolReader& reader, ChannelSmoother& smoother)
    : d_grid(grid), d_samples(samples), d_reader(reader), d_smoother(smoother),
      d_frequencies(grid.frequencies().begin(), grid.frequencies().end()),
      d_phasors(dsp::padded(grid.n_used()))
{
    d_frequencies.resize(d_phasors.size());
}

/// With a large FFT the clock drifts enough during the training to mix up the antennas.
void ChannelEstimator::remove_drift(Training& training, const Burst& burst)
{
    const int n_used = d_grid.n_used();
    double weight = 1e-9, first_moment = 0, second_moment = 0, common_phase = 0, phase_slope = 0;
    for (int rx = 0; rx < d_samples.n_rx(); ++rx) {
        std::ranges::fill(d_phasors, 0);
        for (int symbol = 0; symbol < 2 * d_n_tx; symbol += 2) {
            const cf32* first = spectrum(rx, symbol);
            for (int used = 0; used < n_used; ++used)
                d_phasors[used] += first[n_used + used] * std::conj(first[used]);
        }
        const float precision = 1 / burst.noise_var[rx];
        for (int used = 0; used < n_used; ++used) {
            const std::complex<double> product = d_phasors[used] * precision;
            const double frequency = d_frequencies[used];
            weight += std::abs(product.real());
            first_moment += std::abs(product.real()) * frequency;
            second_moment += std::abs(product.real()) * frequency * frequency;
            common_phase += product.imag();
            phase_slope += product.imag() * frequency;
        }
    }
    const double radians_per_sample = two_pi / d_grid.fft_size();
    const double leverage = second_moment - first_moment * first_moment / weight;
    const double typical = typical_clock_offset * d_grid.symbol_samples();
    training.drift_information =
        std::max(leverage, 0.0) * radians_per_sample * radians_per_sample + 1 / (typical * typical);
    training.drift = (common_phase * first_moment / weight - phase_slope) * radians_per_sample /
                     training.drift_information;

    if (!std::isfinite(training.drift * training.drift_information)) { // a wild sample overflowed
        training.drift = 0;
        training.drift_information = 1 / (typical * typical);
    }

    // Below a milliradian at the band's edge there is nothing to gain.
    const double slope = std::clamp(training.drift, -1.0, 1.0) * radians_per_sample;
    if (!(std::abs(slope) * d_n_tx * d_grid.frequencies().back() > 1e-3))
        return;
    for (int symbol = 0; symbol < 2 * d_n_tx; ++symbol) {
        dsp::phasors(d_frequencies.data(), 0, slope * (symbol + 0.5 - d_n_tx), d_phasors.size(),
                     d_phasors.data());
        for (int rx = 0; rx < d_samples.n_rx(); ++rx) {
            cf32* values = spectrum(rx, symbol);
            dsp::multiply(values, d_phasors.data(), n_used, values);
        }
    }
}

ChannelSmoother::Window ChannelEstimator::estimate(Training& training, Burst& burst)
{
    const int n_used = d_grid.n_used();
    const int n_rx = d_samples.n_rx();
    d_spectra.resize(n_rx * 2 * d_n_tx * n_used);
    for (int symbol = 0; symbol < 2 * d_n_tx; ++symbol) {
        for (int rx = 0; rx < n_rx; ++rx)
            d_reader.read(rx, training.window + symbol * d_grid.symbol_samples(),
                          spectrum(rx, symbol));
    }
    remove_drift(training, burst);

    d_channel.assign(n_rx * d_n_tx * n_used, 0);
    float error_var[max_rx];
    for (int rx = 0; rx < n_rx; ++rx) {
        float scatter = 0;
        float power = 0;
        for (int column = 0; column < d_n_tx; ++column) {
            cf32* first = spectrum(rx, 2 * column);
            cf32* second = first + n_used;
            for (int used = 0; used < n_used; ++used) {
                second[used] -= first[used];
                first[used] += second[used] * 0.5F;
            }
            scatter += dsp::energy(second, n_used);
            power += dsp::energy(first, n_used);
            dsp::multiply_conjugate(first, d_grid.known().data(), n_used, first);
            for (int tx = 0; tx < d_n_tx; ++tx) {
                const cf32 uncover = std::conj(covers_of(d_n_tx)[tx][column]);
                cf32* path = &d_channel[(rx * d_n_tx + tx) * n_used];
                for (int used = 0; used < n_used; ++used)
                    path[used] += first[used] * uncover;
            }
        }
        // The preamble's estimate of the noise is worth two more pairs, unless drift spoilt it.
        const float own = scatter / (2 * n_used * d_n_tx);
        const float noise =
            (d_n_tx * own + 2 * std::min(burst.noise_var[rx], 2 * own)) / (d_n_tx + 2);
        power /= d_n_tx * n_used;
        burst.noise_var[rx] = noise_floor(noise, power);
        error_var[rx] = burst.noise_var[rx] / 2;
        burst.signal_power[rx] = std::max(power - error_var[rx], 0.0F);
    }
    const auto delays = d_smoother.smooth(d_channel.data(), d_n_tx, {error_var, error_var + n_rx});
    // Averaging the copies halved the noise, but not the distortion that the smoother has added.
    for (int rx = 0; rx < n_rx; ++rx)
        burst.noise_var[rx] = burst.noise_var[rx] / 2 + error_var[rx];
    return delays;
}

/// The shift of `window`, by a few samples, with the least inter-symbol interference (ISI). That
/// shows as a difference between the two copies. It is 0 unless another is clearly better.
int ChannelEstimator::least_isi(const Acquisition& found, int64_t window) const
{
    constexpr int reach = 3;
    const int size = d_grid.fft_size();
    const std::vector<double> difference =
        CopyDifferences(d_grid, d_samples, found.tuning)
            .add_training(window - reach, size + 2 * reach, d_n_tx)
            .profile(size + 2 * reach, found.burst.noise_var);
    const auto isi = [&](int step) {
        return std::reduce(&difference[reach + step], &difference[reach + step] + size);
    };
    int best = 0;
    double least = isi(0) * (1 - 8.0 / size);
    for (int step = -reach; step <= reach; ++step) {
        if (isi(step) < least) {
            least = isi(step);
            best = step;
        }
    }
    return best;
}

Training ChannelEstimator::train(Acquisition& found, int n_tx)
{
    d_n_tx = n_tx;
    d_reader.tune(found.tuning);
    Burst& burst = found.burst;
    const std::vector<float> preamble_noise = burst.noise_var;
    const float half_prefix = d_grid.prefix() / 2.0F;
    Training training{found.training_window};
    const ChannelSmoother::Window delays = d_smoother.strong_paths(estimate(training, burst));
    training.shift = static_cast<int>(std::lround(delays.centre - half_prefix));
    burst.start = training.window + std::lround(delays.centre) - d_grid.prefix() -
                  d_grid.header_symbols() * d_grid.symbol_samples() - d_grid.preamble_samples();

    // The header's timing is blurred by the cyclic delays. If that lets paths stick out of the
    // prefix, the training is read again from the right place.
    if (std::abs(training.shift) + delays.width / 2 > half_prefix) {
        const int step = training.shift + least_isi(found, training.window + training.shift);
        training.window += step;
        training.shift = 0;
        if (step != 0) {
            burst.noise_var = preamble_noise;
            estimate(training, burst);
        }
    }
    burst.delay_spread =
        neighbour_correlation(d_grid, d_channel, burst.noise_var).delay_spread(d_grid);
    return training;
}

} // namespace gr::stbc
