// `zf` after algebraic reduction. The Golden code's lattice is a square one made of 2x2 matrices,
// so 2x2 algebra does what would otherwise take the QR factorisation of an 8x8 matrix.
#if defined(STBC_GOLDEN_FILTER_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef STBC_GOLDEN_FILTER_INL_H
#undef STBC_GOLDEN_FILTER_INL_H
#else
#define STBC_GOLDEN_FILTER_INL_H
#endif

#include "detect/preprocess/basis_change-inl.h"
#include "detect/preprocess/channel_lanes-inl.h"
#include "detect/preprocess/matrix-inl.h"
#include "detect/triangular_system-inl.h"

#include <array>

HWY_BEFORE_NAMESPACE();
namespace gr::stbc::HWY_NAMESPACE
{

/// With the unit U, a codeword is X(g) = U X(d) + X(1) for even d. This estimates X(d) linearly,
/// rounds d and returns to g.
class GoldenFilter
{
public:
    /// Unequal alphabets would need a regulariser that is no multiple of the identity.
    static bool suits(const LatticeCode& code, const Stages& stages)
    {
        bool equal = true;
        for (int k = 1; k < code.n_symbols(); ++k)
            equal = equal && code.levels(k) == code.levels(0);
        return equal && stages.reduction == Reduction::algebraic && stages.search == Search::zf;
    }

    GoldenFilter(const LatticeCode& code, bool mmse, int n_rx)
        : d_n_rx(n_rx), d_top(code.levels(0) - 1.0F), d_units(size), d_offset(size),
          d_weights(4 * n_rx)
    {
        float energy = 0;
        for (int i = 0; i < size / 2; ++i)
            energy += std::norm(code.basis(0, i / 2, i % 2));
        d_loading = mmse ? 0.5F / (code.symbol_energy(0) * energy) : 0;
        for (int k = 0; k < size; ++k) {
            for (int i = 0; i < size; ++i) {
                const cf32 entry = code.basis(k, i / 4, i / 2 % 2);
                d_to_matrix[i][k] = i % 2 == 0 ? entry.real() : entry.imag();
                d_to_symbols[k][i] = d_to_matrix[i][k] / energy;
            }
        }
    }

    /// `units` are those of the first `count` channels. False if one is too large for these steps.
    bool prepare(const ChannelLanes& channels, const cf32* units, int count)
    {
        d_units.load_rows(floats(units), count, size);
        if (has_large_entry(d_units, size, count))
            return false;
        const Matrix inverse = adjugate(as_matrix(d_units.data()));
        V ones[size];
        std::fill_n(ones, size, splat(1.0F));
        as_matrix(d_offset.data()) = inverse * combine(ones);

        // Gram-Schmidt on the channel's columns, with sqrt(loading) I below them. One pass leaves
        // nearly parallel columns far from orthogonal.
        const V loading = hn::Max(channels.noise_var() * splat(d_loading), splat(1e-20F));
        auto* weights = reinterpret_cast<Complex*>(d_weights.data());
        V first = loading;
        for (int rx = 0; rx < d_n_rx; ++rx) {
            first += norm(channels.entry(rx, 0));
            weights[2 * rx + 1] = channels.entry(rx, 1);
        }
        const V over_first = splat(1.0F) / first;
        Complex overlap = splat(cf32{});
        for (int pass = 0; pass < 2; ++pass) {
            Complex step = overlap * hn::Neg(loading);
            for (int rx = 0; rx < d_n_rx; ++rx)
                step = step + conj(channels.entry(rx, 0)) * weights[2 * rx + 1];
            step = step * over_first;
            for (int rx = 0; rx < d_n_rx; ++rx)
                weights[2 * rx + 1] = weights[2 * rx + 1] - channels.entry(rx, 0) * step;
            overlap = overlap + step;
        }
        V second = hn::MulAdd(loading, norm(overlap), loading);
        for (int rx = 0; rx < d_n_rx; ++rx)
            second += norm(weights[2 * rx + 1]);
        const V over_second = splat(1.0F) / second;

        for (int rx = 0; rx < d_n_rx; ++rx) {
            const Complex lower = conj(weights[2 * rx + 1]) * over_second;
            const Complex upper = conj(channels.entry(rx, 0)) * over_first - overlap * lower;
            weights[2 * rx] = (inverse.a * upper + inverse.b * lower) * channels.gain(rx);
            weights[2 * rx + 1] = (inverse.c * upper + inverse.d * lower) * channels.gain(rx);
        }
        return true;
    }

    /// `received` is (n_rx, 2) complex. Returns the lanes that are finite.
    Mask decide(LaneMap map, const Vectors& received, V* amplitudes) const
    {
        const auto* y = reinterpret_cast<const Complex*>(received.data());
        const auto* weights = reinterpret_cast<const Complex*>(d_weights.data());
        const Matrix offset = spread(as_matrix(d_offset.data()), map);
        const Complex nought = splat(cf32{});
        Matrix x{nought - offset.a, nought - offset.b, nought - offset.c, nought - offset.d};
        for (int i = 0; i < 2 * d_n_rx; i += 2) {
            const Complex upper = spread(weights[i], map);
            const Complex lower = spread(weights[i + 1], map);
            x = {x.a + upper * y[i], x.b + upper * y[i + 1], x.c + lower * y[i],
                 x.d + lower * y[i + 1]};
        }

        V even[size];
        resolve(x, even);
        V energy = zero();
        for (const V& estimate : even)
            energy = hn::MulAdd(estimate, estimate, energy);
        const Mask finite = energy < splat(1e30F);
        for (V& estimate : even)
            estimate = hn::IfThenElseZero(finite, hn::Round(estimate * splat(0.5F)) * splat(2.0F));

        resolve(spread(as_matrix(d_units.data()), map) * combine(even), even);
        for (int k = 0; k < size; ++k)
            amplitudes[k] = nearest_odd((even[k] + splat(1.0F)) * splat(0.5F), splat(d_top));
        return finite;
    }

private:
    static constexpr int size = 8;
    using Weights = std::array<std::array<float, size>, size>;

    static HWY_INLINE Matrix& as_matrix(V* values) { return *reinterpret_cast<Matrix*>(values); }
    static HWY_INLINE const Matrix& as_matrix(const V* values)
    {
        return *reinterpret_cast<const Matrix*>(values);
    }

    static HWY_INLINE Complex spread(const Complex& value, LaneMap map)
    {
        return {hn::TableLookupLanes(value.re, map), hn::TableLookupLanes(value.im, map)};
    }

    static HWY_INLINE Matrix spread(const Matrix& x, LaneMap map)
    {
        return {spread(x.a, map), spread(x.b, map), spread(x.c, map), spread(x.d, map)};
    }

    static HWY_INLINE void multiply(const Weights& weights, const V* in, V* HWY_RESTRICT out)
    {
#pragma GCC unroll 8
        for (int row = 0; row < size; ++row) {
            V sum = zero();
#pragma GCC unroll 8
            for (int i = 0; i < size; ++i)
                sum = hn::MulAdd(in[i], splat(weights[row][i]), sum);
            out[row] = sum;
        }
    }

    /// X(symbols)
    HWY_INLINE Matrix combine(const V* symbols) const
    {
        V v[size];
        multiply(d_to_matrix, symbols, v);
        return {{v[0], v[1]}, {v[2], v[3]}, {v[4], v[5]}, {v[6], v[7]}};
    }

    /// The inverse of combine().
    HWY_INLINE void resolve(const Matrix& x, V* symbols) const
    {
        const V v[size] = {x.a.re, x.a.im, x.b.re, x.b.im, x.c.re, x.c.im, x.d.re, x.d.im};
        multiply(d_to_symbols, v, symbols);
    }

    int d_n_rx;
    float d_top;
    float d_loading; ///< of the channel's Gram matrix, in noise variances
    Weights d_to_matrix;
    Weights d_to_symbols;
    Vectors d_units;
    Vectors d_offset;  ///< U^-1 X(1)
    Vectors d_weights; ///< (n_rx, 2) complex: the transpose of U^-1 times the linear filter
};

} // namespace gr::stbc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
