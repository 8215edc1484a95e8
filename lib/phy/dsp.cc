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

HWY_INLINE float total(V values) { return hn::GetLane(hn::SumOfLanes(df, values)); }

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

size_t copy_valid(const cf32* in, size_t count, cf32* out)
{
    constexpr float limit = 1e12F;
    Mask valid = first_lanes(lanes);
    size_t i = 0;
    for (; i + lanes <= 2 * count; i += lanes) {
        const V values = hn::LoadU(df, floats(in) + i);
        valid = hn::And(valid, hn::Abs(values) <= splat(limit));
        hn::StoreU(values, df, floats(out) + i);
    }
    size_t invalid = 0;
    for (i = hn::AllTrue(df, valid) ? i / 2 : 0; i < count; ++i) {
        const bool usable = std::abs(in[i].real()) <= limit && std::abs(in[i].imag()) <= limit;
        out[i] = usable ? in[i] : 0;
        invalid += usable ? 0 : 1;
    }
    return invalid;
}

size_t count_clipped(const cf32* samples, size_t count)
{
    constexpr float full_scale = 0.999F;
    size_t clipped = 0;
    size_t i = 0;
    for (; i + lanes <= 2 * count; i += lanes)
        clipped +=
            hn::CountTrue(df, hn::Abs(hn::LoadU(df, floats(samples) + i)) >= splat(full_scale));
    for (; i < 2 * count; ++i)
        clipped += std::abs(floats(samples)[i]) >= full_scale ? 1 : 0;
    return clipped;
}

void derotate(const cf32* in, cf32 offset, const cf32* ramp, cf32 turn, int count, cf32* out)
{
    for (int i = 0; i < count; i += lanes)
        store((load(in + i) - splat(offset)) * (load(ramp + i) * splat(turn)), out + i);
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
    Row sum_re{}, sum_im{}, energy{}, lag_re{}, lag_im{}, result{};
    for (int first = 0; first < count; first += batch) {
        const int windows = std::min(batch, count - first);
        for (int t = 0; t < windows + dsp::hops_per_comparison - 1; ++t) {
            const cf32* start = samples + (first + t) * hop;
            const int lag = t < windows + window_hops - 1 ? period : 0;
            Complex sum{zero(), zero()};
            Complex product{zero(), zero()};
            V power = zero();
            for (int i = 0; i < hop; i += lanes) {
                const Complex value = load(start + i);
                sum = sum + value;
                power += norm(value);
                product = product + load(start + lag + i) * conj(value);
            }
            sum_re[t] = total(sum.re);
            sum_im[t] = total(sum.im);
            energy[t] = total(power);
            lag_re[t] = total(product.re);
            lag_im[t] = total(product.im);
        }
        const V per_sample = splat(0.5F / period);
        for (int t = 0; t < windows; t += lanes) {
            Complex sums[2];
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

HWY_EXPORT(copy_valid);
HWY_EXPORT(count_clipped);
HWY_EXPORT(derotate);
HWY_EXPORT(phasors);
HWY_EXPORT(add_periodicity);

size_t dsp::copy_valid(const cf32* in, size_t count, cf32* out)
{
    return HWY_DYNAMIC_DISPATCH(copy_valid)(in, count, out);
}

size_t dsp::count_clipped(const cf32* samples, size_t count)
{
    return HWY_DYNAMIC_DISPATCH(count_clipped)(samples, count);
}

void dsp::derotate(const cf32* in, cf32 offset, const cf32* ramp, cf32 turn, int count, cf32* out)
{
    HWY_DYNAMIC_DISPATCH(derotate)(in, offset, ramp, turn, count, out);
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
