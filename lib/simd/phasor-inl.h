#if defined(STBC_PHASOR_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef STBC_PHASOR_INL_H
#undef STBC_PHASOR_INL_H
#else
#define STBC_PHASOR_INL_H
#endif

#include "simd/lanes-inl.h"

#include <hwy/contrib/math/math-inl.h>

#include <numbers>

HWY_BEFORE_NAMESPACE();
namespace gr::stbc::HWY_NAMESPACE
{

/// exp(i (angle + quarters pi / 2)), for an angle within pi / 4 of zero. The cosine and the sine
/// are Taylor series, cut where single precision ends.
HWY_INLINE Complex phasor(V angle, VInt quarters)
{
    const V square = angle * angle;
    V cosine = splat(-1.0F / 3628800), sine = splat(1.0F / 362880);
    for (const float term : {1.0F / 40320, -1.0F / 720, 1.0F / 24, -0.5F, 1.0F})
        cosine = hn::MulAdd(cosine, square, splat(term));
    for (const float term : {-1.0F / 5040, 1.0F / 120, -1.0F / 6})
        sine = hn::MulAdd(sine, square, splat(term));
    sine = hn::MulAdd(sine * square, angle, angle);
    const Mask odd = hn::RebindMask(df, hn::TestBit(quarters, hn::Set(di, 1)));
    const V sign = hn::BitCast(df, hn::ShiftLeft<31>(hn::ShiftRight<1>(quarters)));
    return {hn::Xor(hn::IfThenElse(odd, hn::Neg(sine), cosine), sign),
            hn::Xor(hn::IfThenElse(odd, cosine, sine), sign)};
}

/// exp(i angle), for angles of up to a few thousand radians.
HWY_INLINE Complex phasor(V angle)
{
    // The first two parts of pi / 2 are short, so that their multiples are exact.
    const VInt quarters = hn::NearestInt(angle * splat(2 / std::numbers::pi_v<float>));
    for (const float part : {1.5703125F, 4.837512969970703125e-4F, 7.54978995e-8F})
        angle = hn::NegMulAdd(hn::ConvertTo(df, quarters), splat(part), angle);
    return phasor(angle, quarters);
}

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
