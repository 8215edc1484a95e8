#pragma once

#include <gnuradio/stbc/packet.h>

namespace gr::stbc
{

/// Whether the training is sent only once, so that its noise costs a decibel or more, and one
/// channel serves all the blocks of a subcarrier.
bool has_single_training(const FramePlan& plan);

/// Decision-directed re-estimation for such a plan. Sets the packet's `h` to the least squares fit
/// to its training and to `words` (blocks, n_tx, n_slots), on the subcarriers where those fit well.
void refit_still_channel(Packet& packet, std::span<const cf32> words);

} // namespace gr::stbc
