// Steps of a QR factorisation, on columns whose entries are vectors.
#if defined(STBC_COLUMNS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef STBC_COLUMNS_INL_H
#undef STBC_COLUMNS_INL_H
#else
#define STBC_COLUMNS_INL_H
#endif

#include "detect/triangular_system-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::stbc::HWY_NAMESPACE
{

/// Squared norms below this are zero; the matrix's largest entries are near 1.
inline constexpr float negligible = 1e-30F;

inline constexpr int registers = HWY_TARGET == HWY_AVX3 || HWY_ARCH_ARM ? 32 : 16;

/// A column to work on: a copy in registers if it fits, or else the column itself.
template <class Rows>
struct Held {
    HWY_INLINE Held(Rows /*rows*/, V* column) : values(column) {}
    HWY_INLINE void put_back(V* /*column*/) const {}
    V* values;
};

template <int N>
requires(2 * N <= registers) struct Held<Fixed<N>> {
    HWY_INLINE Held(Fixed<N> /*rows*/, const V* column)
    {
#pragma GCC unroll 16
        for (int i = 0; i < N; ++i)
            values[i] = column[i];
    }
    HWY_INLINE void put_back(V* column) const
    {
#pragma GCC unroll 16
        for (int i = 0; i < N; ++i)
            column[i] = values[i];
    }
    V values[N];
};

// Unrolled loops copy `rows` to an int: GCC ignores the pragma if the condition has a conversion.

/// Partial sums shorten the chain of dependent additions. `rows` is even.
template <class Rows>
HWY_INLINE V dot(Rows rows, const V* a, const V* b)
{
    V sums[4] = {a[0] * b[0], a[1] * b[1], zero(), zero()};
    int i = 2;
#pragma GCC unroll 4
    for (const int end = rows; i + 4 <= end; i += 4) {
#pragma GCC unroll 4
        for (int j = 0; j < 4; ++j)
            sums[(j + 2) % 4] = hn::MulAdd(a[i + j], b[i + j], sums[(j + 2) % 4]);
    }
    if (i < rows) {
        sums[2] = hn::MulAdd(a[i], b[i], sums[2]);
        sums[3] = hn::MulAdd(a[i + 1], b[i + 1], sums[3]);
    }
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

/// Takes `weight` times their product along `pivot` out of `target`, and returns the product.
template <class Rows>
HWY_INLINE V project_out(Rows rows, const V* pivot, V weight, V* target)
{
    const V product = dot(rows, pivot, target);
    const V amount = product * weight;
#pragma GCC unroll 16
    for (int i = 0, end = rows; i < end; ++i)
        target[i] = hn::NegMulAdd(amount, pivot[i], target[i]);
    return product;
}

/// The same for complex columns, whose entries are a real and an imaginary row.
template <class Rows>
HWY_INLINE Complex project_out_complex(Rows rows, const V* pivot, V weight, V* target)
{
    Complex direct{zero(), zero()}, crossed{zero(), zero()};
#pragma GCC unroll 8
    for (int i = 0, end = rows; i < end; i += 2) {
        direct = {hn::MulAdd(pivot[i], target[i], direct.re),
                  hn::MulAdd(pivot[i], target[i + 1], direct.im)};
        crossed = {hn::MulAdd(pivot[i + 1], target[i + 1], crossed.re),
                   hn::NegMulAdd(pivot[i + 1], target[i], crossed.im)};
    }
    const Complex product = direct + crossed, amount = product * weight;
#pragma GCC unroll 8
    for (int i = 0, end = rows; i < end; i += 2) {
        target[i] =
            hn::MulAdd(amount.im, pivot[i + 1], hn::NegMulAdd(amount.re, pivot[i], target[i]));
        target[i + 1] = hn::NegMulAdd(amount.im, pivot[i],
                                      hn::NegMulAdd(amount.re, pivot[i + 1], target[i + 1]));
    }
    return product;
}

/// The reflection that takes a column, with a `load` above it, onto the diagonal.
struct Reflection {
    HWY_INLINE Reflection(V column_energy, V load, bool loaded)
    {
        const V energy = hn::MulAdd(load, load, column_energy);
        const Mask nonzero = energy > splat(negligible);
        if (loaded) {
            length = hn::IfThenElseZero(nonzero, hn::Sqrt(energy));
            weight = hn::IfThenElseZero(nonzero, splat(1.0F) / hn::MulAdd(load, length, energy));
            inverse = weight * (length + load);
        } else { // the next column waits only for the division
            weight = hn::IfThenElseZero(nonzero, splat(1.0F) / energy);
            inverse = hn::Sqrt(weight);
            length = energy * inverse;
        }
    }

    V weight;  ///< for project_out()
    V length;  ///< the diagonal entry
    V inverse; ///< of that, or zero
};

} // namespace gr::stbc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
