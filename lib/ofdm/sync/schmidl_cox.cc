#include "ofdm/sync/schmidl_cox.h"

#include "ofdm/sync/periodicity.h"

#include <cmath>

namespace gr::stbc
{
namespace
{

constexpr int peak_reach = dsp::hops_per_period;

/// In periods. A tone holds the metric up with few peaks, and may hide a preamble anywhere.
constexpr int longest_plateau = 5;

} // namespace

SchmidlCox::SchmidlCox(int period, const SampleBuffer& samples, int64_t first)
    : d_samples(samples), d_period(period), d_hop(d_period / dsp::hops_per_period),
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
    const int64_t first = d_first + known * d_hop;
    for (int rx = 0; rx < d_samples.n_rx(); ++rx)
        dsp::add_periodicity(d_samples.at(rx, first), d_period, count - known, &d_metric[known],
                             d_samples.source_after(rx, first + 4 * d_period));
}

/// Moves on while next() would find nothing, but stays on a hop that it can judge.
void SchmidlCox::skip_quiet_hops(int64_t last)
{
    const bool in_burst = position() < d_burst_end;
    const int64_t until = in_burst ? std::min(last, d_burst_end - 1) : last;
    const auto end =
        std::min<int64_t>((until - d_first) / d_hop, std::ssize(d_metric) - peak_reach - 1);
    const float threshold = in_burst ? d_threshold_in_burst : d_threshold;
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
    while (position() <= last) {
        if (d_cursor + peak_reach >= std::ssize(d_metric)) {
            const int stale = d_cursor - peak_reach;
            d_metric.erase(d_metric.begin(),
                           d_metric.begin() + std::min<int>(stale, d_metric.size()));
            d_first += stale * d_hop;
            d_cursor = peak_reach;
            measure_up_to(std::min<int64_t>(batch, (last - d_first) / d_hop) + peak_reach + 1);
        }
        skip_quiet_hops(last);
        const int64_t candidate = position();
        const float* here = &d_metric[d_cursor++];
        const float threshold = candidate < d_burst_end ? d_threshold_in_burst : d_threshold;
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

void SchmidlCox::skip_to(int64_t index)
{
    d_cursor = std::max<int64_t>(d_cursor, (index - d_first) / d_hop);
    d_plateau_start = position();
}

} // namespace gr::stbc
