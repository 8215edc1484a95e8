#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "phy/dsp.cc"
#include <hwy/foreach_target.h>

#include "phy/dsp.h"
#include "simd/phasor-inl.h"

#include <cmath>

HWY_BEFORE_NAMESPACE();
namespace gr::stbc::HWY_NAMESPACE
{

namespace
{

/// Over a hop: its samples, their energy, and their products with those a period later.
struct HopSums {
    Complex sum;
    V energy;
    Complex lagged;
};

/// Sums the lanes of `Count` hops' vectors as a tree, in far fewer steps than one by one. With as
/// many hops as lanes, lane i ends up with the totals of sums_of(first + i).
template <int Count, class SumsOf>
HWY_INLINE HopSums totals(int first, const SumsOf& sums_of)
{
    if constexpr (Count == 1) {
        return sums_of(first);
    } else {
        const auto fold = [](auto low, auto high) HWY_ATTR {
            return ConcatEven(df, high, low) + ConcatOdd(df, high, low);
        };
        const HopSums a = totals<Count / 2>(first, sums_of);
        const HopSums b = totals<Count / 2>(first + Count / 2, sums_of);
        return {{fold(a.sum.re, b.sum.re), fold(a.sum.im, b.sum.im)},
                fold(a.energy, b.energy),
                {fold(a.lagged.re, b.lagged.re), fold(a.lagged.im, b.lagged.im)}};
    }
}

HWY_INLINE HopSums sum_hop(const cf32* samples, const cf32* later, int hop)
{
    const Complex head = load(samples);
    HopSums sums{head, norm(head), load(later) * conj(head)};
    for (int i = lanes; i < hop; i += lanes) {
        const Complex value = load(samples + i);
        sums = {sums.sum + value, sums.energy + norm(value),
                sums.lagged + load(later + i) * conj(value)};
    }
    return sums;
}

constexpr float full_scale = 0.999F;
constexpr int batch = 256;
constexpr int window_hops = 2 * dsp::hops_per_period;

/// One value per hop, with room for whole vectors past the end.
using Row = float[batch + dsp::hops_per_comparison + 2 * dsp::padding];

HWY_INLINE V window_sum(const float* hops)
{
    V sum = hn::LoadU(df, hops);
    for (int i = 1; i < window_hops; ++i)
        sum += hn::LoadU(df, hops + i);
    return sum;
}

} // namespace

bool copy_quiet(const cf32* in, size_t count, cf32* out)
{
    Mask quiet = first_lanes(lanes);
    size_t i = 0;
    for (; i + lanes <= 2 * count; i += lanes) {
        // The samples come from another core, and the processor does not look past a page.
        __builtin_prefetch(floats(in) + i + 1024);
        const V values = hn::LoadU(df, floats(in) + i);
        quiet = hn::And(quiet, hn::Abs(values) < splat(full_scale));
        hn::StoreU(values, df, floats(out) + i);
    }
    bool all_quiet = hn::AllTrue(df, quiet);
    for (; i < 2 * count; ++i) {
        floats(out)[i] = floats(in)[i];
        all_quiet = all_quiet && std::abs(floats(in)[i]) < full_scale;
    }
    return all_quiet;
}

size_t zero_invalid(cf32* samples, size_t count)
{
    constexpr float limit = 1e12F;
    Mask valid = first_lanes(lanes);
    size_t i = 0;
    for (; i + lanes <= 2 * count; i += lanes)
        valid = hn::And(valid, hn::Abs(hn::LoadU(df, floats(samples) + i)) <= splat(limit));
    size_t invalid = 0;
    for (i = hn::AllTrue(df, valid) ? i / 2 : 0; i < count; ++i) {
        if (!(std::abs(samples[i].real()) <= limit && std::abs(samples[i].imag()) <= limit)) {
            samples[i] = 0;
            ++invalid;
        }
    }
    return invalid;
}

size_t count_clipped(const cf32* samples, size_t count)
{
    size_t clipped = 0;
    size_t i = 0;
    for (; i + lanes <= 2 * count; i += lanes)
        clipped +=
            hn::CountTrue(df, hn::Abs(hn::LoadU(df, floats(samples) + i)) >= splat(full_scale));
    for (; i < 2 * count; ++i)
        clipped += std::abs(floats(samples)[i]) >= full_scale ? 1 : 0;
    return clipped;
}

// In these two, the last vector overlaps the one before.
void combine_real(const cf32* const* rows, const float* weights, int count, int length, cf32* out)
{
    for (int next = 0; next < 2 * length; next += 2 * lanes) {
        const int first = std::min(next, 2 * (length - lanes));
        V low = zero(), high = zero();
        for (int row = 0; row < count; ++row) {
            low = hn::MulAdd(hn::LoadU(df, floats(rows[row]) + first), splat(weights[row]), low);
            high = hn::MulAdd(hn::LoadU(df, floats(rows[row]) + first + lanes), splat(weights[row]),
                              high);
        }
        hn::StoreU(low, df, floats(out) + first);
        hn::StoreU(high, df, floats(out) + first + lanes);
    }
}

void combine_complex(const cf32* const* rows, const cf32* weights, int count, int length, cf32* out)
{
    for (int next = 0; next < length; next += lanes) {
        const int first = std::min(next, length - lanes);
        Complex sum{zero(), zero()};
        for (int row = 0; row < count; ++row)
            sum = sum + load(rows[row] + first) * splat(weights[row]);
        store(sum, out + first);
    }
}

void multiply(const cf32* a, const cf32* b, bool conjugate, size_t count, cf32* out)
{
    size_t i = 0;
    for (; i + lanes <= count; i += lanes)
        store(load(a + i) * (conjugate ? conj(load(b + i)) : load(b + i)), out + i);
    for (; i < count; ++i)
        out[i] = a[i] * (conjugate ? std::conj(b[i]) : b[i]);
}

void inner_product(const cf32* a, const cf32* b, size_t count, cf32& result)
{
    Complex sum{zero(), zero()};
    size_t i = 0;
    for (; i + lanes <= count; i += lanes)
        sum = sum + load(a + i) * conj(load(b + i));
    result = {hn::GetLane(hn::SumOfLanes(df, sum.re)), hn::GetLane(hn::SumOfLanes(df, sum.im))};
    for (; i < count; ++i)
        result += a[i] * std::conj(b[i]);
}

void derotate(const cf32* in, const cf32& offset, const cf32* ramp, const cf32& rotation, int count,
              cf32* out)
{
    const Complex dc = splat(offset), factor = splat(rotation);
    for (int i = 0; i < count; i += lanes)
        store((load(in + i) - dc) * (load(ramp + i) * factor), out + i);
}

void phasors(const float* positions, float phase, float slope, int count, cf32* out)
{
    for (int i = 0; i < count; i += lanes)
        store(phasor(hn::MulAdd(hn::LoadU(df, positions + i), splat(slope), splat(phase))),
              out + i);
}

void add_periodicity(const cf32* samples, int period, int count, float* metric)
{
    const int hop = period / dsp::hops_per_period;
    Row rows[5], result;
    auto& [sum_re, sum_im, energy, lag_re, lag_im] = rows;
    for (int first = 0; first < count; first += batch) {
        const int windows = std::min(batch, count - first);
        const int hops = windows + dsp::hops_per_comparison - 1;
        const int lagged_hops = windows + window_hops - 1;
        const cf32* start = samples + first * hop;
        const auto inner = [=](int t) HWY_ATTR {
            return sum_hop(start + t * lanes, start + (t + dsp::hops_per_period) * lanes, lanes);
        };
        // Whole vectors are filled past the end, with repeats of the last hop.
        const auto any = [=](int t) HWY_ATTR {
            const cf32* own = start + std::min(t, hops - 1) * hop;
            return sum_hop(own, t < lagged_hops ? own + period : own, hop);
        };
        for (int t = 0; t < hops + lanes - 1; t += lanes) {
            const HopSums sums = hop == lanes && t + lanes <= lagged_hops ? totals<lanes>(t, inner)
                                                                          : totals<lanes>(t, any);
            hn::StoreU(sums.sum.re, df, sum_re + t);
            hn::StoreU(sums.sum.im, df, sum_im + t);
            hn::StoreU(sums.energy, df, energy + t);
            hn::StoreU(sums.lagged.re, df, lag_re + t);
            hn::StoreU(sums.lagged.im, df, lag_im + t);
        }
        const V per_sample = splat(0.5F / period);
        for (int t = 0; t < windows; t += lanes) {
            Complex sums[2]{};
            V inverse[2];
            for (int w = 0; w < 2; ++w) {
                const int at = t + w * dsp::hops_per_period;
                sums[w] = {window_sum(sum_re + at), window_sum(sum_im + at)};
                const V whole = window_sum(energy + at);
                const V varying = whole - norm(sums[w]) * per_sample;
                // Less than this is the rounding error of a constant input.
                const V least = hn::MulAdd(whole, splat(1e-6F), splat(1e-35F));
                inverse[w] = hn::IfThenElseZero(varying > least, splat(1.0F) / hn::Sqrt(varying));
            }
            const Complex lagged{window_sum(lag_re + t), window_sum(lag_im + t)};
            const Complex covariance = lagged - sums[1] * conj(sums[0]) * per_sample;
            hn::StoreU(norm(covariance * inverse[0] * inverse[1]), df, result + t);
        }
        for (int t = 0; t < windows; ++t)
            metric[first + t] += result[t];
    }
}

} // namespace gr::stbc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::stbc
{

HWY_EXPORT(copy_quiet);
HWY_EXPORT(zero_invalid);
HWY_EXPORT(count_clipped);
HWY_EXPORT(combine_real);
HWY_EXPORT(combine_complex);
HWY_EXPORT(multiply);
HWY_EXPORT(inner_product);
HWY_EXPORT(derotate);
HWY_EXPORT(phasors);
HWY_EXPORT(add_periodicity);

bool dsp::copy_quiet(const cf32* in, size_t count, cf32* out)
{
    return HWY_DYNAMIC_DISPATCH(copy_quiet)(in, count, out);
}

size_t dsp::zero_invalid(cf32* samples, size_t count)
{
    return HWY_DYNAMIC_DISPATCH(zero_invalid)(samples, count);
}

size_t dsp::count_clipped(const cf32* samples, size_t count)
{
    return HWY_DYNAMIC_DISPATCH(count_clipped)(samples, count);
}

void dsp::derotate(const cf32* in, const cf32& offset, const cf32* ramp, const cf32& rotation,
                   int count, cf32* out)
{
    HWY_DYNAMIC_DISPATCH(derotate)(in, offset, ramp, rotation, count, out);
}

void dsp::combine(const cf32* const* rows, const cf32* weights, int count, int length, cf32* out)
{
    HWY_DYNAMIC_DISPATCH(combine_complex)(rows, weights, count, length, out);
}

void dsp::combine(const cf32* const* rows, const float* weights, int count, int length, cf32* out)
{
    HWY_DYNAMIC_DISPATCH(combine_real)(rows, weights, count, length, out);
}

void dsp::multiply(const cf32* a, const cf32* b, size_t count, cf32* out)
{
    HWY_DYNAMIC_DISPATCH(multiply)(a, b, false, count, out);
}

void dsp::multiply_conjugate(const cf32* a, const cf32* b, size_t count, cf32* out)
{
    HWY_DYNAMIC_DISPATCH(multiply)(a, b, true, count, out);
}

cf32 dsp::inner_product(const cf32* a, const cf32* b, size_t count)
{
    cf32 result;
    HWY_DYNAMIC_DISPATCH(inner_product)(a, b, count, result);
    return result;
}

void dsp::phasors(const float* positions, float phase, float slope, int count, cf32* out)
{
    HWY_DYNAMIC_DISPATCH(phasors)(positions, phase, slope, count, out);
}

void dsp::add_periodicity(const cf32* samples, int period, int count, float* metric)
{
    HWY_DYNAMIC_DISPATCH(add_periodicity)(samples, period, count, metric);
}

} // namespace gr::stbc
#endif
