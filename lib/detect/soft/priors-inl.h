// Priors as a share of the metric. A bit that goes against its prior costs the prior's size, and
// one that follows it costs nothing.
#if defined(STBC_PRIORS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef STBC_PRIORS_INL_H
#undef STBC_PRIORS_INL_H
#else
#define STBC_PRIORS_INL_H
#endif

#include "detect/triangular_system-inl.h"

#include <bit>

HWY_BEFORE_NAMESPACE();
namespace gr::stbc::HWY_NAMESPACE
{

inline constexpr int max_levels = 1 << max_symbol_bits;

constexpr int bits_for(int levels) { return std::countr_zero(static_cast<unsigned>(levels)); }

HWY_INLINE V amplitude_of(int rank, int levels)
{
    return splat(static_cast<float>(2 * rank + 1 - levels));
}

HWY_INLINE Mask bit_is_set(VInt label, int bit)
{
    return hn::RebindMask(df, hn::TestBit(label, hn::Set(di, 1 << bit)));
}

HWY_INLINE V bit_cost(V prior, bool set) { return hn::Max(set ? hn::Neg(prior) : prior, zero()); }

HWY_INLINE V bit_cost(V prior, Mask set)
{
    return hn::Max(hn::IfThenElse(set, hn::Neg(prior), prior), zero());
}

/// The cost of one symbol's `rank`-th amplitude, leaving out bit `except`.
HWY_INLINE V symbol_cost(const V* prior, int levels, int rank, int except = -1)
{
    V sum = zero();
    for (int bit = 0; 1 << bit < levels; ++bit) {
        if (bit != except)
            sum += bit_cost(prior[bit], (gray_label(rank) >> bit & 1U) != 0);
    }
    return sum;
}

/// Extrinsic max-log LLRs of one symbol, from the metric of each amplitude. `prior` may be null.
template <int Levels>
HWY_INLINE void demap(const V* metrics, std::integral_constant<int, Levels> levels, const V* prior,
                      V* llr)
{
    constexpr int bits = bits_for(Levels);
#pragma GCC unroll 4
    for (int bit = 0; bit < bits; ++bit) {
        V least[2] = {infinity(), infinity()};
        const auto consider = [&](auto metric_of) STBC_INLINE_LAMBDA {
#pragma GCC unroll 16
            for (int rank = 0; rank < Levels; ++rank) {
                V& slot = least[gray_label(rank) >> bit & 1U];
                slot = hn::Min(slot, metric_of(rank));
            }
        };
        if (prior == nullptr)
            consider([&](int rank) STBC_INLINE_LAMBDA { return metrics[rank]; });
        else
            consider([&](int rank) STBC_INLINE_LAMBDA {
                return metrics[rank] + symbol_cost(prior, levels, rank, bit);
            });
        llr[bit] = least[0] - least[1];
    }
}

/// Calls run(levels) with a constant, so that loops over an alphabet unroll.
template <class Run>
HWY_INLINE void with_levels(int levels, const Run& run)
{
    if (levels == 2)
        run(std::integral_constant<int, 2>{});
    else if (levels == 4)
        run(std::integral_constant<int, 4>{});
    else if (levels == 8)
        run(std::integral_constant<int, 8>{});
    else
        run(std::integral_constant<int, max_levels>{});
}

/// Takes priors from the caller's rows to the lanes, order and units of a TriangularSystem.
class PriorReader
{
public:
    PriorReader(const LatticeCode& code, const TreeLayout& layout)
        : d_code(code), d_layout(layout), d_rows(code.n_bits())
    {
    }

    /// Needs the system's R and z.
    void read(const float* rows, int count, TriangularSystem& system)
    {
        d_rows.load_rows(rows, count, d_code.n_bits());
        const V limit = certainty(system);
        for (int k = 0; k < d_layout.size; ++k) {
            for (int bit = 0; bit < bits_for(d_layout.levels[k]); ++bit) {
                V value = at(k, bit);
                for (int j = d_layout.sort_from; k >= d_layout.sort_from && j < d_layout.size; ++j)
                    value = hn::IfThenElse(system.symbol[k] ==
                                               splat(static_cast<float>(d_layout.symbol[j])),
                                           at(j, bit), value);
                value = hn::IfThenZeroElse(hn::IsNaN(value), value) * system.noise_var;
                system.prior[k * max_symbol_bits + bit] = clamp(value, hn::Neg(limit), limit);
            }
        }
        system.has_priors = true;
    }

private:
    V at(int position, int bit) const
    {
        return d_rows[d_code.first_bit(d_layout.symbol[position] + 1) - 1 - bit];
    }

    /// No word's metric is larger than this, so a larger prior would change no LLR. It would only
    /// drown the metrics in rounding error.
    V certainty(const TriangularSystem& system) const
    {
        V sum = system.noise_var * splat(100.0F);
        for (int k = 0; k < system.size; ++k) {
            V error = hn::Abs(system.z[k]);
            for (int j = k; j < system.size; ++j)
                error = hn::MulAdd(hn::Abs(system.r[k * system.size + j]),
                                   splat(d_layout.levels[j] - 1.0F), error);
            sum = hn::MulAdd(error, error, sum);
        }
        return sum;
    }

    const LatticeCode& d_code;
    const TreeLayout& d_layout;
    Vectors d_rows;
};

} // namespace gr::stbc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
