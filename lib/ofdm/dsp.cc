#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "ofdm/dsp.cc"
#include <hwy/foreach_target.h>

#include "ofdm/dsp.h"
#include "simd/phasor-inl.h"

#include <cmath>
#include <numbers>

HWY_BEFORE_NAMESPACE();
namespace gr::stbc::HWY_NAMESPACE
{

/// A converter of 8 bits ends at 127/128.
constexpr float full_scale = 0.99F;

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
    result = {lane_sum(sum.re), lane_sum(sum.im)};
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

void derotate(const cf32* in, const cf32& offset, const cf32* ramp, const cf32& rotation, int count,
              cf32* out)
{
    const Complex dc = splat(offset), factor = splat(rotation);
    for (int i = 0; i < count; i += lanes)
        store((load(in + i) - dc) * (load(ramp + i) * factor), out + i);
}

float scale(const cf32* in, float gain, int count, cf32* out)
{
    V largest = zero();
    for (int i = 0; i < count; i += lanes) {
        const Complex value = load(in + i) * splat(gain);
        largest = hn::Max(largest, norm(value));
        store(value, out + i);
    }
    return hn::GetLane(hn::MaxOfLanes(df, largest));
}

void phasors(const float* positions, float phase, float slope, int count, cf32* out)
{
    for (int i = 0; i < count; i += lanes)
        store(phasor(hn::MulAdd(hn::LoadU(df, positions + i), splat(slope), splat(phase))),
              out + i);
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
HWY_EXPORT(angles);
HWY_EXPORT(derotate);
HWY_EXPORT(scale);
HWY_EXPORT(phasors);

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

void dsp::angles(const cf32* values, int count, float* out)
{
    HWY_DYNAMIC_DISPATCH(angles)(values, count, out);
}

float dsp::scale(const cf32* in, float gain, int count, cf32* out)
{
    return HWY_DYNAMIC_DISPATCH(scale)(in, gain, count, out);
}

void dsp::phasors(const float* positions, float phase, float slope, int count, cf32* out)
{
    HWY_DYNAMIC_DISPATCH(phasors)(positions, phase, slope, count, out);
}

} // namespace gr::stbc
#endif
