#pragma once

#include "phy/interference/tones.h"
#include "phy/sync/burst_finder.h"

namespace gr::stbc
{

/// Works on a copy of the samples around a candidate that gave no header. The stream itself is
/// never changed, so what is found does not depend on how it was cut into calls.
class SecondLook
{
public:
    /// A strong tone blinds the scan, so a preamble may lie this far before its next candidate.
    static constexpr int periods_searched = Baseband::history_periods - 3;

    SecondLook(const Numerology& grid, const SampleBuffer& stream)
        : d_copy(grid, stream.n_rx(), 0), d_stream(stream)
    {
    }

    /// The first good header among the candidates from `first` to `last`, once tones are removed.
    std::optional<Acquisition> under_tones(int64_t first, int64_t last);

    /// The header, if it holds once the antennas are whitened.
    std::optional<Acquisition> whitened(int64_t candidate, const Acquisition& failed);

    /// A failed acquisition with its fault, if the header holds once that fault is undone.
    std::optional<Acquisition> diagnosed(int64_t candidate);

private:
    void load(int64_t first, int64_t last);
    Acquisition as_received(Acquisition found) const;

    Baseband d_copy;
    const SampleBuffer& d_stream;
    BurstFinder d_finder{d_copy};
    ToneRemover d_tones;
    PeriodicSignal d_received; ///< at the last candidate, before any change
};

} // namespace gr::stbc
