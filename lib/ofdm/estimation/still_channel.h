#pragma once

#include <gnuradio/stbc/packet.h>

namespace gr::stbc
{

/// Decision-directed re-estimation of a channel that stands still. Returns the least squares fit to
/// the training and to `words` (blocks, n_tx, n_slots), laid out as the packet's `channel`. A
/// subcarrier that they fit poorly keeps the training's.
std::vector<cf32> fit_still_channel(const Packet& packet, std::span<const cf32> words);

} // namespace gr::stbc
