#pragma once

#include "ofdm/ofdm_modulator.h"
#include "waveforms/wifi/plan.h"

namespace gr::stbc::wifi
{

/// Makes the frames of one mode, with each space-time stream on an antenna of its own. They have
/// the level of our own bursts, and no window. One thread at a time.
class Transmitter
{
public:
    /// As for a Plan, but the signal's length does not count.
    Transmitter(const Signal& signal, std::shared_ptr<const Encoder> encoder);

    int n_tx() const { return d_signal.space_time_streams(); }

    /// Of the frame for a PSDU of so many bytes.
    int samples(int length) const;

    /// The most bytes for which the headers can tell a frame's length and duration.
    int longest() const { return d_longest; }

    /// Each of the n_tx() `antennas` gets samples(). `scrambler` is 1 to 127.
    void send(std::span<const uint8_t> psdu, unsigned scrambler, std::span<cf32* const> antennas);

private:
    Signal with_length(int length) const;
    int l_sig_length(int length) const;

    Signal d_signal;
    std::shared_ptr<const Encoder> d_encoder;
    OfdmModulator d_header;
    OfdmModulator d_training; ///< whose guard interval is always long
    OfdmModulator d_payload;
    int d_longest = 0;
};

} // namespace gr::stbc::wifi
