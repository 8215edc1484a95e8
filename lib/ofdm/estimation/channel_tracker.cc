#include "ofdm/estimation/channel_tracker.h"

#include "ofdm/estimation/residual.h"
#include "ofdm/interference/short_bursts.h"

#include <utility>

namespace gr::stbc
{
namespace
{

/// Wrong decisions pull toward the prediction, so the filter has to be quicker than the channel.
constexpr double headroom = 3;

} // namespace

ChannelTracker::ChannelTracker(const CarrierMap& map, MovingChannel& channel,
                               std::span<const cf32> pilots, Packet& packet)
    : d_map(map), d_channel(channel), d_pilots(pilots), d_packet(packet),
      d_plan(*packet.kind->plan),
      d_group_steps((2 * d_plan.shape().n_tx - 1) / d_plan.word_slots() + 1),
      d_known(channel.size())
{
}

double ChannelTracker::time_of(int group) const
{
    const int slots = d_plan.word_slots();
    return (d_plan.shape().place_of(group * d_group_steps * slots) +
            d_plan.shape().place_of(end_of(group) * slots - 1)) /
           2.0;
}

bool ChannelTracker::is_clean(int group) const
{
    const int slots = d_plan.word_slots();
    const int first = d_plan.shape().place_of(group * d_group_steps * slots);
    return !is_hit(d_packet.burst, first,
                   d_plan.shape().place_of(end_of(group) * slots - 1) - first + 1);
}

/// So few words may not span all antennas, which rules out least squares. The present estimate
/// plus the residual's correlation with them is unbiased as well.
void ChannelTracker::sound(int group, std::span<const cf32> words, std::span<cf32> out)
{
    const int n_rx = d_packet.n_rx(), n_tx = d_plan.shape().n_tx, n_slots = d_plan.shape().n_slots;
    const int n_used = d_map.n_used(), first_step = group * d_group_steps;
    const int first = first_step * d_plan.word_slots(), end = end_of(group) * d_plan.word_slots();
    const float gain = static_cast<float>(n_tx) / static_cast<float>(end - first);
    const std::span<const cf32> present = d_channel.estimate(time_of(group));
    std::ranges::copy(present, out.begin());

    d_gradient.assign(out.size(), 0);
    for_each_residual(d_packet, words, first_step, end_of(group), [&](const Residual& r) {
        cf32* sums =
            &d_gradient[r.rx * n_tx * n_used + d_map.data()[d_plan.carrier_of(r.place, r.step)]];
        for (int tx = 0; tx < n_tx; ++tx)
            sums[tx * n_used] += r.error * std::conj(r.x[tx * n_slots]);
    });
    for (int i = 0; i < n_tx * n_tx; ++i) {
        const int tx = i / n_tx, column = i % n_tx;
        const cf32 weight = gain * d_plan.layout().cover[tx][column];
        for (int rx = 0; rx < n_rx; ++rx) {
            for (int used = 0; used < n_used; ++used)
                out[(rx * n_tx + column) * n_used + used] +=
                    weight * d_gradient[(rx * n_tx + tx) * n_used + used];
        }
    }

    const cf32* pilot = &d_pilots[first * d_map.pilots().size() * n_rx];
    for (int symbol = first; symbol < end; ++symbol) {
        int column = symbol;
        for (const int used : d_map.pilots()) {
            for (int rx = 0; rx < n_rx; ++rx) {
                const int at = (rx * n_tx + column % n_tx) * n_used + used;
                out[at] += gain * (*pilot++ - present[at]);
            }
            ++column;
        }
    }
}

void ChannelTracker::write(int first_step, int end_step)
{
    for (int step = first_step; step < end_step; ++step)
        d_channel.write(step, d_packet);
}

void ChannelTracker::follow(double doppler, const Decide& decide)
{
    const int codewords = d_plan.encoder().codewords();
    d_channel.assume_bandwidth(headroom * doppler * d_map.symbol_samples() / d_map.fft_size());
    std::vector<cf32> sounding(d_channel.sounding_size());
    std::span<const cf32> words;
    for (int group = 0, decided = 0; group < groups(); ++group) {
        write(group * d_group_steps, end_of(group));
        if (const int rows = (end_of(group) - 1) / codewords + 1; rows > decided) {
            write(end_of(group), rows * codewords);
            words = decide(std::exchange(decided, rows), rows);
        }
        if (!is_clean(group))
            continue;
        sound(group, words, sounding);
        std::ranges::copy(sounding, d_channel.add(time_of(group), 0).begin());
        d_channel.smooth_from(d_channel.size() - 1);
    }
    d_channel.fit_bandwidth();
    write(0, d_plan.steps());
}

void ChannelTracker::refit(std::span<const cf32> words)
{
    const size_t size = d_channel.sounding_size();
    std::vector<cf32> soundings(groups() * size);
    for (int group = 0; group < groups(); ++group)
        sound(group, words, {&soundings[group * size], size});
    d_channel.keep(d_known);
    for (int group = 0; group < groups(); ++group) {
        if (is_clean(group))
            std::copy_n(&soundings[group * size], size, d_channel.add(time_of(group), 0).begin());
    }
    d_channel.smooth_from(d_known);
    d_channel.fit_bandwidth();
    write(0, d_plan.steps());
}

} // namespace gr::stbc
