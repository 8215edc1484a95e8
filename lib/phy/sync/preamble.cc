#include "phy/sync/preamble.h"

namespace gr::stbc
{
namespace
{

constexpr int peak_reach = dsp::hops_per_period;
constexpr std::array whole_offsets{0, -1, 1, -2, 2, -3, 3}; ///< in subcarrier spacings

/// In periods. A tone holds the metric up with few peaks, and may hide a preamble anywhere.
constexpr int longest_plateau = 5;

/// Of a response's energy, the share within the prefix that leaves no doubt.
constexpr float clear_share = 0.85F;

/// Squared correlation per antenna; a preamble reaches it from an SNR of about 2 dB.
constexpr float threshold_in_burst = 0.3F;

/// Delay-profile entries have mean 1; only what stands above this counts as a path.
constexpr float profile_floor = 1.5F;

} // namespace

SchmidlCox::SchmidlCox(const Numerology& grid, const SampleBuffer& samples, int64_t first)
    : d_samples(samples), d_period(grid.fft_size()), d_hop(d_period / dsp::hops_per_period),
      // On noise, 2 * period * metric has mean and variance n_rx; about 1% of windows pass.
      d_threshold((samples.n_rx() + 2.5F * std::sqrt(static_cast<float>(samples.n_rx())) + 1) /
                  (2 * d_period))
{
    restart(first);
}

void SchmidlCox::restart(int64_t first)
{
    d_first = first - peak_reach * d_hop;
    d_cursor = peak_reach;
    d_burst_end = d_plateau_start = first;
    d_metric.clear();
}

void SchmidlCox::measure_up_to(int count)
{
    const int known = static_cast<int>(d_metric.size());
    if (count <= known)
        return;
    d_metric.resize(count);
    for (int rx = 0; rx < d_samples.n_rx(); ++rx)
        dsp::add_periodicity(d_samples.at(rx, d_first + known * d_hop), d_period, count - known,
                             &d_metric[known]);
}

/// Moves on while next() would find nothing, but stays on a hop that it can judge.
void SchmidlCox::skip_quiet_hops(int64_t last, float strong)
{
    const bool in_burst = position() < d_burst_end;
    const int64_t until = in_burst ? std::min(last, d_burst_end - 1) : last;
    const auto end =
        std::min<int64_t>((until - d_first) / d_hop, std::ssize(d_metric) - peak_reach - 1);
    const float threshold = in_burst ? strong : d_threshold;
    const float* here = &d_metric[d_cursor];
    const auto skipped = std::find_if(here, here + std::max<int64_t>(0, end - d_cursor),
                                      [=](float value) { return value > threshold; }) -
                         here;
    d_cursor += static_cast<int>(skipped);
    if (skipped > 0)
        d_plateau_start = position() - d_hop;
}

std::optional<int64_t> SchmidlCox::next(int64_t last)
{
    constexpr int batch = 512;
    const float strong = threshold_in_burst * d_samples.n_rx();
    while (position() <= last) {
        if (d_cursor + peak_reach >= std::ssize(d_metric)) {
            const int stale = d_cursor - peak_reach;
            d_metric.erase(d_metric.begin(),
                           d_metric.begin() + std::min<int>(stale, d_metric.size()));
            d_first += stale * d_hop;
            d_cursor = peak_reach;
            measure_up_to(std::min<int64_t>(batch, (last - d_first) / d_hop) + peak_reach + 1);
        }
        skip_quiet_hops(last, strong);
        const int64_t candidate = position();
        const float* here = &d_metric[d_cursor++];
        const float threshold = candidate < d_burst_end ? strong : d_threshold;
        const bool above = *here > threshold;
        if (!above)
            d_plateau_start = candidate;
        if (above && (candidate - d_plateau_start > longest_plateau * d_period ||
                      std::max_element(here - peak_reach, here + peak_reach + 1) == here)) {
            d_plateau_start = candidate;
            return candidate;
        }
    }
    return std::nullopt;
}

bool SchmidlCox::peek(int64_t last)
{
    const bool found = next(last).has_value();
    if (found) {
        --d_cursor;
        d_plateau_start = position() - (longest_plateau + 1) * d_period;
    }
    return found;
}

void SchmidlCox::skip_to(int64_t index)
{
    d_cursor = std::max<int64_t>(d_cursor, (index - d_first) / d_hop);
    d_plateau_start = position();
}

PreambleMatcher::PreambleMatcher(const Numerology& grid, const SampleBuffer& samples,
                                 SymbolReader& reader)
    : d_grid(grid), d_samples(samples), d_reader(reader), d_inverse(grid.fft_size(), Fft::inverse),
      d_folded(samples.n_rx() * grid.fft_size()), d_profile(2 * grid.fft_size()),
      d_excess(d_profile.size())
{
    // A Hann window keeps the nearest subcarrier out of the DC estimate.
    const int length = preamble_periods * grid.fft_size();
    for (int i = 0; i < length; ++i)
        d_taper.push_back((1 - std::cos(two_pi * (i + 0.5) / length)) / length);
}

PeriodicSignal PreambleMatcher::measure(int64_t start) const
{
    const int period = d_grid.fft_size();
    const int length = preamble_periods * period;
    PeriodicSignal signal;
    cf32 autocorrelation = 0;
    for (int rx = 0; rx < d_samples.n_rx(); ++rx) {
        const auto [dc, energy, middle, lagged] =
            dsp::measure_periods(d_samples.at(rx, start), d_taper.data(), period);
        const cf32 correlation = energy > 1e-35F ? lagged * (1.5F / energy) : 0;
        signal.tuning.dc[rx] = dc;
        signal.aperiodic_power +=
            std::abs(energy + middle -
                     2 * static_cast<float>(std::sqrt(std::norm(std::complex<double>(lagged))))) /
            (4 * period);
        signal.power[rx] = energy / length;
        signal.correlation[rx] = std::sqrt(std::norm(correlation));
        autocorrelation += correlation * signal.correlation[rx];
    }
    signal.tuning.origin = start;
    signal.tuning.carrier_offset = std::arg(autocorrelation) / two_pi;
    return signal;
}

/// Adds up the three periods' spectra; false if their energy is in a few bins, as a tone's is.
bool PreambleMatcher::fold_periods(const PeriodicSignal& signal)
{
    const int size = d_grid.fft_size();
    d_reader.tune(signal.tuning);
    std::ranges::fill(d_folded, 0);
    std::ranges::fill(d_profile, 0);
    for (int rx = 0; rx < d_samples.n_rx(); ++rx) {
        if (signal.correlation[rx] == 0)
            continue;
        const float weight = std::sqrt(signal.correlation[rx] / signal.power[rx]);
        cf32* folded = &d_folded[rx * size];
        for (int period = 0; period < preamble_periods; ++period) {
            const cf32* bins = d_reader.bins(rx, signal.tuning.origin + period * size);
            for (int k = 0; k < size; ++k)
                folded[k] += bins[k] * weight;
        }
        for (int k = 0; k < size; ++k)
            d_profile[k] += std::norm(folded[k]);
    }
    float sum = 0;
    float squares = 0;
    for (int k = 0; k < size; ++k) {
        sum += d_profile[k];
        squares += d_profile[k] * d_profile[k];
    }
    return sum * sum > squares * d_grid.n_used() / 8;
}

/// With the right whole carrier offset, removing the known sequence leaves a short response.
PreambleMatcher::Fit PreambleMatcher::fit_delays(int shift)
{
    const int size = d_grid.fft_size();
    const int last = d_grid.n_used() - 1, half = d_grid.n_used() / 2;
    const cf32* known = d_grid.known().data();
    cf32* spectrum = d_inverse.in();
    float* profile = d_profile.data();
    std::fill_n(profile, size, 0);
    for (const cf32* bins = d_folded.data(); bins != d_folded.data() + d_folded.size();
         bins += size) {
        // A shift can carry only the last of the lower side around the array's end.
        for (const auto& [first, end] :
             {std::pair{0, half - 1}, {half - 1, half}, {half, last + 1}})
            dsp::multiply_conjugate(bins + d_grid.bin(first, shift), known + first, end - first,
                                    spectrum + d_grid.bin(first));
        const cf32* response = d_inverse.run();
        for (int delay = 0; delay < size; ++delay)
            profile[delay] += std::norm(response[delay]);
    }
    const float mean = std::reduce(profile, profile + size) / size;
    if (!(mean > 0))
        return {};
    float* excess = d_excess.data();
    for (int delay = 0; delay < size; ++delay) {
        profile[delay] = profile[size + delay] = profile[delay] / mean;
        const float above = profile[delay] - profile_floor;
        excess[delay] = excess[size + delay] = (above + std::abs(above)) / 2;
    }

    const int width = d_grid.prefix() + cyclic_delays.back();
    Fit fit;
    int best_start = 0;
    float running = std::reduce(excess, excess + width);
    for (int start = 0; start < size; ++start) {
        best_start = running > fit.score ? start : best_start;
        fit.score = std::max(fit.score, running);
        running += excess[start + width] - excess[start];
    }
    for (int delay = best_start; delay < best_start + width && fit.score > 0; ++delay) {
        fit.share += d_profile[delay] / size;
        fit.centre += delay * excess[delay] / fit.score;
    }
    return fit;
}

std::optional<PreambleMatcher::Match> PreambleMatcher::match(const PeriodicSignal& signal)
{
    Fit best;
    int whole_offset = 0;
    for (const int shift : whole_offsets) {
        if (const Fit fit = fit_delays(shift); fit.score > best.score) {
            best = fit;
            whole_offset = shift;
        }
        if (best.share > clear_share) // a wrong offset spreads the response over all delays
            break;
    }
    const int size = d_grid.fft_size();
    // Noise scores less the more antennas average it.
    if (best.score < size * (0.13F + 0.2F / std::sqrt(static_cast<float>(d_samples.n_rx()))))
        return std::nullopt;
    // The paths' centre of mass goes in the middle of the prefix.
    const float offset = std::remainder(best.centre - d_grid.prefix() / 2.0F, size);
    const float correlation = std::ranges::max(signal.correlation);
    return Match{signal.tuning.origin + std::lround(offset),
                 signal.tuning.carrier_offset + whole_offset,
                 best.share > clear_share && correlation > 0.6F};
}

PreambleMatcher::Look PreambleMatcher::look(int64_t start)
{
    const PeriodicSignal signal = measure(start);
    Look look{std::nullopt, !fold_periods(signal), std::ranges::max(signal.correlation),
              signal.aperiodic_power};
    if (!look.tone)
        look.match = match(signal);
    return look;
}

PreambleMatcher::Shift PreambleMatcher::best_shift() const
{
    const int size = d_grid.fft_size();
    std::vector<cf32> steps(size), known(d_grid.n_used() - 1);
    float total = 1e-30F;
    for (int k = 0; k < size; ++k) {
        for (const cf32* bins = d_folded.data(); bins != d_folded.data() + d_folded.size();
             bins += size)
            steps[k] += bins[(k + 1) % size] * std::conj(bins[k]);
        total += std::sqrt(std::norm(steps[k]));
    }
    for (size_t used = 0; used < known.size(); ++used)
        known[used] = d_grid.known()[used] * std::conj(d_grid.known()[used + 1]);
    Shift best;
    for (int shift = -size / 2; shift < size / 2; ++shift) {
        cf32 sum = 0;
        for (int used = 0; used < std::ssize(known); ++used)
            sum += steps[d_grid.bin(used, shift)] * known[used];
        if (const float agreement = std::sqrt(std::norm(sum)) / total; agreement > best.agreement)
            best = {shift, agreement};
    }
    return best;
}

} // namespace gr::stbc
