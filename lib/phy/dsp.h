// The receiver's inner loops, on the best instruction set.
#pragma once

#include <gnuradio/stbc/types.h>

namespace gr::stbc::dsp
{

/// Arrays that are "padded" have a length that is a multiple of this.
inline constexpr int padding = 16;

constexpr int padded(int count) { return (count + padding - 1) / padding * padding; }

/// Copies samples; false if any I or Q value may be at full scale or beyond, or not a number.
bool copy_quiet(const cf32* in, size_t count, cf32* out);

/// Puts zeros for samples that are not finite or above 1e12; returns how many those were.
size_t zero_invalid(cf32* samples, size_t count);

/// The number of I and Q values at full scale or beyond.
size_t count_clipped(const cf32* samples, size_t count);

/// out = (in - offset) * ramp * rotation, all padded.
void derotate(const cf32* in, const cf32& offset, const cf32* ramp, const cf32& rotation, int count,
              cf32* out);

/// out = exp(i (phase + slope * positions)), both padded.
void phasors(const float* positions, float phase, float slope, int count, cf32* out);

/// out = the sum of weights[i] * rows[i], over `count` rows whose `length` is at least `padding`.
void combine(const cf32* const* rows, const float* weights, int count, int length, cf32* out);
void combine(const cf32* const* rows, const cf32* weights, int count, int length, cf32* out);

/// out = a * b, or a * conj(b). `out` may be `a`.
void multiply(const cf32* a, const cf32* b, size_t count, cf32* out);
void multiply_conjugate(const cf32* a, const cf32* b, size_t count, cf32* out);

/// The sum of a * conj(b).
cf32 inner_product(const cf32* a, const cf32* b, size_t count);

inline float energy(const cf32* values, size_t count)
{
    return inner_product(values, values, count).real();
}

/// out = arg(values), both padded.
void angles(const cf32* values, int count, float* out);

/// Eight bits to a byte, the first one most significant.
void pack_bits(const uint8_t* bits, size_t n_bytes, uint8_t* bytes);

/// Sums over three periods of samples, without their DC.
struct Periods {
    cf32 dc;
    float energy, middle_energy;
    cf32 lagged; ///< each sample times the conjugate of that a period before
};

/// `taper` weighs the samples for the DC.
Periods measure_periods(const cf32* samples, const float* taper, int period);

/// A window of two periods is compared with the one a period later, in hops of a quarter period.
inline constexpr int hops_per_period = 4;
inline constexpr int hops_per_comparison = 3 * hops_per_period;

/// Adds the squared correlation coefficient of those windows, without their means, to each of
/// `count` entries of `metric`. Reads count + hops_per_comparison - 1 hops of `samples`.
void add_periodicity(const cf32* samples, int period, int count, float* metric);

} // namespace gr::stbc::dsp
