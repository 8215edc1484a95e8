#pragma once

#include "ofdm/estimation/moving_channel.h"

#include <functional>

namespace gr::stbc
{

/// Decision-directed tracking: each group of decided codewords is one more sounding of the channel.
class ChannelTracker
{
public:
    /// Decides the blocks of these rows with the packet's present channel, and returns all words so
    /// far, (blocks, n_tx, n_slots).
    using Decide = std::function<std::span<const cf32>(int first_row, int end_row)>;

    /// `channel` holds the soundings of the training and any midambles.
    ChannelTracker(const CarrierMap& map, MovingChannel& channel, std::span<const cf32> pilots,
                   Packet& packet);

    /// Works forward from the training. Each row is decided with the channel that those before it
    /// predict. `doppler` is in subcarrier spacings.
    void follow(double doppler, const Decide& decide);

    /// Estimates the whole channel anew, from better decisions.
    void refit(std::span<const cf32> words);

private:
    int groups() const { return std::max(1, d_plan.steps() / d_group_steps); }
    int end_of(int group) const
    {
        return group + 1 < groups() ? (group + 1) * d_group_steps : d_plan.steps();
    }
    double time_of(int group) const;
    bool is_clean(int group) const;
    void sound(int group, std::span<const cf32> words, std::span<cf32> out);
    void write(int first_step, int end_step);

    const CarrierMap& d_map;
    MovingChannel& d_channel;
    std::span<const cf32> d_pilots;
    Packet& d_packet;
    const FramePlan& d_plan;
    int d_group_steps;
    size_t d_known; ///< soundings
    std::vector<cf32> d_gradient;
};

} // namespace gr::stbc
