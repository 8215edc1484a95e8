#pragma once

#include <gnuradio/stbc/packet.h>

#include <functional>

namespace gr::stbc
{

/// Writes (count, pilots, n_rx) values from a payload symbol on: the pilots with all that is known
/// of them undone, so that a still channel repeats them every n_tx symbols.
using PilotReader = std::function<void(int first, int count, cf32* out)>;

/// The largest Doppler shift in subcarrier spacings, from how far the pilots move. It is 0 unless
/// that is clearly more than their noise, and absent if the payload is too short to tell.
std::optional<double> estimate_doppler(const CarrierMap& map, const PayloadShape& shape,
                                       const Burst& burst, const PilotReader& read);

/// |H(t) - H(0)|^2 as a share of the channel's power, after so many symbols.
double ageing(const CarrierMap& map, double doppler, double symbols);

/// Whether a frame without midambles has moved further from its training than its noise hides.
bool outruns_training(const FrameLayout& layout, const Burst& burst);

} // namespace gr::stbc
