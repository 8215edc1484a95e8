#pragma once

#include <gnuradio/stbc/types.h>

#include <span>

namespace gr::stbc
{

/// convolve() reads and writes up to this many samples past its count.
inline constexpr size_t convolution_overrun = 16;

/// The filters from all transmit antennas to one receive antenna, as straight lines in time.
struct MovingFilters {
    const cf32* values; ///< entry tap * stride + tx
    const cf32* slopes; ///< likewise, per sample; null for none
    int taps;
    size_t stride;
    float age; ///< of the first sample
};

/// out[i] = the sum of (value + (age + i) slope) sent[tx][i - tap], over antennas and taps.
void convolve(const MovingFilters& filters, std::span<const cf32* const> sent, size_t count,
              cf32* out);

} // namespace gr::stbc
