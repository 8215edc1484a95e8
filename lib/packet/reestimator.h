#pragma once

#include "ofdm/estimation/residual.h"
#include "ofdm/interference/tones.h"
#include "ofdm/payload_demodulator.h"
#include "packet/payload_decoder.h"

namespace gr::stbc
{

/// Whether the channel moves so much, or an interferer is so strong, that further tries with the
/// same estimates would waste the time that a Reestimator needs. `demodulator` has received it.
bool needs_reestimation(const SampleBuffer& samples, const Acquisition& found,
                        PayloadDemodulator& demodulator, const Packet& packet);

/// What improves the channel between the tries at a packet as it was received; it may be empty.
PayloadDecoder::Refit refit_of(PayloadDemodulator& demodulator, Packet& packet);

/// Interference cancellation and decision-directed re-estimation, for a packet whose CRC has
/// failed. It weighs the symbols that short bursts hit, removes tones and the IQ image, tracks a
/// moving channel, takes each subcarrier's noise from the residual, and whitens across the
/// antennas.
///
/// Each step needs evidence in the packet's own samples. A packet that passes its CRC never comes
/// here, so none can cost anything on a clean channel. For one thread.
class Reestimator
{
public:
    Reestimator(const Waveform& waveform, int n_rx, PayloadDecoder& decoder,
                ProcessingBudget& budget)
        : d_waveform(waveform), d_samples(n_rx, 0, 0),
          d_synchroniser(waveform.synchroniser(d_samples)), d_decoder(decoder), d_budget(budget)
    {
    }

    /// `packet` is as the detectors left it, which `gave_up` early or else had all their tries.
    ///
    /// Returns whether the CRC now holds, and otherwise says why not if it can. The packet's levels
    /// and `channel` stay those of the samples as received.
    bool retry(const SampleBuffer& samples, const Acquisition& found,
               PayloadDemodulator& demodulator, bool gave_up, Packet& packet);

private:
    bool try_all(Packet& packet);
    bool look_for_bursts(const Packet& packet);
    bool try_again(Packet& packet);
    bool try_cleaned(Packet& packet);
    bool track(Packet& packet);
    bool whiten_antennas(const Packet& packet);
    bool try_without_faint_tones(Packet& packet);
    bool refine(Packet& packet);
    void measure_residual(const Packet& packet);

    const Waveform& d_waveform;
    SampleBuffer d_samples; ///< a copy of the burst, which is cleaned in place
    std::unique_ptr<Synchroniser> d_synchroniser;
    PayloadDemodulator* d_demodulator = nullptr;
    ToneRemover d_tones;
    PayloadDecoder& d_decoder;
    ProcessingBudget& d_budget;
    Acquisition d_found;
    std::optional<ResidualNoise> d_residual;
    bool d_gave_up = false; ///< the detectors have tries left with the present estimates
};

} // namespace gr::stbc
