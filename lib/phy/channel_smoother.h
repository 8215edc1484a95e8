#pragma once

#include <gnuradio/stbc/air_format.h>

#include "phy/fft.h"

#include <map>
#include <span>

namespace gr::stbc
{

/// Wiener smoothing of channel estimates across subcarriers.
///
/// The channel is taken to be spread evenly over a window of delays, whose centre and width are
/// chosen for each burst by maximum likelihood. A flat channel is thus averaged over the whole
/// band and a long one is not blurred; the centre also says where the FFT window belongs.
class ChannelSmoother
{
public:
    /// Subcarriers are smoothed in bands of 52, laid out on this many consecutive frequencies.
    static constexpr int span = 64;

    struct Window {
        float centre; ///< in samples
        float width;
    };

    explicit ChannelSmoother(const Numerology& grid);

    /// Smooths `paths` (antennas, paths_per_antenna, n_used) in place. `error_var` is the
    /// variance of the raw estimates at each antenna.
    Window smooth(cf32* paths, int paths_per_antenna, std::span<const float> error_var);

private:
    struct Filter {
        std::vector<float> rows;      ///< (span, span)
        std::vector<float> diagonals; ///< entry (lag, k) is rows(k, k + lag)
        double log_det;
    };

    /// One band of one path: real parts, then imaginary parts, each followed by `span` zeros.
    using Band = std::array<float, 4 * span>;

    const Filter& filter(int width, float snr);
    Window most_likely_window(float snr, int& width);

    const Numerology& d_grid;
    std::vector<int> d_offsets; ///< of a band's subcarriers from its first
    std::vector<float> d_positions;
    std::vector<float> d_widths;
    std::map<std::pair<int, int>, Filter> d_filters;
    std::vector<Band> d_bands;
    std::vector<float> d_covariance;
    Fft d_inverse;
};

/// The real filter matrix of that smoother for subcarriers at `offsets`, and log det(I + snr K).
double design_wiener_filter(std::span<const int> offsets, double width_over_size, double snr,
                            float* rows, int stride);

} // namespace gr::stbc
