#pragma once

#include "channel/oscillator.h"
#include "channel/resampler.h"

#include <array>

namespace gr::stbc
{

/// Takes one antenna from a radio's rate and tuning to a signal's: it shifts, resamples, and
/// removes the tone that the radio's DC has become. Output n lies at input n * step, however the
/// calls cut.
class Converter
{
public:
    /// Samples go in and come out in whole pieces, and the rest waits.
    static constexpr int piece = 64;

    struct Output {
        std::vector<cf32> samples;
        std::vector<int64_t> clipped; ///< pairs of an input piece's start and its clipped values
        size_t invalid = 0;           ///< inputs that were taken as zeros
    };

    explicit Converter(double step);

    /// Begins a stream whose signal lies so many `cycles` per input sample above its centre.
    void start(double cycles);

    Output process(std::span<const cf32> samples);

private:
    void remove_spur(cf32* samples);

    struct Stream {
        Resampler resampler;
        double cycles = 0;
        Oscillator mixer{0, 0}, spur{0, 0}; ///< from piece to piece
        std::array<cf32, piece> mixer_ramp{}, spur_ramp{}, in{};
        std::vector<cf32> made = std::vector<cf32>(0); ///< of an output piece, so far
        int64_t taken = 0;
        std::complex<double> dc_sum{};
        double dc_weight = 0;
    };

    double d_step;
    Resampler d_fresh;
    Stream d_stream;
};

} // namespace gr::stbc
