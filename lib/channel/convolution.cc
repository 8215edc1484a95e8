#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "channel/convolution.cc"
#include <hwy/foreach_target.h>

#include "channel/convolution.h"
#include "simd/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::stbc::HWY_NAMESPACE
{

namespace
{

/// The taps' real and imaginary parts scale the interleaved samples apart, so that the loop needs
/// no shuffles.
HWY_INLINE Complex filtered(const cf32* gains, const MovingFilters& filters,
                            std::span<const cf32* const> sent, size_t first)
{
    V low_re = zero(), high_re = zero(), low_im = zero(), high_im = zero();
    for (const cf32* stream : sent) {
        for (int tap = 0; tap < filters.taps; ++tap) {
            const Complex gain = splat(gains[tap * filters.stride]);
            const float* samples = floats(stream + first - tap);
            const V low = hn::LoadU(df, samples), high = hn::LoadU(df, samples + lanes);
            low_re = hn::MulAdd(low, gain.re, low_re);
            high_re = hn::MulAdd(high, gain.re, high_re);
            low_im = hn::MulAdd(low, gain.im, low_im);
            high_im = hn::MulAdd(high, gain.im, high_im);
        }
        ++gains;
    }
    V by_re[2] = {low_re, high_re}, by_im[2] = {low_im, high_im};
    rows_to_lanes(by_re);
    rows_to_lanes(by_im);
    return {by_re[0] - by_im[1], by_re[1] + by_im[0]};
}

} // namespace

void convolve_lanes(const MovingFilters& filters, std::span<const cf32* const> sent, size_t count,
                    cf32* out)
{
    static_assert(lanes <= convolution_overrun);
    for (size_t first = 0; first < count; first += lanes) {
        Complex sum = filtered(filters.values, filters, sent, first);
        if (filters.slopes != nullptr)
            sum = sum + filtered(filters.slopes, filters, sent, first) *
                            hn::Iota(df, filters.age + static_cast<float>(first));
        store(sum, out + first);
    }
}

} // namespace gr::stbc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::stbc
{

HWY_EXPORT(convolve_lanes);

void convolve(const MovingFilters& filters, std::span<const cf32* const> sent, size_t count,
              cf32* out)
{
    HWY_DYNAMIC_DISPATCH(convolve_lanes)(filters, sent, count, out);
}

} // namespace gr::stbc
#endif
