#pragma once

#include "ofdm/symbol_reader.h"

#include <optional>

namespace gr::stbc
{

/// The fraction of the carrier offset, the DC offset and the level in a few periods of samples.
struct PeriodicSignal {
    Tuning tuning;
    std::array<float, max_rx> power{};
    std::array<float, max_rx> correlation{};
    float aperiodic_power = 0; ///< of all antennas

    /// The first facts of a frame, with the whole spacings of `rough_carrier_offset`.
    Acquisition acquisition(double rough_carrier_offset, int n_rx) const
    {
        Acquisition found;
        found.tuning = tuning;
        found.tuning.carrier_offset += std::round(rough_carrier_offset - tuning.carrier_offset);
        found.burst.carrier_offset = found.tuning.carrier_offset;
        found.burst.level.assign(power.begin(), power.begin() + n_rx);
        return found;
    }
};

/// Confirms a preamble, which is the map's known symbol several times in a row, by correlating with
/// it. That also gives the timing within a period, and the whole carrier offset.
class PreambleMatcher
{
public:
    struct Match {
        int64_t window; ///< where the first period's FFT window begins, give or take a period
        double carrier_offset;
        float score; ///< higher where more of the periods are the preamble's
        bool clear;  ///< too good a match to be anything but a preamble
    };

    struct Look {
        std::optional<Match> match; ///< none for noise, tones and other periodic signals
        bool tone;
        float correlation; ///< from one period to the next, at the best antenna
        float aperiodic_power;
    };

    /// A preamble's spectrum, moved by whole subcarriers.
    struct Shift {
        int subcarriers = 0;
        float agreement = 0; ///< 0 to 1
    };

    PreambleMatcher(const CarrierMap& map, int periods, const SampleBuffer& samples,
                    SymbolReader& reader);

    PeriodicSignal measure(int64_t start) const;

    /// A `carrier_offset` that is known spares the search among the whole ones.
    Look look(int64_t start, std::optional<double> carrier_offset = {});

    /// After look(): the best among all shifts, however far past the limit. It compares
    /// neighbouring subcarriers, whose channel is nearly the same.
    Shift best_shift() const;

private:
    struct Fit {
        float score = 0;
        float share = 0; ///< of the energy, inside the window of delays
        float centre = 0;
    };

    bool fold_periods(const PeriodicSignal& signal);
    Fit fit_delays(int shift);
    std::optional<Match> match(const PeriodicSignal& signal, std::optional<double> carrier_offset);

    const CarrierMap& d_map;
    int d_periods;
    const SampleBuffer& d_samples;
    SymbolReader& d_reader;
    Fft d_inverse;
    std::vector<float> d_taper;
    std::vector<cf32> d_folded; ///< (n_rx, fft_size), weighted by each antenna's quality
    std::vector<float> d_profile;
    std::vector<float> d_excess; ///< of the profile, over the floor
    float d_least_score;
};

} // namespace gr::stbc
