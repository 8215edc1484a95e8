#include "ofdm/sync/preamble_matcher.h"

#include "ofdm/sync/periodicity.h"

namespace gr::stbc
{
namespace
{

/// Besides 0, so many of the likeliest whole carrier offsets are tried.
constexpr int offsets_tried = 2;

/// Squared correlation, times the antennas. No header can be read below it, and among so many
/// offsets a drifting DC would match at some.
constexpr float least_to_search = 0.08F;

/// Of a response's energy, the share within the prefix that leaves no doubt.
constexpr float clear_share = 0.85F;

/// Delay-profile entries have mean 1; only what stands above this counts as a path.
constexpr float profile_floor = 1.5F;

/// How much of its subcarriers' power a window's mean holds, in units of one subcarrier's.
float leakage_into_dc(const CarrierMap& map, double carrier_offset)
{
    const auto offset = static_cast<float>(carrier_offset);
    float sum = 0;
    for (const auto [first, count] : map.runs()) {
        const float low = static_cast<float>(map.frequencies()[first]) + offset - 0.5F;
        const float high = low + static_cast<float>(count);
        if (low < 0.25F && high > -0.25F)
            return 1;
        sum += 1 / low - 1 / high;
    }
    return sum *
           std::norm(std::sin(std::numbers::pi_v<float> * offset) * std::numbers::inv_pi_v<float>);
}

} // namespace

PreambleMatcher::PreambleMatcher(const CarrierMap& map, int periods, int reach,
                                 const SampleBuffer& samples, SymbolReader& reader)
    : d_map(map), d_periods(periods), d_reach(reach), d_samples(samples), d_reader(reader),
      d_inverse(map.fft_size(), Fft::inverse), d_correlator(map.fft_size(), Fft::inverse),
      d_agreement(2 * reach + 1), d_folded(samples.n_rx() * map.fft_size()),
      d_profile(2 * map.fft_size()), d_excess(d_profile.size()),
      // Noise scores less the more antennas average it.
      d_least_score(map.fft_size() * (0.13F + 0.2F / std::sqrt(static_cast<float>(samples.n_rx()))))
{
    for (const auto [first, count] : map.runs()) {
        for (int used = first; used < first + count - 1; ++used)
            d_correlator.in()[map.bin(used)] = map.known()[used + 1] * std::conj(map.known()[used]);
    }
    const cf32* transformed = d_correlator.run();
    d_known_steps.assign(transformed, transformed + map.fft_size());
}

PeriodicSignal PreambleMatcher::measure(int64_t start,
                                        std::optional<double> rough_carrier_offset) const
{
    const int period = d_map.fft_size();
    const float per_pair = d_periods / (d_periods - 1.0F), share = 1.0F / d_periods;
    PeriodicSignal signal;
    std::array<cf32, dsp::most_periods> steps[max_rx];
    float noise[max_rx];
    cf32 autocorrelation = 0;
    for (int rx = 0; rx < d_samples.n_rx(); ++rx) {
        const auto [own, energy, middle, lagged] =
            dsp::measure_periods(d_samples.at(rx, start), period, d_periods);
        const cf32 mean = signal.tuning.dc[rx] = std::reduce(own.begin(), own.end()) * share;
        // Without the steps between the means, a drifting DC would look like a periodic ramp.
        float whole = energy;
        for (int copy = 0; copy < d_periods; ++copy) {
            steps[rx][copy] = own[copy] - mean;
            whole += period * std::norm(steps[rx][copy]);
        }
        const cf32 correlation = whole > 1e-35F ? lagged * (per_pair / whole) : 0;
        noise[rx] =
            std::abs(energy + middle -
                     2 * static_cast<float>(std::sqrt(std::norm(std::complex<double>(lagged))))) /
            (2 * (d_periods - 1) * period);
        signal.aperiodic_power += noise[rx];
        signal.power[rx] = whole / (d_periods * period);
        signal.correlation[rx] = std::sqrt(std::norm(correlation));
        autocorrelation += correlation * signal.correlation[rx];
    }
    const float turn = std::arg(autocorrelation);
    signal.tuning.origin = start;
    signal.tuning.carrier_offset = turn / two_pi;
    if (!rough_carrier_offset)
        return signal;
    signal.tuning.carrier_offset += std::round(*rough_carrier_offset - turn / two_pi);

    // A period's mean is the DC, plus a part of the signal that turns with the carrier. That part
    // is fitted as far as the noise allows.
    std::array<cf32, dsp::most_periods> turns{1, std::polar(1.0F, turn)};
    turns[2] = turns[1] * turns[1];
    const cf32 mean_turn = std::reduce(turns.begin(), turns.begin() + d_periods) * share;
    const float leakage = leakage_into_dc(d_map, signal.tuning.carrier_offset);
    for (int rx = 0; rx < d_samples.n_rx(); ++rx) {
        cf32 moment = 0;
        float spread = 0;
        for (int copy = 0; copy < d_periods; ++copy) {
            moment += steps[rx][copy] * std::conj(turns[copy] - mean_turn);
            spread += std::norm(turns[copy] - mean_turn);
        }
        const float snr = leakage * signal.power[rx] / noise_floor(noise[rx], signal.power[rx]);
        if (const cf32 turning = moment * (snr / (1 + snr * spread));
            std::isfinite(std::norm(turning)))
            signal.tuning.dc[rx] -= mean_turn * turning;
    }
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

/// Neighbouring subcarriers have nearly the same channel, so the steps from one to the next are
/// those of the known symbol. One correlation compares them at all shifts.
void PreambleMatcher::rank_shifts()
{
    const int size = d_map.fft_size();
    cf32* steps = d_correlator.in();
    std::fill_n(steps, size, 0);
    for (const cf32* bins = d_folded.data(); bins != d_folded.data() + d_folded.size();
         bins += size) {
        for (int k = 0; k < size - 1; ++k)
            steps[k] += bins[k + 1] * std::conj(bins[k]);
    }
    dsp::multiply_conjugate(d_correlator.run(), d_known_steps.data(), size, steps);
    const cf32* sums = d_correlator.run();
    for (int shift = -d_reach; shift <= d_reach; ++shift)
        d_agreement[shift + d_reach] = std::norm(sums[-shift & (size - 1)]);
}

std::optional<PreambleMatcher::Match> PreambleMatcher::match(const PeriodicSignal& signal,
                                                             std::optional<double> carrier_offset)
{
    int whole_offset =
        carrier_offset
            ? static_cast<int>(std::lround(*carrier_offset - signal.tuning.carrier_offset))
            : 0;
    Fit best = fit_delays(whole_offset);
    const float correlation = std::ranges::max(signal.correlation);
    const bool searches =
        !carrier_offset && correlation * correlation * d_samples.n_rx() > least_to_search;
    // A wrong offset spreads the response over all delays.
    for (int i = 0, shift = 0; i < offsets_tried && searches && best.share <= clear_share; ++i) {
        if (i == 0)
            rank_shifts();
        d_agreement[shift + d_reach] = -1;
        shift =
            static_cast<int>(std::ranges::max_element(d_agreement) - d_agreement.begin()) - d_reach;
        if (const Fit fit = fit_delays(shift); fit.score > best.score) {
            best = fit;
            whole_offset = shift;
        }
    }
    const int size = d_map.fft_size();
    if (best.score < d_least_score)
        return std::nullopt;
    // The paths' centre of mass goes in the middle of the prefix.
    const float offset = std::remainder(best.centre - d_map.prefix() / 2.0F, size);
    return Match{signal.tuning.origin + std::lround(offset),
                 signal.tuning.carrier_offset + whole_offset, best.score,
                 best.share > clear_share && correlation > 0.6F};
}

PreambleMatcher::Look PreambleMatcher::look(int64_t start, std::optional<double> carrier_offset)
{
    const PeriodicSignal signal = measure(start, std::nullopt);
    Look look{std::nullopt, !fold_periods(signal), std::ranges::max(signal.correlation),
              signal.aperiodic_power};
    if (!look.tone)
        look.match = match(signal, carrier_offset);
    return look;
}

} // namespace gr::stbc
