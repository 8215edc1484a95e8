#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "phy/dsp.cc"
#include <hwy/foreach_target.h>

#include "phy/dsp.h"
#include "simd/phasor-inl.h"

#include <cmath>
#include <numbers>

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

HWY_INLINE float total(V values) { return hn::GetLane(hn::SumOfLanes(df, values)); }

constexpr float full_scale = 0.999F;
constexpr int batch = 256;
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
    const auto product = [=](size_t i) STBC_INLINE_LAMBDA {
        return load(a + i) * (conjugate ? conj(load(b + i)) : load(b + i));
    };
    if (count < lanes) {
        for (size_t i = 0; i < count; ++i)
            out[i] = a[i] * (conjugate ? std::conj(b[i]) : b[i]);
        return;
    }
    const Complex last = product(count - lanes); // it overlaps, so before `out` changes `a`
    for (size_t i = 0; i + lanes < count; i += lanes)
        store(product(i), out + i);
    store(last, out + count - lanes);
}

void inner_product(const cf32* a, const cf32* b, size_t count, cf32& result)
{
    result = 0;
    if (count < lanes) {
        for (size_t i = 0; i < count; ++i)
            result += a[i] * std::conj(b[i]);
        return;
    }
    const size_t whole = (count - 1) / lanes * lanes;
    const Mask counted = first_lanes(whole + lanes - count);
    Complex sum =
        select(counted, {zero(), zero()}, load(a + count - lanes) * conj(load(b + count - lanes)));
    for (size_t i = 0; i < whole; i += lanes)
        sum = sum + load(a + i) * conj(load(b + i));
    result = {total(sum.re), total(sum.im)};
}

void measure_periods(const cf32* samples, const float* taper, int period, dsp::Periods& result)
{
    Complex dc{zero(), zero()};
    for (int i = 0; i < 3 * period; i += lanes)
        dc = dc + load(samples + i) * hn::LoadU(df, taper + i);
    result.dc = {total(dc.re), total(dc.im)};
    dc = splat(result.dc);
    V outer = zero(), middle = zero();
    Complex lagged{zero(), zero()};
    for (int i = 0; i < period; i += lanes) {
        const Complex first = load(samples + i) - dc, second = load(samples + period + i) - dc;
        const Complex third = load(samples + 2 * period + i) - dc;
        outer += norm(first) + norm(third);
        middle += norm(second);
        lagged = lagged + second * conj(first) + third * conj(second);
    }
    result.middle_energy = total(middle);
    result.energy = total(outer + middle);
    result.lagged = {total(lagged.re), total(lagged.im)};
}

void angles(const cf32* values, int count, float* out)
{
    constexpr float pi = std::numbers::pi_v<float>;
    for (int i = 0; i < count; i += lanes) {
        const Complex value = load(values + i);
        const V across = hn::Abs(value.re), up = hn::Abs(value.im), longer = hn::Max(across, up);
        V angle = hn::Atan(df, hn::IfThenElseZero(longer > zero(), hn::Min(across, up) / longer));
        angle = hn::IfThenElse(up > across, splat(pi / 2) - angle, angle);
        angle = hn::IfThenElse(value.re < zero(), splat(pi) - angle, angle);
        hn::StoreU(hn::CopySign(angle, value.im), df, out + i);
    }
}

void pack_bits(const uint8_t* bits, size_t n_bytes, uint8_t* bytes)
{
    size_t i = 0;
#if HWY_TARGET != HWY_SCALAR
    const hn::ScalableTag<uint8_t> d8;
    constexpr size_t step = hn::MaxLanes(d8) / 8;
    HWY_ALIGN constexpr uint8_t reversed[16] = {7,  6,  5,  4,  3,  2,  1, 0,
                                                15, 14, 13, 12, 11, 10, 9, 8};
    for (; i + 8 <= n_bytes; i += step) { // a mask may be stored as eight bytes
        const auto values =
            hn::TableLookupBytes(hn::LoadU(d8, bits + 8 * i), hn::LoadDup128(d8, reversed));
        hn::StoreMaskBits(d8, hn::TestBit(values, hn::Set(d8, 1)), bytes + i);
    }
#endif
    for (; i < n_bytes; ++i) {
        unsigned byte = 0;
        for (int bit = 0; bit < 8; ++bit)
            byte = byte << 1U | (bits[8 * i + bit] & 1U);
        bytes[i] = byte;
    }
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
    HWY_ALIGN Row rows[5], inverse, result;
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
        int t = 0;
        for (; t < hops; t += lanes) {
            const HopSums sums = hop == lanes && t + lanes <= lagged_hops ? totals<lanes>(t, inner)
                                                                          : totals<lanes>(t, any);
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

HWY_EXPORT(copy_quiet);
HWY_EXPORT(zero_invalid);
HWY_EXPORT(count_clipped);
HWY_EXPORT(combine_real);
HWY_EXPORT(combine_complex);
HWY_EXPORT(multiply);
HWY_EXPORT(inner_product);
HWY_EXPORT(measure_periods);
HWY_EXPORT(angles);
HWY_EXPORT(pack_bits);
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

dsp::Periods dsp::measure_periods(const cf32* samples, const float* taper, int period)
{
    Periods result{};
    HWY_DYNAMIC_DISPATCH(measure_periods)(samples, taper, period, result);
    return result;
}

void dsp::angles(const cf32* values, int count, float* out)
{
    HWY_DYNAMIC_DISPATCH(angles)(values, count, out);
}

void dsp::pack_bits(const uint8_t* bits, size_t n_bytes, uint8_t* bytes)
{
    HWY_DYNAMIC_DISPATCH(pack_bits)(bits, n_bytes, bytes);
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
