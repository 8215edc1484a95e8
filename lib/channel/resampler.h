#pragma once

#include <gnuradio/stbc/types.h>

#include <span>
#include <vector>

namespace gr::stbc
{

/// Reads a stream at another rate, through a windowed sinc. It is accurate to -70 dB up to 0.45 of
/// the lower rate, and as far down from 0.55 on; GNU Radio's 8-tap interpolator stops at 0.25.
/// An input sample costs the same however far the rate falls.
class Resampler
{
public:
    static constexpr int reach = 24; ///< to either side, in samples at the lower rate

    /// The filter is `stretch` times narrower than the input's band. The first output lies `delay`
    /// samples before the first input.
    Resampler(double stretch, int delay);

    /// Before any output: moves the first one on by this share of an input, from 0 to below 1.
    void skip(double fraction) { d_state.fraction = static_cast<uint64_t>(fraction * 0x1p64); }

    void write(std::span<const cf32> samples);

    /// Writes all outputs that the input allows, `step` inputs apart, and returns their number.
    size_t read(double step, cf32* out);

    struct alignas(64) CacheLine {
        float taps[16];
    };

    struct State {
        int taps, phases;
        std::vector<CacheLine> filters; ///< (phases + 1, taps)
        std::vector<float> re, im;
        uint64_t fraction = 0; ///< of a sample, in units of 2^-64, so that no error builds up
    };

private:
    State d_state;
};

/// `out` gets the values at `first`, `first + step` and so on, of samples that have zeros to both
/// sides. `stretch` is as for a Resampler.
void interpolate(std::span<const cf32> samples, double first, double step, std::span<cf32> out,
                 double stretch = 1);

} // namespace gr::stbc
