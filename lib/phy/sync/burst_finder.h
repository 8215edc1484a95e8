#pragma once

#include "phy/baseband.h"
#include "phy/sync/header_receiver.h"

namespace gr::stbc
{

/// The three steps from samples to a header: the scan, the match and the header's decoding.
class BurstFinder
{
public:
    /// What was at a candidate.
    struct Sighting {
        PreambleMatcher::Look look;
        std::optional<Acquisition>
            found; ///< if the preamble matched, whether or not the header held

        bool ok() const { return found && found->header_ok; }
    };

    explicit BurstFinder(Baseband& baseband)
        : d_grid(baseband.grid),
          d_scan(d_grid, baseband.samples, baseband.samples.end() - d_grid.fft_size()),
          d_matcher(d_grid, baseband.samples, baseband.reader),
          d_header(d_grid, baseband.samples.n_rx(), baseband.reader, baseband.smoother, d_matcher)
    {
    }

    /// How far before and past a candidate examine() can read.
    int look_back() const { return 2 * d_grid.fft_size(); }
    int look_ahead() const
    {
        return (2 * preamble_periods + 3) * d_grid.fft_size() / 2 + d_grid.prefix() +
               d_grid.header_symbols() * d_grid.symbol_samples();
    }

    SchmidlCox& scan() { return d_scan; }
    PreambleMatcher& matcher() { return d_matcher; }

    Acquisition read_header(int64_t window, double rough_carrier_offset)
    {
        return d_header.receive(window, rough_carrier_offset);
    }

    Sighting examine(int64_t candidate)
    {
        Sighting sighting{d_matcher.look(candidate), std::nullopt};
        const auto match = sighting.look.match;
        if (!match)
            return sighting;
        sighting.found = read_header(match->window, match->carrier_offset);
        if (!sighting.ok()) {
            // The match fixes the timing only to within whole periods.
            const int other_way =
                match->window > candidate ? -d_grid.fft_size() : d_grid.fft_size();
            if (Acquisition again = read_header(match->window + other_way, match->carrier_offset);
                again.header_ok)
                sighting.found = std::move(again);
        }
        return sighting;
    }

private:
    const Numerology& d_grid;
    SchmidlCox d_scan;
    PreambleMatcher d_matcher;
    HeaderReceiver d_header;
};

} // namespace gr::stbc
