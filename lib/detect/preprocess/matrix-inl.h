// Complex 2x2 matrices, one in each lane.
#if defined(STBC_MATRIX_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef STBC_MATRIX_INL_H
#undef STBC_MATRIX_INL_H
#else
#define STBC_MATRIX_INL_H
#endif

#include "simd/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::stbc::HWY_NAMESPACE
{

/// [a b; c d], laid out like eight Vectors.
struct Matrix {
    Complex a, b, c, d;
};

HWY_INLINE Matrix operator*(const Matrix& x, const Matrix& y)
{
    return {x.a * y.a + x.b * y.c, x.a * y.b + x.b * y.d, x.c * y.a + x.d * y.c,
            x.c * y.b + x.d * y.d};
}

HWY_INLINE Matrix choose(Mask mask, const Matrix& yes, const Matrix& no)
{
    return {select(mask, yes.a, no.a), select(mask, yes.b, no.b), select(mask, yes.c, no.c),
            select(mask, yes.d, no.d)};
}

HWY_INLINE Matrix identity()
{
    return {splat(cf32{1}), splat(cf32{}), splat(cf32{}), splat(cf32{1})};
}

/// The inverse, if the determinant is 1.
HWY_INLINE Matrix adjugate(const Matrix& x)
{
    const Complex nought = splat(cf32{});
    return {x.d, nought - x.b, nought - x.c, x.a};
}

} // namespace gr::stbc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
