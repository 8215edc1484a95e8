#include "waveforms/native/reacquisition.h"

#include "ofdm/interference/cleaning.h"

namespace gr::stbc
{

void Reacquisition::load(int64_t first, int64_t last)
{
    d_copy.assign(d_stream, first - d_finder.look_back(), last + d_finder.look_ahead());
    d_received = d_finder.matcher().measure(last, 0);
    remove_dc(d_copy, d_received.tuning);
}

/// The payload is first read from the stream as it is.
Acquisition Reacquisition::as_received(Acquisition found) const
{
    found.tuning.dc = d_received.tuning.dc;
    std::copy_n(d_received.power.begin(), found.burst.level.size(), found.burst.level.begin());
    return found;
}

std::optional<Acquisition> Reacquisition::under_tones(int64_t first, int64_t last)
{
    load(first, last);
    if (!d_tones.remove(d_copy.streams()))
        return std::nullopt;
    d_finder.scan().restart(first);
    while (const auto candidate = d_finder.scan().next(last)) {
        if (auto sighting = d_finder.examine(*candidate); sighting.ok())
            return as_received(std::move(*sighting.found));
    }
    return std::nullopt;
}

std::optional<Acquisition> Reacquisition::whitened(int64_t candidate, const Acquisition& failed)
{
    load(candidate, candidate);
    const Tuning tuning{failed.tuning.origin, failed.tuning.carrier_offset};
    if (!whiten(d_copy, CopyDifferences(d_grid, d_copy, tuning).add_preamble(preamble_periods)))
        return std::nullopt;
    auto sighting = d_finder.examine(candidate);
    if (sighting.ok())
        return as_received(std::move(*sighting.found));
    return std::nullopt;
}

std::optional<Acquisition> Reacquisition::mirrored(int64_t candidate)
{
    load(candidate, candidate);
    for (int rx = 0; rx < d_stream.n_rx(); ++rx)
        std::ranges::transform(d_copy.stream(rx), d_copy.stream(rx).begin(),
                               [](cf32 sample) { return std::conj(sample); });
    auto sighting = d_finder.examine(candidate);
    if (!sighting.ok())
        return std::nullopt;
    sighting.found->burst.header.clear();
    sighting.found->failure = "I and Q are swapped, which mirrors the spectrum";
    return as_received(std::move(*sighting.found));
}

} // namespace gr::stbc
