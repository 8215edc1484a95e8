#pragma once

#include "phy/estimation/residual.h"
#include "phy/interference/tones.h"
#include "phy/payload_decoder.h"
#include "phy/payload_demodulator.h"
#include "phy/sync/burst_finder.h"

namespace gr::stbc
{

/// What is done for a packet whose CRC has failed: it removes tones and the IQ image, tracks a
/// moving channel, takes each subcarrier's noise from the residual, and whitens across the
/// antennas.
///
/// Each cure needs evidence in the packet's own samples. A packet that passes its CRC never comes
/// here, so none can cost anything on a clean channel. For one thread.
class PacketRescue
{
public:
    PacketRescue(const Numerology& grid, int n_rx, PayloadDecoder& decoder, Pace& pace)
        : d_baseband(grid, n_rx, 0), d_decoder(decoder), d_pace(pace)
    {
    }

    /// `packet` is as the ladder left it, which `gave_up` early or else ran to its end.
    ///
    /// Returns whether the CRC now holds, and otherwise says why not if it can. The packet's levels
    /// and `channel` stay those of the samples as received.
    bool rescue(const SampleBuffer& samples, const Acquisition& found, bool gave_up,
                Packet& packet);

private:
    bool cure(Packet& packet);
    bool try_cleaned(Packet& packet);
    bool track(Packet& packet);
    bool whiten_antennas(const Packet& packet);
    bool try_without_faint_tones(Packet& packet);
    bool refine(Packet& packet);
    void measure_residual(const Packet& packet);

    /// Charges a step to the pace.
    template <class Step>
    auto timed(Step step)
    {
        const Pace::Timer timer(d_pace);
        return step();
    }

    Baseband d_baseband; ///< a copy of the burst, which the cures change
    BurstFinder d_finder{d_baseband};
    PayloadDemodulator d_demodulator{d_baseband};
    ToneRemover d_tones;
    PayloadDecoder& d_decoder;
    Pace& d_pace;
    Acquisition d_found;
    std::optional<ResidualNoise> d_residual;
    bool d_gave_up = false; ///< the ladder with the present estimates has tries left
};

} // namespace gr::stbc
