// Finds preambles in two steps: a Schmidl-Cox autocorrelation finds anything periodic, and a
// cross-correlation with the known sequence confirms it.
#pragma once

#include "phy/symbol_reader.h"

#include <optional>

namespace gr::stbc
{

/// The Schmidl-Cox detector. It proposes places where the stream repeats with the preamble's
/// period.
class SchmidlCox
{
public:
    SchmidlCox(const Numerology& grid, const SampleBuffer& samples, int64_t first);

    void restart(int64_t first);

    /// The next peak or long plateau, at or before `last`. The buffer must reach four periods past
    /// that.
    std::optional<int64_t> next(int64_t last);

    /// Whether next() would find one; it still will.
    bool peek(int64_t last);

    void skip_to(int64_t index);

    /// Before `index`, only strong peaks count: inside a burst every prefix makes a weak one.
    void expect_burst_until(int64_t index) { d_burst_end = index; }

    int64_t position() const { return d_first + d_cursor * d_hop; }

private:
    void measure_up_to(int count);
    void skip_quiet_hops(int64_t last, float strong);

    const SampleBuffer& d_samples;
    int d_period;
    int d_hop;
    float d_threshold;
    int64_t d_first = 0; ///< the sample that d_metric[0] belongs to
    int d_cursor = 0;
    int64_t d_burst_end = 0;
    int64_t d_plateau_start = 0;
    std::vector<float> d_metric;
};

/// The fraction of the carrier offset, the DC offset and the level in three periods of samples.
struct PeriodicSignal {
    Tuning tuning;
    std::array<float, max_rx> power{};
    std::array<float, max_rx> correlation{};
    float aperiodic_power = 0; ///< of all antennas
};

class PreambleMatcher
{
public:
    struct Match {
        int64_t window; ///< where the first period's FFT window begins, give or take a period
        double carrier_offset;
        bool clear; ///< too good a match to be anything but a preamble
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

    PreambleMatcher(const Numerology& grid, const SampleBuffer& samples, SymbolReader& reader);

    PeriodicSignal measure(int64_t start) const;

    Look look(int64_t start);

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
    std::optional<Match> match(const PeriodicSignal& signal);

    const Numerology& d_grid;
    const SampleBuffer& d_samples;
    SymbolReader& d_reader;
    Fft d_inverse;
    std::vector<float> d_taper;
    std::vector<cf32> d_folded; ///< (n_rx, fft_size), weighted by each antenna's quality
    std::vector<float> d_profile;
    std::vector<float> d_excess; ///< of the profile, over the floor
};

} // namespace gr::stbc
