#pragma once

#include <gnuradio/stbc/air_format.h>

#include "phy/fft.h"
#include "phy/sample_buffer.h"

#include <cmath>
#include <numbers>
#include <numeric>

namespace gr::stbc
{

inline constexpr double two_pi = 2 * std::numbers::pi;

/// The same angle, small enough for single precision.
inline float wrapped(double angle)
{
    return static_cast<float>(angle -
                              two_pi * static_cast<double>(std::llrint(angle * (1 / two_pi))));
}

/// What has to be undone before the FFT.
struct Tuning {
    int64_t origin = 0;        ///< the sample where the carrier's phase counts as zero
    double carrier_offset = 0; ///< in subcarrier spacings
    std::array<cf32, max_rx> dc{};
};

/// Turns windows of samples into subcarrier values, scaled so that a unit channel returns what
/// was sent.
class SymbolReader
{
public:
    SymbolReader(const Numerology& grid, const SampleBuffer& samples)
        : d_grid(grid), d_samples(samples), d_fft(grid.fft_size(), Fft::forward),
          d_times(grid.fft_size()), d_ramp(grid.fft_size())
    {
        std::iota(d_times.begin(), d_times.end(), 0.0F);
    }

    void tune(const Tuning& tuning)
    {
        d_tuning = tuning;
        d_slope = -two_pi * tuning.carrier_offset / d_grid.fft_size();
        dsp::phasors(d_times.data(), 0, d_slope, d_grid.fft_size(), d_ramp.data());
    }

    /// A window is multiplied by ramp() and scale(), and derotated by phase_at() its start.
    const cf32* ramp() const { return d_ramp.data(); }
    float scale() const { return d_scale; }
    float phase_at(int64_t start) const
    {
        return wrapped(d_slope * static_cast<double>(start - d_tuning.origin));
    }

    /// All bins of the window that begins at `start`; valid until the next call.
    const cf32* bins(int antenna, int64_t start)
    {
        if (const float angle = phase_at(start); angle != d_angle) {
            d_angle = angle;
            d_phasor = std::polar(d_scale, angle);
        }
        dsp::derotate(d_samples.at(antenna, start), d_tuning.dc[antenna], d_ramp.data(), d_phasor,
                      d_grid.fft_size(), d_fft.in());
        return d_fft.run();
    }

    /// Writes the used subcarriers only.
    void read(int antenna, int64_t start, cf32* out)
    {
        const cf32* all = bins(antenna, start);
        const int half = d_grid.n_used() / 2;
        std::copy_n(all + d_grid.bin(0), half, out);
        std::copy_n(all + d_grid.bin(half), half, out + half);
    }

private:
    const Numerology& d_grid;
    const SampleBuffer& d_samples;
    Fft d_fft;
    std::vector<float> d_times;
    std::vector<cf32> d_ramp;
    Tuning d_tuning;
    double d_slope = 0;
    float d_angle = 0;
    float d_scale = 1 / (d_grid.amplitude() * d_grid.fft_size());
    cf32 d_phasor = d_scale;
};

} // namespace gr::stbc
