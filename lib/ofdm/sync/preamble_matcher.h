#pragma once

#include "ofdm/symbol_reader.h"

#include <optional>

namespace gr::stbc
{

/// The carrier offset, the DC offset and the level in a few periods of samples.
struct PeriodicSignal {
    Tuning tuning;
    std::array<float, max_rx> power{};
    std::array<float, max_rx> correlation{};
    float aperiodic_power = 0; ///< of all antennas

    /// The first facts of a frame.
    Acquisition acquisition(int n_rx) const
    {
        Acquisition found;
        found.tuning = tuning;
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

    /// `reach` is the largest whole carrier offset that is sought.
    PreambleMatcher(const CarrierMap& map, int periods, int reach, const SampleBuffer& samples,
                    SymbolReader& reader);

    /// The whole spacings of `rough_carrier_offset` tell how near the subcarriers come to the DC.
    /// Without one, the DC is only the samples' mean.
    PeriodicSignal measure(int64_t start, std::optional<double> rough_carrier_offset) const;

    /// A `carrier_offset` that is known spares the search among the whole ones.
    Look look(int64_t start, std::optional<double> carrier_offset = {});

private:
    struct Fit {
        float score = 0;
        float share = 0; ///< of the energy, inside the window of delays
        float centre = 0;
    };

    bool fold_periods(const PeriodicSignal& signal);
    Fit fit_delays(int shift);
    void rank_shifts();
    std::optional<Match> match(const PeriodicSignal& signal, std::optional<double> carrier_offset);

    const CarrierMap& d_map;
    int d_periods;
    int d_reach;
    const SampleBuffer& d_samples;
    SymbolReader& d_reader;
    Fft d_inverse;
    Fft d_correlator;
    std::vector<cf32> d_known_steps; ///< transformed
    std::vector<float> d_agreement;  ///< by whole carrier offset, from -reach up
    std::vector<cf32> d_folded;      ///< (n_rx, fft_size), weighted by each antenna's quality
    std::vector<float> d_profile;
    std::vector<float> d_excess; ///< of the profile, over the floor
    float d_least_score;
};

} // namespace gr::stbc
