#pragma once

#include "phy/estimation/channel_smoother.h"
#include "phy/symbol_reader.h"
#include "require.h"

namespace gr::stbc
{

/// Received samples, and the tools that both header and payload are read with. For one thread.
struct Baseband {
    /// How far before a candidate the search for a header can read.
    static constexpr int history_periods = 12;

    /// Zeros stand before the first sample, as far as the search for a header can look back.
    Baseband(Numerology numerology, int n_rx, int64_t first_sample)
        : grid(std::move(numerology)),
          samples(checked(n_rx), first_sample, (history_periods + 2) * grid.fft_size()),
          reader(grid, samples), smoother(grid)
    {
    }

    static int checked(int n_rx)
    {
        require(n_rx >= 1 && n_rx <= max_rx, "a receiver has 1 to 16 antennas");
        return n_rx;
    }

    const Numerology grid;
    SampleBuffer samples;
    SymbolReader reader;
    ChannelSmoother smoother;
};

} // namespace gr::stbc
