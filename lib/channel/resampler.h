#pragma once

#include <gnuradio/stbc/stream_channel.h>

namespace gr::stbc
{

/// Reads all antennas at a slightly different rate, through a windowed sinc. It is accurate to
/// -70 dB up to 0.45 of the sample rate; GNU Radio's 8-tap interpolator stops at 0.25.
class StreamChannel::Resampler
{
public:
    explicit Resampler(int n_antennas);

    /// Replaces the `count` samples in each of `streams`, and returns their new number.
    size_t process(std::vector<std::vector<cf32>>& streams, size_t count, double clock_offset);

private:
    static constexpr int length = 2 * resampler_delay;
    static constexpr int phases = 256;

    std::vector<float> d_filters; ///< (phases + 1, length)
    std::vector<std::vector<cf32>> d_history;
    size_t d_next = 0;
    double d_fraction = 0;
};

} // namespace gr::stbc
