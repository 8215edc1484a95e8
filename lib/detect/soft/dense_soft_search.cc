// Max-log LLRs of a binary code from the metrics of all its words, with no branch on the data.
//
// Up to a constant, |z - R g|^2 is a sum of terms s_i s_j and s_i over the signs s. The tail is
// split into an upper and a lower half, so that a head pattern's share of each comes from a table.
#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "detect/soft/dense_soft_search.cc"
#include <hwy/foreach_target.h>

#include "detect/search/tree-inl.h"

#include <bit>

HWY_BEFORE_NAMESPACE();
namespace gr::stbc::HWY_NAMESPACE
{

namespace
{

/// Two groups and two halves of the tail, each a *part* of N symbols. In a *pattern* of a part,
/// bit j is set if symbol j is positive.
template <int N>
class DenseSoftSearch
{
public:
    static constexpr int size = 4 * N;
    static constexpr int patterns = 1 << N;

    /// As the tree search would count them.
    static constexpr int nodes = patterns * patterns * (2 * N + 2) - 2;

    explicit DenseSoftSearch(const TriangularSystem& system)
    {
        for (int i = 0; i < size; ++i) {
            d_pull[i] = zero();
            for (int k = 0; k <= i; ++k)
                d_pull[i] = hn::MulAdd(system.r[k * size + i], system.z[k], d_pull[i]);
            for (int j = i + 1; j < size; ++j) {
                V sum = zero();
                for (int k = 0; k <= i; ++k)
                    sum = hn::MulAdd(system.r[k * size + i], system.r[k * size + j], sum);
                d_gram[i][j] = sum;
            }
        }
        for (int part = 0; part < 4; ++part) {
            own_metrics(part * N, d_own[part]);
            std::fill_n(d_least[part], patterns, infinity());
        }
        for (int lower = 0; lower < patterns; ++lower) {
            for (int group = 0; group < 2; ++group)
                coupling<pairs>(group, lower_part, lower, false, d_lower_share[group][lower]);
        }
    }

    void run(Mask live, Answer& answer)
    {
        for (int upper = 0; upper < patterns; ++upper)
            search_below(upper);
        for (int k = 0; k < size; ++k) {
            V least[2] = {infinity(), infinity()};
            for (int pattern = 0; pattern < patterns; ++pattern) {
                const V own = k < 2 * N ? d_own[k / N][pattern] : zero();
                V& slot = least[pattern >> (k % N) & 1];
                slot = hn::Min(slot, d_least[k / N][pattern] + own);
            }
            V& llr = answer.llr[k * max_symbol_bits];
            llr = hn::IfThenElse(live, (least[0] - least[1]) * splat(2.0F), llr);
        }
        answer.nodes = hn::IfThenElse(hn::RebindMask(di, live), hn::Set(di, nodes), answer.nodes);
    }

private:
    static constexpr int lower_part = 2;
    static constexpr int upper_part = 3;

    /// A pattern and its opposite share their own metric, and their couplings differ in sign.
    static constexpr int pairs = patterns / 2;

    static HWY_INLINE V sign(int pattern, int j) { return splat(pattern >> j & 1 ? 1.0F : -1.0F); }

    /// Halved, as all metrics here are.
    void own_metrics(int first, V* out) const
    {
        for (int pattern = 0; pattern < pairs; ++pattern) {
            V sum = zero();
            for (int i = 0; i < N; ++i) {
                for (int j = i + 1; j < N; ++j)
                    sum = hn::MulAdd(d_gram[first + i][first + j],
                                     sign(pattern, i) * sign(pattern, j), sum);
            }
            out[pattern] = out[patterns - 1 - pattern] = sum;
        }
    }

    /// What the first `Count` patterns of `part` add to the metric, given that of a later part.
    template <int Count>
    HWY_INLINE void coupling(int part, int later, int fixed, bool with_pull, V* out) const
    {
        V weights[N];
        V all_negative = zero();
        for (int i = 0; i < N; ++i) {
            weights[i] = with_pull ? hn::Neg(d_pull[part * N + i]) : zero();
            for (int j = 0; j < N; ++j)
                weights[i] =
                    hn::MulAdd(d_gram[part * N + i][later * N + j], sign(fixed, j), weights[i]);
            all_negative -= weights[i];
        }
        out[0] = all_negative;
#pragma GCC unroll 16
        for (unsigned pattern = 1; pattern < Count; ++pattern) {
            const V flipped = weights[std::countr_zero(pattern)];
            out[pattern] = hn::MulAdd(flipped, splat(2.0F), out[pattern & (pattern - 1)]);
        }
    }

    /// Accounts for all words with this upper half of the tail.
    void search_below(int upper)
    {
        V base = d_own[upper_part][upper];
        for (int j = 0; j < N; ++j)
            base = hn::NegMulAdd(d_pull[upper_part * N + j], sign(upper, j), base);
        V tails[patterns], upper_share[2][pairs];
        coupling<patterns>(lower_part, upper_part, upper, true, tails);
        V best[2][patterns];
        for (int group = 0; group < 2; ++group) {
            coupling<pairs>(group, upper_part, upper, true, upper_share[group]);
            for (int lower = 0; lower < patterns; ++lower)
                best[group][lower] = least_in(group, upper_share[group], lower);
        }

        V rest[2][patterns]; // of each word, without that group
        for (int lower = 0; lower < patterns; ++lower) {
            const V tail = tails[lower] + d_own[lower_part][lower] + base;
            rest[0][lower] = tail + best[1][lower];
            rest[1][lower] = tail + best[0][lower];
            const V whole = rest[0][lower] + best[0][lower];
            d_least[lower_part][lower] = hn::Min(d_least[lower_part][lower], whole);
            d_least[upper_part][upper] = hn::Min(d_least[upper_part][upper], whole);
        }
        for (int group = 0; group < 2; ++group)
            note_group(group, upper_share[group], rest[group]);
    }

    HWY_INLINE V least_in(int group, const V* upper_share, int lower) const
    {
        V least = infinity();
#pragma GCC unroll 8
        for (int pair = 0; pair < pairs; ++pair) {
            const V share = upper_share[pair] + d_lower_share[group][lower][pair];
            const V metric = d_own[group][pair] - hn::Abs(share);
            least = pair == 0 ? metric : hn::Min(least, metric);
        }
        return least;
    }

    HWY_INLINE void note_group(int group, const V* upper_share, const V* rest)
    {
        V plain[pairs], opposite[pairs];
        for (int pair = 0; pair < pairs; ++pair)
            plain[pair] = opposite[pair] = infinity();
        for (int lower = 0; lower < patterns; ++lower) {
#pragma GCC unroll 8
            for (int pair = 0; pair < pairs; ++pair) {
                const V share = d_lower_share[group][lower][pair];
                plain[pair] = hn::Min(plain[pair], rest[lower] + share);
                opposite[pair] = hn::Min(opposite[pair], rest[lower] - share);
            }
        }
        V* least = d_least[group];
        for (int pair = 0; pair < pairs; ++pair) {
            least[pair] = hn::Min(least[pair], plain[pair] + upper_share[pair]);
            V& other = least[patterns - 1 - pair];
            other = hn::Min(other, opposite[pair] - upper_share[pair]);
        }
    }

    V d_gram[size][size]; ///< R^T R, above the diagonal
    V d_pull[size];       ///< R^T z
    V d_own[4][patterns];
    V d_lower_share[2][patterns][pairs];
    V d_least[4][patterns]; ///< over all words with that pattern; for a group, without d_own
};

template <int N>
HWY_NOINLINE bool search(const TreeLayout& layout, const TriangularSystem& system, Mask live,
                         Answer& answer)
{
    if (!FixedShape<4 * N, 2, N, true>::fits(layout) || layout.budget < DenseSoftSearch<N>::nodes)
        return false;
    DenseSoftSearch<N>(system).run(live, answer);
    return true;
}

} // namespace

bool search_soft_densely(const TreeLayout& layout, const TriangularSystem& system, Mask live,
                         Answer& answer)
{
    return search<2>(layout, system, live, answer) || search<4>(layout, system, live, answer);
}

} // namespace gr::stbc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
