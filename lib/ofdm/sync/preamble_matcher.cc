#include "ofdm/sync/preamble_matcher.h"

#include "ofdm/sync/periodicity.h"

namespace gr::stbc
{
namespace
{

constexpr std::array whole_offsets{0, -1, 1, -2, 2, -3, 3}; ///< in subcarrier spacings

/// Of a response's energy, the share within the prefix that leaves no doubt.
constexpr float clear_share = 0.85F;

/// Delay-profile entries have mean 1; only what stands above this counts as a path.
constexpr float profile_floor = 1.5F;

} // namespace

PreambleMatcher::PreambleMatcher(const CarrierMap& map, int periods, const SampleBuffer& samples,
                                 SymbolReader& reader)
    : d_map(map), d_periods(periods), d_samples(samples), d_reader(reader),
      d_inverse(map.fft_size(), Fft::inverse), d_folded(samples.n_rx() * map.fft_size()),
      d_profile(2 * map.fft_size()), d_excess(d_profile.size()),
      // Noise scores less the more antennas average it.
      d_least_score(map.fft_size() * (0.13F + 0.2F / std::sqrt(static_cast<float>(samples.n_rx()))))
{
    // A Hann window keeps the nearest subcarrier out of the DC estimate.
    const int length = periods * map.fft_size();
    for (int i = 0; i < length; ++i)
        d_taper.push_back((1 - std::cos(two_pi * (i + 0.5) / length)) / length);
}

PeriodicSignal PreambleMatcher::measure(int64_t start) const
{
    const int period = d_map.fft_size();
    const int length = d_periods * period;
    const float per_pair = d_periods / (d_periods - 1.0F);
    PeriodicSignal signal;
    cf32 autocorrelation = 0;
    for (int rx = 0; rx < d_samples.n_rx(); ++rx) {
        const auto [dc, energy, middle, lagged] =
            dsp::measure_periods(d_samples.at(rx, start), d_taper.data(), period, d_periods);
        const cf32 correlation = energy > 1e-35F ? lagged * (per_pair / energy) : 0;
        signal.tuning.dc[rx] = dc;
        signal.aperiodic_power +=
            std::abs(energy + middle -
                     2 * static_cast<float>(std::sqrt(std::norm(std::complex<double>(lagged))))) /
            (2 * (d_periods - 1) * period);
        signal.power[rx] = energy / length;
        signal.correlation[rx] = std::sqrt(std::norm(correlation));
        autocorrelation += correlation * signal.correlation[rx];
    }
    signal.tuning.origin = start;
    signal.tuning.carrier_offset = std::arg(autocorrelation) / two_pi;
    return signal;
}

/// Adds up the periods' spectra; false if their energy is in a few bins, as a tone's is.
bool PreambleMatcher::fold_periods(const PeriodicSignal& signal)
{
    const int size = d_map.fft_size();
    d_reader.tune(d_samples, signal.tuning);
    std::ranges::fill(d_folded, 0);
    std::ranges::fill(d_profile, 0);
    for (int rx = 0; rx < d_samples.n_rx(); ++rx) {
        if (signal.correlation[rx] == 0)
            continue;
        const float weight = std::sqrt(signal.correlation[rx] / signal.power[rx]);
        cf32* folded = &d_folded[rx * size];
        for (int period = 0; period < d_periods; ++period) {
            const cf32* bins = d_reader.bins(rx, signal.tuning.origin + period * size);
            for (int k = 0; k < size; ++k)
                folded[k] += bins[k] * weight;
        }
        dsp::add_powers(folded, size, d_profile.data());
    }
    float sum = 0;
    float squares = 0;
    for (int k = 0; k < size; ++k) {
        sum += d_profile[k];
        squares += d_profile[k] * d_profile[k];
    }
    return sum * sum > squares * d_map.n_used() / 8;
}

/// With the right whole carrier offset, removing the known sequence leaves a short response.
PreambleMatcher::Fit PreambleMatcher::fit_delays(int shift)
{
    const int size = d_map.fft_size();
    const cf32* known = d_map.known().data();
    cf32* spectrum = d_inverse.in();
    float* profile = d_profile.data();
    std::fill_n(profile, size, 0);
    for (const cf32* bins = d_folded.data(); bins != d_folded.data() + d_folded.size();
         bins += size) {
        for (const auto [first, count] : d_map.runs()) {
            // A shift can carry a run around the array's end.
            const int bin = d_map.bin(first, shift), head = std::min(count, size - bin);
            cf32* out = spectrum + d_map.bin(first);
            dsp::multiply_conjugate(bins + bin, known + first, head, out);
            if (head < count)
                dsp::multiply_conjugate(bins, known + first + head, count - head, out + head);
        }
        dsp::add_powers(d_inverse.run(), size, profile);
    }
    // Noise rarely reaches the score in all delays together, let alone in one window.
    if (!(dsp::excess_over(profile, size, profile_floor) >= d_least_score))
        return {};
    const float mean = std::reduce(profile, profile + size) / size;
    float* excess = d_excess.data();
    for (int delay = 0; delay < size; ++delay) {
        profile[delay] = profile[size + delay] = profile[delay] / mean;
        const float above = profile[delay] - profile_floor;
        excess[delay] = excess[size + delay] = (above + std::abs(above)) / 2;
    }

    const int width = d_map.prefix() + most_cyclic_delay;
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

std::optional<PreambleMatcher::Match> PreambleMatcher::match(const PeriodicSignal& signal,
                                                             std::optional<double> carrier_offset)
{
    Fit best;
    int whole_offset = 0;
    for (const int shift : whole_offsets) {
        if (carrier_offset &&
            std::abs(signal.tuning.carrier_offset + shift - *carrier_offset) > 0.5)
            continue;
        if (const Fit fit = fit_delays(shift); fit.score > best.score) {
            best = fit;
            whole_offset = shift;
        }
        if (best.share > clear_share) // a wrong offset spreads the response over all delays
            break;
    }
    const int size = d_map.fft_size();
    if (best.score < d_least_score)
        return std::nullopt;
    // The paths' centre of mass goes in the middle of the prefix.
    const float offset = std::remainder(best.centre - d_map.prefix() / 2.0F, size);
    const float correlation = std::ranges::max(signal.correlation);
    return Match{signal.tuning.origin + std::lround(offset),
                 signal.tuning.carrier_offset + whole_offset, best.score,
                 best.share > clear_share && correlation > 0.6F};
}

PreambleMatcher::Look PreambleMatcher::look(int64_t start, std::optional<double> carrier_offset)
{
    const PeriodicSignal signal = measure(start);
    Look look{std::nullopt, !fold_periods(signal), std::ranges::max(signal.correlation),
              signal.aperiodic_power};
    if (!look.tone)
        look.match = match(signal, carrier_offset);
    return look;
}

PreambleMatcher::Shift PreambleMatcher::best_shift() const
{
    const int size = d_map.fft_size();
    std::vector<cf32> steps(size), known(d_map.n_used() - 1);
    float total = 1e-30F;
    for (int k = 0; k < size; ++k) {
        for (const cf32* bins = d_folded.data(); bins != d_folded.data() + d_folded.size();
             bins += size)
            steps[k] += bins[(k + 1) % size] * std::conj(bins[k]);
        total += std::sqrt(std::norm(steps[k]));
    }
    for (size_t used = 0; used < known.size(); ++used)
        known[used] = d_map.known()[used] * std::conj(d_map.known()[used + 1]);
    Shift best;
    for (int shift = -size / 2; shift < size / 2; ++shift) {
        cf32 sum = 0;
        for (int used = 0; used < std::ssize(known); ++used)
            sum += steps[d_map.bin(used, shift)] * known[used];
        if (const float agreement = std::sqrt(std::norm(sum)) / total; agreement > best.agreement)
            best = {shift, agreement};
    }
    return best;
}

} // namespace gr::stbc
