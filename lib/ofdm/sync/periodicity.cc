#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "ofdm/sync/periodicity.cc"
#include <hwy/foreach_target.h>

#include "ofdm/sync/periodicity.h"
#include "simd/lanes-inl.h"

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

constexpr int batch = 256;
constexpr int usual_hop = 64 / dsp::hops_per_period;
constexpr int window_hops = 2 * dsp::hops_per_period;

/// One value per hop, with room for whole vectors past the end.
using Row = float[batch + 4 * dsp::padding];

HWY_INLINE V window_sum(const float* hops)
{
    V sum = hn::LoadU(df, hops);
    for (int i = 1; i < window_hops; ++i)
        sum += hn::LoadU(df, hops + i);
    return sum;
}

} // namespace

void measure_periods(const cf32* samples, int period, int count, dsp::Periods& result)
{
    for (int copy = 0; copy < count; ++copy) {
        Complex sum{zero(), zero()};
        for (int i = 0; i < period; i += lanes)
            sum = sum + load(samples + copy * period + i);
        result.means[copy] = cf32(lane_sum(sum.re), lane_sum(sum.im)) / static_cast<float>(period);
    }
    V outer = zero(), middle = zero();
    Complex lagged{zero(), zero()};
    for (int i = 0; i < period; i += lanes) {
        const Complex first = load(samples + i) - splat(result.means[0]);
        Complex last = load(samples + period + i) - splat(result.means[1]);
        lagged = lagged + last * conj(first);
        for (int copy = 2; copy < count; ++copy) {
            const Complex next = load(samples + copy * period + i) - splat(result.means[copy]);
            middle += norm(last);
            lagged = lagged + next * conj(last);
            last = next;
        }
        outer += norm(first) + norm(last);
    }
    result.middle_energy = lane_sum(middle);
    result.energy = lane_sum(outer + middle);
    result.lagged = {lane_sum(lagged.re), lane_sum(lagged.im)};
}

void add_powers(const cf32* values, int count, float* powers)
{
    for (int i = 0; i < count; i += lanes)
        hn::StoreU(hn::LoadU(df, powers + i) + norm(load(values + i)), df, powers + i);
}

float excess_over(const float* powers, int count, float floor)
{
    V sum = zero(), excess = zero();
    for (int i = 0; i < count; i += lanes)
        sum += hn::LoadU(df, powers + i);
    const float mean = lane_sum(sum) / count;
    for (int i = 0; i < count; i += lanes)
        excess += hn::Max(hn::LoadU(df, powers + i) - splat(floor * mean), zero());
    return lane_sum(excess) / mean;
}

void add_periodicity(const cf32* samples, int period, int count, float* metric, uintptr_t next)
{
    const int hop = period / dsp::hops_per_period;
    HWY_ALIGN Row rows[5], inverse, result;
    auto& [sum_re, sum_im, energy, lag_re, lag_im] = rows;
    for (int first = 0; first < count; first += batch) {
        const int windows = std::min(batch, count - first);
        const int hops = windows + dsp::hops_per_comparison - 1;
        const int lagged_hops = windows + window_hops - 1;
        const cf32* start = samples + first * hop;
        const auto inner = [=](int t) HWY_ATTR {
            for (size_t byte = 0; byte < usual_hop * sizeof(cf32); byte += 64) {
                const uintptr_t address = next + (first + t) * usual_hop * sizeof(cf32) + byte;
                __builtin_prefetch(std::bit_cast<const void*>(address), 0, 2);
            }
            const cf32* own = start + t * usual_hop;
            return sum_hop(own, own + dsp::hops_per_period * usual_hop, usual_hop);
        };
        // Whole vectors are filled past the end, with repeats of the last hop.
        const auto any = [=](int t) HWY_ATTR {
            const cf32* own = start + std::min(t, hops - 1) * hop;
            return sum_hop(own, t < lagged_hops ? own + period : own, hop);
        };
        int t = 0;
        for (; t < hops; t += lanes) {
            const bool is_inner = hop == usual_hop && t + lanes <= lagged_hops;
            const HopSums sums = is_inner ? totals<lanes>(t, inner) : totals<lanes>(t, any);
            hn::Store(sums.sum.re, df, sum_re + t);
            hn::Store(sums.sum.im, df, sum_im + t);
            hn::Store(sums.energy, df, energy + t);
            hn::Store(sums.lagged.re, df, lag_re + t);
            hn::Store(sums.lagged.im, df, lag_im + t);
        }
        for (float* row : rows)
            std::fill_n(row + t, 2 * dsp::padding, 0);

        // The later window of one comparison is the earlier window of another.
        const V per_sample = splat(0.5F / period);
        for (t = 0; t < windows + dsp::hops_per_period + lanes - 1; t += lanes) {
            const Complex sum{window_sum(sum_re + t), window_sum(sum_im + t)};
            const V whole = window_sum(energy + t);
            const V varying = whole - norm(sum) * per_sample;
            // Less than this is the rounding error of a constant input.
            const V least = hn::MulAdd(whole, splat(1e-6F), splat(1e-35F));
            hn::Store(hn::IfThenElseZero(varying > least, splat(1.0F) / varying), df, inverse + t);
            hn::Store(sum.re, df, sum_re + t);
            hn::Store(sum.im, df, sum_im + t);
        }
        for (t = 0; t < windows; t += lanes) {
            const int later = t + dsp::hops_per_period;
            const Complex lagged{window_sum(lag_re + t), window_sum(lag_im + t)};
            const Complex means =
                Complex{hn::LoadU(df, sum_re + later), hn::LoadU(df, sum_im + later)} *
                Complex{hn::Load(df, sum_re + t), hn::Neg(hn::Load(df, sum_im + t))};
            const Complex covariance = lagged - means * per_sample;
            // In this order, no product overflows.
            const Complex a = covariance * hn::Load(df, inverse + t);
            const Complex b = covariance * hn::LoadU(df, inverse + later);
            hn::Store(hn::MulAdd(a.re, b.re, a.im * b.im), df, result + t);
        }
        for (t = 0; t < windows; ++t)
            metric[first + t] += result[t];
    }
}

} // namespace gr::stbc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::stbc
{

HWY_EXPORT(measure_periods);
HWY_EXPORT(add_powers);
HWY_EXPORT(excess_over);
HWY_EXPORT(add_periodicity);

void dsp::add_powers(const cf32* values, int count, float* powers)
{
    HWY_DYNAMIC_DISPATCH(add_powers)(values, count, powers);
}

float dsp::excess_over(const float* powers, int count, float floor)
{
    return HWY_DYNAMIC_DISPATCH(excess_over)(powers, count, floor);
}

dsp::Periods dsp::measure_periods(const cf32* samples, int period, int count)
{
    Periods result{};
    HWY_DYNAMIC_DISPATCH(measure_periods)(samples, period, count, result);
    return result;
}

void dsp::add_periodicity(const cf32* samples, int period, int count, float* metric, uintptr_t next)
{
    HWY_DYNAMIC_DISPATCH(add_periodicity)(samples, period, count, metric, next);
}

} // namespace gr::stbc
#endif
