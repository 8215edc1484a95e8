#pragma once

#include <gnuradio/stbc/demodulator.h>

#include "phy/estimation/channel_smoother.h"
#include "phy/sync/preamble.h"

namespace gr::stbc
{

inline constexpr double typical_clock_offset = 15e-6;

/// What the preamble and header tell of a burst.
struct Acquisition {
    enum class Fault { unknown, swapped_iq, carrier_offset };

    Burst burst;
    Tuning tuning;
    int64_t training_window = 0; ///< where the first training symbol's FFT window begins
    double cfo_var = 0;          ///< of the residual carrier offset, in radians per symbol
    bool header_ok = false;
    Fault fault = Fault::unknown; ///< why it is not

    /// One past the last sample that is read for a payload of this shape.
    int64_t payload_end(const Numerology& grid, const PayloadShape& shape) const
    {
        const int64_t length = shape.places() * grid.symbol_samples();
        const auto drift = static_cast<int64_t>(2 * typical_clock_offset * length);
        return training_window + length - grid.prefix() + std::min(grid.prefix() / 4, 4) + drift;
    }
};

/// An antenna's noise is never taken to be further than 80 dB below its signal, nor zero.
inline float noise_floor(float noise, float signal)
{
    return std::max({noise, 1e-8F * signal, 1e-34F});
}

/// Decodes the header with the preamble as its training, as if from one transmit antenna.
class HeaderReceiver
{
public:
    HeaderReceiver(const Numerology& grid, int n_rx, SymbolReader& reader,
                   ChannelSmoother& smoother, const PreambleMatcher& matcher);

    /// `window` is where the preamble's first FFT window begins.
    Acquisition receive(int64_t window, double rough_carrier_offset, bool always_smooth = false);

private:
    bool estimate_channel(Acquisition& found, bool always_smooth);
    void combine_antennas(const Acquisition& found, int64_t window);
    double residual_cfo();
    void refine_carrier(Acquisition& found, double cfo) const;

    /// Rows are the preamble's periods, then the header's symbols.
    int rows() const { return preamble_periods + d_grid.header_symbols(); }
    int window_of(int row) const;
    double time_of(int row) const { return window_of(row) / double(d_grid.fft_size()) - 1; }

    const Numerology& d_grid;
    int d_n_rx;
    SymbolReader& d_reader;
    ChannelSmoother& d_smoother;
    const PreambleMatcher& d_matcher;
    std::vector<cf32> d_periods;  ///< (n_rx, preamble_periods, n_used)
    std::vector<cf32> d_channel;  ///< (n_rx, n_used)
    std::vector<cf32> d_combined; ///< (rows, n_used): the sum of conj(H) Y / noise_var
    std::vector<cf32> d_spectrum;
    std::vector<cf32> d_phasors; ///< (rows, candidates)
};

} // namespace gr::stbc
