// The inner loops that find a preamble.
#pragma once

#include "ofdm/dsp.h"

#include <array>

namespace gr::stbc::dsp
{

inline constexpr int most_periods = 3;

/// Sums over two or more periods of samples, each without its own mean.
struct Periods {
    std::array<cf32, most_periods> means;
    float energy;
    float middle_energy; ///< of all but the first and the last
    cf32 lagged;         ///< each sample times the conjugate of that a period before
};

Periods measure_periods(const cf32* samples, int period, int count);

/// powers += |values|^2, both padded.
void add_powers(const cf32* values, int count, float* powers);

/// In units of their mean, how far the padded `powers` together stand above `floor` such units.
float excess_over(const float* powers, int count, float floor);

/// A window of two periods is compared with the one a period later, in hops of a quarter period.
inline constexpr int hops_per_period = 4;
inline constexpr int hops_per_comparison = 3 * hops_per_period;

/// Adds the squared correlation coefficient of those windows, without their means, to each of
/// `count` entries of `metric`. Reads count + hops_per_comparison - 1 hops of `samples`.
/// Meanwhile it prefetches as many from the address `next`, as they come from another core.
void add_periodicity(const cf32* samples, int period, int count, float* metric, uintptr_t next);

} // namespace gr::stbc::dsp
