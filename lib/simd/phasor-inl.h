#if defined(STBC_PHASOR_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef STBC_PHASOR_INL_H
#undef STBC_PHASOR_INL_H
#else
#define STBC_PHASOR_INL_H
#endif

#include "simd/lanes-inl.h"

#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();
namespace gr::stbc::HWY_NAMESPACE
{

/// exp(i angle), for angles of up to a few thousand radians.
HWY_INLINE Complex phasor(V angle) { return {hn::Cos(df, angle), hn::Sin(df, angle)}; }

/// Stores the first `count` lanes, or all of them if there are fewer.
HWY_INLINE void store_up_to(Complex value, size_t count, cf32* out)
{
    if (count >= lanes) {
        store(value, out);
    } else {
        cf32 all[lanes];
        store(value, all);
        std::copy_n(all, count, out);
    }
}

} // namespace gr::stbc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
