#pragma once

#include <gnuradio/stbc/types.h>

#include <cstdint>
#include <span>

namespace gr::stbc
{

/// The faults of a direct-conversion radio's mixer, amplifier and converter. A member that is 0
/// leaves its fault out. The phases of image and leakage differ from antenna to antenna.
struct FrontEnd {
    float image = 0;      ///< the IQ image's amplitude, as a share of the signal's
    float leakage = 0;    ///< the amplitude of the oscillator's leakage
    double lo_offset = 0; ///< in cycles per sample; from 0.5 on, both are outside the band
    float saturation = 0; ///< the amplifier's largest amplitude, in Rapp's model with p = 2
    int bits = 0;         ///< of the converter, which clips I and Q at 1

    /// Converter, mixer and amplifier, in place. `first` counts the samples that came before.
    void transmit(std::span<cf32> samples, int antenna, int64_t first) const;

    /// The same stages in the opposite order.
    void receive(std::span<cf32> samples, int antenna, int64_t first) const;
};

} // namespace gr::stbc
