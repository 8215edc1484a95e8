#pragma once

#include <gnuradio/stbc/stream_channel.h>

namespace gr::stbc
{

/// Adds the interferer's samples from number `first` on to the start of each antenna's stream.
/// They depend only on `random` and on their number.
void add_interference(const Interferer& interferer, RandomStream random, uint64_t first,
                      size_t count, std::span<std::vector<cf32>> antennas);

} // namespace gr::stbc
