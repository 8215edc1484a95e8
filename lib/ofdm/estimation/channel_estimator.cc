#include "ofdm/estimation/channel_estimator.h"

#include "ofdm/estimation/copy_differences.h"
#include "ofdm/interference/short_bursts.h"

namespace gr::stbc
{
namespace
{

/// How far two sample clocks may well differ, if one is a cheap radio's.
constexpr double typical_clock_offset = 50e-6;

/// The step of the least cost, or 0 if none costs less than `bound`.
template <class Cost>
int least_of(const Cost& cost, int first, int last, double bound)
{
    int best = 0;
    for (int step = first; step <= last; ++step) {
        if (cost(step) < bound) {
            bound = cost(step);
            best = step;
        }
    }
    return best;
}

} // namespace

double NeighbourCorrelation::delay_spread(const CarrierMap& map) const
{
    const double spread = std::sqrt(2 - 2 * std::abs(product) / power) * map.fft_size() / two_pi;
    return std::isfinite(spread) ? spread : 0;
}

NeighbourCorrelation neighbour_correlation(const CarrierMap& map, std::span<const cf32> paths,
                                           std::span<const float> noise_var)
{
    const size_t per_antenna = paths.size() / noise_var.size();
    NeighbourCorrelation sum;
    for (size_t path = 0; path < paths.size(); path += map.n_used()) {
        for (const auto [first, count] : map.runs()) {
            const cf32* run = &paths[path + first];
            const cf32 product = dsp::inner_product(run + 1, run, count - 1);
            const float power =
                dsp::energy(run, count) - (std::norm(run[0]) + std::norm(run[count - 1])) / 2;
            sum.product += product / noise_var[path / per_antenna];
            sum.power += power / noise_var[path / per_antenna];
        }
    }
    return sum;
}

ChannelEstimator::ChannelEstimator(const CarrierMap& map, SymbolReader& reader,
                                   ChannelSmoother& smoother)
    : d_map(map), d_reader(reader), d_smoother(smoother),
      d_frequencies(map.frequencies().begin(), map.frequencies().end()),
      d_phasors(dsp::padded(map.n_used()))
{
    d_frequencies.resize(d_phasors.size());
}

/// With a large FFT the clock drifts enough during the training to mix up the antennas.
void ChannelEstimator::remove_drift(Training& training, const Burst& burst)
{
    const int n_used = d_map.n_used();
    const double typical = typical_clock_offset * d_map.symbol_samples();
    const Training unmeasured{training.window, training.shift, 0, 1 / (typical * typical)};
    if (d_layout->shape.training_copies == 1 || is_hit(burst, 0, 2 * d_n_tx)) {
        training = unmeasured;
        return;
    }
    double weight = 1e-9, first_moment = 0, second_moment = 0, common_phase = 0, phase_slope = 0;
    for (int rx = 0; rx < d_n_rx; ++rx) {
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
    // From one copy to the next, for a drift of one sample per payload symbol.
    const double radians_per_sample =
        two_pi / d_map.fft_size() * (d_layout->training_spacing / double(d_map.symbol_samples()));
    const double leverage = second_moment - first_moment * first_moment / weight;
    training.drift_information = std::max(leverage, 0.0) * radians_per_sample * radians_per_sample +
                                 unmeasured.drift_information;
    training.drift = (common_phase * first_moment / weight - phase_slope) * radians_per_sample /
                     training.drift_information;

    if (!std::isfinite(training.drift * training.drift_information)) // a wild sample overflowed
        training = unmeasured;

    // Below a milliradian at the band's edge there is nothing to gain.
    const double slope = std::clamp(training.drift, -1.0, 1.0) * radians_per_sample;
    if (!(std::abs(slope) * d_n_tx * d_map.frequencies().back() > 1e-3))
        return;
    for (int symbol = 0; symbol < 2 * d_n_tx; ++symbol) {
        dsp::phasors(d_frequencies.data(), 0, slope * (symbol + 0.5 - d_n_tx), d_phasors.size(),
                     d_phasors.data());
        for (int rx = 0; rx < d_n_rx; ++rx) {
            cf32* values = spectrum(rx, symbol);
            dsp::multiply(values, d_phasors.data(), n_used, values);
        }
    }
}

/// Averages the copies, and undoes the cover.
void ChannelEstimator::estimate_antenna(int rx, Burst& burst)
{
    const int n_used = d_map.n_used(), copies = d_layout->shape.training_copies;
    float scatter = 0;
    float power = 0;
    for (int column = 0; column < d_n_tx; ++column) {
        cf32* first = spectrum(rx, copies * column);
        if (copies == 2) {
            cf32* second = first + n_used;
            for (int used = 0; used < n_used; ++used) {
                second[used] -= first[used];
                first[used] += second[used] * 0.5F;
            }
            scatter += dsp::energy(second, n_used);
        }
        power += dsp::energy(first, n_used);
        dsp::multiply_conjugate(first, d_map.known().data(), n_used, first);
        for (int tx = 0; tx < d_n_tx; ++tx) {
            const cf32 uncover = std::conj(d_layout->cover[tx][column]);
            cf32* path = &d_channel[(rx * d_n_tx + tx) * n_used];
            for (int used = 0; used < n_used; ++used)
                path[used] += first[used] * uncover;
        }
    }
    float noise = burst.noise_var[rx];
    if (copies == 2 && !is_hit(burst, 0, 2 * d_n_tx)) {
        // The preamble's estimate of the noise is worth two more pairs, unless drift spoilt it.
        const float own = scatter / (2 * n_used * d_n_tx);
        noise = (d_n_tx * own + 2 * std::min(noise, 2 * own)) / (d_n_tx + 2);
    }
    power /= d_n_tx * n_used;
    burst.noise_var[rx] = noise_floor(noise, power);
    burst.signal_power[rx] = std::max(power - burst.noise_var[rx] / copies, 0.0F);
}

/// Takes the sender's cyclic shifts out of the channel, or with 1 puts them back.
void ChannelEstimator::turn_by_cyclic_shifts(int sign)
{
    for (int tx = 0; tx < d_n_tx; ++tx) {
        if (d_layout->cyclic_shifts[tx] == 0)
            continue;
        const double slope = sign * two_pi * d_layout->cyclic_shifts[tx] / d_map.fft_size();
        dsp::phasors(d_frequencies.data(), 0, slope, d_phasors.size(), d_phasors.data());
        for (int rx = 0; rx < d_n_rx; ++rx) {
            cf32* path = &d_channel[(rx * d_n_tx + tx) * d_map.n_used()];
            dsp::multiply(path, d_phasors.data(), d_map.n_used(), path);
        }
    }
}

/// Leaves the channel without the cyclic shifts.
ChannelSmoother::Window ChannelEstimator::estimate(Training& training, Burst& burst)
{
    const int symbols = d_layout->shape.training_symbols();
    const auto copies = static_cast<float>(d_layout->shape.training_copies);
    d_spectra.resize(d_n_rx * symbols * d_map.n_used());
    for (int symbol = 0; symbol < symbols; ++symbol) {
        // A copy that a short burst has hit gives way to the other.
        const int place = copies == 2 && is_hit(burst, symbol) && !is_hit(burst, symbol ^ 1)
                              ? symbol ^ 1
                              : symbol;
        for (int rx = 0; rx < d_n_rx; ++rx)
            d_reader.read(rx, training.window + d_layout->offset_of(place), spectrum(rx, symbol));
    }
    remove_drift(training, burst);

    d_channel.assign(d_n_rx * d_n_tx * d_map.n_used(), 0);
    float error_var[max_rx];
    for (int rx = 0; rx < d_n_rx; ++rx) {
        estimate_antenna(rx, burst);
        error_var[rx] = burst.noise_var[rx] / copies;
    }
    turn_by_cyclic_shifts(-1);
    if (!d_layout->is_smooth)
        return {};
    const auto delays =
        d_smoother.smooth(d_channel.data(), d_n_tx, {error_var, error_var + d_n_rx});
    // Averaging the copies reduced the noise, but not the distortion that the smoother has added.
    for (int rx = 0; rx < d_n_rx; ++rx)
        burst.noise_var[rx] = burst.noise_var[rx] * (1 - 1 / copies) + error_var[rx];
    return delays;
}

/// The shift of `window`, by a few samples, with the least inter-symbol interference (ISI). That
/// shows as a difference between the two copies. It is 0 unless another is clearly better.
int ChannelEstimator::least_isi(const Acquisition& found, int64_t window) const
{
    constexpr int reach = 3;
    const int size = d_map.fft_size();
    const std::vector<double> difference =
        CopyDifferences(d_map, d_reader.samples(), found.tuning)
            .add_training(window - reach, size + 2 * reach, *d_layout)
            .profile(size + 2 * reach, found.burst.noise_var);
    const auto isi = [&](int step) {
        return std::reduce(&difference[reach + step], &difference[reach + step] + size);
    };
    return least_of(isi, -reach, reach, isi(0) * (1 - 8.0 / size));
}

/// The same where the training has no copies. The payload's prefixes then show where its symbols
/// really lie, which the channel does not: a cyclic shift looks like an earlier path.
int ChannelEstimator::cleanest_prefix(const Acquisition& found, int64_t window) const
{
    constexpr int most_symbols = 32, stretch = 4;
    // The last symbol may end with the samples.
    const int symbols = std::min(d_layout->shape.symbols() - 1, most_symbols);
    if (symbols <= 0)
        return 0;
    const int earliest = -d_map.prefix() / 2;
    const int latest = static_cast<int>(found.training_window - window) + d_layout->late_margin;
    const int count = std::max(latest, 0) - earliest + stretch;
    const std::vector<double> difference =
        CopyDifferences(d_map, d_reader.samples(), found.tuning)
            .add_prefixes(window + d_layout->payload_start + earliest - stretch / 2, count, symbols)
            .profile(count, found.burst.noise_var);
    const auto isi = [&](int step) {
        return std::reduce(&difference[step - earliest], &difference[step - earliest] + stretch);
    };
    // Three standard deviations of the ratio between two clean stretches.
    const double chance = std::exp(3 * std::sqrt(2.0 / (stretch * symbols * d_n_rx)));
    return least_of(isi, earliest, latest, isi(0) / chance);
}

Training ChannelEstimator::train(Acquisition& found, const FrameLayout& layout)
{
    d_layout = &layout;
    d_n_tx = layout.shape.n_tx;
    d_n_rx = d_reader.samples().n_rx();
    Burst& burst = found.burst;
    const std::vector<float> preamble_noise = burst.noise_var;
    const float half_prefix = d_map.prefix() / 2.0F;
    Training training{found.training_window};
    const ChannelSmoother::Window all = estimate(training, burst);
    // The preamble's noise and timing stand where the training cannot improve on them.
    const bool is_spoilt = is_hit(burst, 0, layout.shape.training_symbols());
    if (is_spoilt)
        burst.noise_var = preamble_noise;
    const ChannelSmoother::Window delays = layout.is_smooth && !is_spoilt
                                               ? d_smoother.strong_paths(all)
                                               : ChannelSmoother::Window{half_prefix, 0};
    training.shift = static_cast<int>(std::lround(delays.centre - half_prefix));
    burst.start = training.window + std::lround(delays.centre) - layout.training_start;

    // The header's timing is blurred by the cyclic delays. If that lets paths stick out of the
    // prefix, the training is read again from the right place.
    const bool has_copies = layout.shape.training_copies == 2;
    const int64_t centred = training.window + training.shift;
    const int off_centre = has_copies ? 0 : cleanest_prefix(found, centred);
    if (off_centre != 0 || std::abs(training.shift) + delays.width / 2 > half_prefix) {
        const int step = training.shift + (has_copies ? least_isi(found, centred) : off_centre);
        training.window += step;
        training.shift = 0;
        if (step != 0) {
            burst.noise_var = preamble_noise;
            estimate(training, burst);
        }
    }
    burst.delay_spread =
        neighbour_correlation(d_map, d_channel, burst.noise_var).delay_spread(d_map);
    turn_by_cyclic_shifts(1);
    return training;
}

void ChannelEstimator::write(cf32* h) const
{
    for (const int used : d_map.data()) {
        for (int path = 0; path < d_n_rx * d_n_tx; ++path)
            *h++ = d_channel[path * d_map.n_used() + used];
    }
}

void ChannelEstimator::smooth_again(cf32* h, std::span<const cf32> pilots, const Burst& burst)
{
    const PayloadShape& shape = d_layout->shape;
    const float copies = shape.training_copies + static_cast<float>(shape.symbols()) / d_n_tx;
    const std::vector<cf32> trained = d_channel;
    const int n_used = d_map.n_used();
    for (const cf32* value = h; const int used : d_map.data()) {
        for (int path = 0; path < d_n_rx * d_n_tx; ++path)
            d_channel[path * n_used + used] = *value++;
    }
    const cf32* seen = pilots.data();
    for (int symbol = 0; symbol < shape.symbols(); ++symbol) {
        for (int column = symbol; const int used : d_map.pilots()) {
            const auto sent = [&](int tx) { return d_layout->cover[tx][column % d_n_tx]; };
            for (int first = used; first < std::ssize(trained); first += d_n_tx * n_used) {
                cf32 error = *seen++;
                for (int tx = 0; tx < d_n_tx; ++tx)
                    error -= trained[first + tx * n_used] * sent(tx);
                for (int tx = 0; tx < d_n_tx; ++tx)
                    d_channel[first + tx * n_used] += error * std::conj(sent(tx)) / copies;
            }
            ++column;
        }
    }
    // What has been smoothed once is already shrunk, so a gentler filter serves it better.
    float error_var[max_rx];
    for (int rx = 0; rx < d_n_rx; ++rx)
        error_var[rx] = burst.noise_var[rx] / (2 * copies);
    turn_by_cyclic_shifts(-1);
    d_smoother.smooth(d_channel.data(), d_n_tx, {error_var, error_var + d_n_rx});
    turn_by_cyclic_shifts(1);
    write(h);
    d_channel = trained;
}

} // namespace gr::stbc
