#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "channel/front_end.cc"
#include <hwy/foreach_target.h>

#include <gnuradio/stbc/front_end.h>

#include "channel/oscillator.h"
#include "simd/phasor-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::stbc::HWY_NAMESPACE
{

namespace
{

/// Replaces each vector of samples, in their order, by change(vector).
template <class Change>
HWY_INLINE void change_all(std::span<cf32> samples, Change change)
{
    size_t i = 0;
    for (; i + lanes <= samples.size(); i += lanes)
        store(change(load(&samples[i])), &samples[i]);
    if (i < samples.size()) {
        cf32 last[lanes] = {};
        std::ranges::copy(samples.subspan(i), last);
        store_up_to(change(load(last)), samples.size() - i, &samples[i]);
    }
}

void convert(std::span<cf32> samples, int bits)
{
    if (bits == 0)
        return;
    const V steps = splat(static_cast<float>((1 << (bits - 1)) - 1)), one = splat(1.0F);
    const auto level = [=](V x) STBC_INLINE_LAMBDA {
        const V above = hn::IfThenElse(x > hn::Neg(one), x, hn::Neg(one)); // NaN too becomes -1
        return hn::Round(hn::Min(above, one) * steps) / steps;
    };
    change_all(samples, [=](Complex x) STBC_INLINE_LAMBDA {
        return Complex{level(x.re), level(x.im)};
    });
}

/// The leakage lies at the oscillator's frequency, and the image is the mirror about it.
void mix(std::span<cf32> samples, const FrontEnd& faults, float phase, int64_t first)
{
    if ((faults.image == 0 && faults.leakage == 0) || std::abs(faults.lo_offset) >= 0.5)
        return;
    const Complex image = splat(std::polar(faults.image, phase));
    const Complex leakage = splat(std::polar(faults.leakage, 2 * phase));
    cf32 steps[lanes];
    Oscillator within(faults.lo_offset, 0);
    for (cf32& step : steps)
        step = within.next();
    Oscillator oscillator(faults.lo_offset, first, lanes);
    change_all(samples, [&, ramp = load(steps)](Complex x) STBC_INLINE_LAMBDA {
        const Complex carrier = ramp * splat(oscillator.next());
        return x + carrier * (leakage + image * carrier * conj(x));
    });
}

void compress(std::span<cf32> samples, float saturation)
{
    if (saturation == 0)
        return;
    const V scale = splat(1 / (saturation * saturation));
    change_all(samples, [=](Complex x) STBC_INLINE_LAMBDA {
        const V power = norm(x) * scale;
        return x * (splat(1.0F) / hn::Sqrt(hn::Sqrt(hn::MulAdd(power, power, splat(1.0F)))));
    });
}

} // namespace

void transmit_lanes(const FrontEnd& faults, std::span<cf32> samples, int antenna, int64_t first)
{
    convert(samples, faults.bits);
    mix(samples, faults, 0.7F + 2.4F * static_cast<float>(antenna), first);
    compress(samples, faults.saturation);
}

void receive_lanes(const FrontEnd& faults, std::span<cf32> samples, int antenna, int64_t first)
{
    compress(samples, faults.saturation);
    mix(samples, faults, 1.9F + 1.3F * static_cast<float>(antenna), first);
    convert(samples, faults.bits);
}

} // namespace gr::stbc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::stbc
{

HWY_EXPORT(transmit_lanes);
HWY_EXPORT(receive_lanes);

void FrontEnd::transmit(std::span<cf32> samples, int antenna, int64_t first) const
{
    HWY_DYNAMIC_DISPATCH(transmit_lanes)(*this, samples, antenna, first);
}

void FrontEnd::receive(std::span<cf32> samples, int antenna, int64_t first) const
{
    HWY_DYNAMIC_DISPATCH(receive_lanes)(*this, samples, antenna, first);
}

} // namespace gr::stbc
#endif
