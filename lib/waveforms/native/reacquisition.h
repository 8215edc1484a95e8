#pragma once

#include "ofdm/interference/tones.h"
#include "waveforms/native/burst_finder.h"

namespace gr::stbc
{

/// Works on a copy of the samples around a candidate that gave no header. The stream itself is
/// never changed, so what is found does not depend on how it was cut into calls.
class Reacquisition
{
public:
    /// A strong tone blinds the scan, so a preamble may lie this far before its next candidate.
    static constexpr int periods_searched = history_periods - 3;

    Reacquisition(const Numerology& grid, const SampleBuffer& stream)
        : d_grid(grid), d_copy(stream.n_rx(), 0, 0), d_stream(stream)
    {
    }

    /// The first good header among the candidates from `first` to `last`, once tones are removed.
    std::optional<Acquisition> under_tones(int64_t first, int64_t last);

    /// The header, if it holds once the antennas are whitened.
    std::optional<Acquisition> whitened(int64_t candidate, const Acquisition& failed);

    /// A failed acquisition that says so, if the header holds with I and Q swapped.
    std::optional<Acquisition> mirrored(int64_t candidate);

private:
    void load(int64_t first, int64_t last);
    Acquisition as_received(Acquisition found) const;

    const Numerology& d_grid;
    SampleBuffer d_copy;
    const SampleBuffer& d_stream;
    BurstFinder d_finder{d_grid, d_copy};
    ToneRemover d_tones;
    PeriodicSignal d_received; ///< at the last candidate, before any change
};

} // namespace gr::stbc
