// Max-log LLRs of a small code from the metrics of all its words, with no branch on the data.
//
// Up to a constant, |z - R g|^2 is a sum of terms g_i g_j and g_i. The tail is split into an upper
// and a lower half, so that a head pattern's share of each comes from a table.
#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "detect/soft/dense_soft_search.cc"
#include <hwy/foreach_target.h>

#include "detect/search/tree-inl.h"
#include "detect/soft/priors-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::stbc::HWY_NAMESPACE
{

namespace
{

/// Two groups and two halves of the tail, each a *part* of N symbols. A *pattern* of a part holds
/// the ranks of its amplitudes, the first symbol's lowest.
template <int N, int Levels>
class DenseSoftSearch
{
public:
    static constexpr int size = 4 * N;
    static constexpr int bits = bits_for(Levels);
    static constexpr int patterns = 1 << N * bits;

    /// As the tree search would count them.
    static constexpr int nodes =
        (patterns * patterns - 1) * Levels / (Levels - 1) + patterns * patterns * 2 * N;

    explicit DenseSoftSearch(const TriangularSystem& system) : d_system(system)
    {
        for (int i = 0; i < size; ++i) {
            d_pull[i] = zero();
            for (int k = 0; k <= i; ++k)
                d_pull[i] = hn::MulAdd(system.r[k * size + i], system.z[k], d_pull[i]);
            for (int j = Levels == 2 ? i + 1 : i; j < size; ++j) {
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
        for (int part = 0; part < 4 && system.has_priors; ++part)
            add_priors(part);
    }

    void run(Mask live, Answer& answer)
    {
        for (int upper = 0; upper < patterns; ++upper)
            search_below(upper);
        for (int k = 0; k < size; ++k) {
            for (int bit = 0; bit < bits; ++bit) {
                V least[2] = {infinity(), infinity()};
#pragma GCC unroll 16
                for (int pattern = 0; pattern < patterns; ++pattern) {
                    const V own = k < 2 * N ? d_own[k / N][pattern] : zero();
                    V& slot = least[gray_label(rank(pattern, k % N)) >> bit & 1U];
                    slot = hn::Min(slot, d_least[k / N][pattern] + own);
                }
                const V prior = d_system.has_priors ? d_system.priors_of(k)[bit] : zero();
                V& llr = answer.llr[k * max_symbol_bits + bit];
                llr =
                    hn::IfThenElse(live, hn::MulSub(least[0] - least[1], splat(2.0F), prior), llr);
            }
        }
        answer.nodes = hn::IfThenElse(hn::RebindMask(di, live), hn::Set(di, nodes), answer.nodes);
    }

private:
    static constexpr int lower_part = 2;
    static constexpr int upper_part = 3;

    /// A pattern and its opposite share their own metric, and their couplings differ in sign.
    static constexpr int pairs = patterns / 2;

    static constexpr int rank(int pattern, int j) { return pattern >> j * bits & (Levels - 1); }
    static HWY_INLINE V value(int pattern, int j) { return amplitude_of(rank(pattern, j), Levels); }

    /// Halved, as all metrics here are.
    void own_metrics(int first, V* out) const
    {
        for (int pattern = 0; pattern < pairs; ++pattern) {
            V sum = zero();
            for (int i = 0; i < N; ++i) {
                for (int j = Levels == 2 ? i + 1 : i; j < N; ++j) {
                    const V product = value(pattern, i) * value(pattern, j);
                    sum = hn::MulAdd(d_gram[first + i][first + j],
                                     i == j ? product * splat(0.5F) : product, sum);
                }
            }
            out[pattern] = out[patterns - 1 - pattern] = sum;
        }
    }

    /// A group's opposite patterns must go on sharing their own metric. They share their mean
    /// cost, and the difference joins the coupling.
    void add_priors(int part)
    {
        V costs[patterns];
        for (int pattern = 0; pattern < patterns; ++pattern) {
            V sum = zero();
            for (int j = 0; j < N; ++j)
                sum += symbol_cost(d_system.priors_of(part * N + j), Levels, rank(pattern, j));
            costs[pattern] = sum * splat(0.5F);
        }
        for (int pattern = 0; pattern < patterns; ++pattern) {
            const V mean = (costs[pattern] + costs[patterns - 1 - pattern]) * splat(0.5F);
            d_own[part][pattern] += part < 2 ? mean : costs[pattern];
            for (int lower = 0; part < 2 && pattern < pairs && lower < patterns; ++lower)
                d_lower_share[part][lower][pattern] += costs[pattern] - mean;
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
                    hn::MulAdd(d_gram[part * N + i][later * N + j], value(fixed, j), weights[i]);
            all_negative -= weights[i];
        }
        out[0] = all_negative * splat(Levels - 1.0F);
#pragma GCC unroll 16
        for (unsigned pattern = 1; pattern < Count; ++pattern) {
            const int raised = std::countr_zero(pattern) / bits;
            out[pattern] =
                hn::MulAdd(weights[raised], splat(2.0F), out[pattern - (1U << raised * bits)]);
        }
    }

    /// Accounts for all words with this upper half of the tail.
    void search_below(int upper)
    {
        V base = d_own[upper_part][upper];
        for (int j = 0; j < N; ++j)
            base = hn::NegMulAdd(d_pull[upper_part * N + j], value(upper, j), base);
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

    const TriangularSystem& d_system;
    V d_gram[size][size]; ///< R^T R, the upper triangle
    V d_pull[size];       ///< R^T z
    V d_own[4][patterns];
    V d_lower_share[2][patterns][pairs];
    V d_least[4][patterns]; ///< over all words with that pattern; for a group, without d_own
};

template <int N, int Levels>
HWY_NOINLINE bool search(const TreeLayout& layout, const TriangularSystem& system, Mask live,
                         Answer& answer)
{
    using Dense = DenseSoftSearch<N, Levels>;
    if (!FixedShape<4 * N, 2, N, Levels == 2>::fits(layout) || layout.levels[0] != Levels ||
        layout.budget < Dense::nodes)
        return false;
    Dense(system).run(live, answer);
    return true;
}

} // namespace

bool search_soft_densely(const TreeLayout& layout, const TriangularSystem& system, Mask live,
                         Answer& answer)
{
    return search<2, 2>(layout, system, live, answer) ||
           search<2, 4>(layout, system, live, answer) || search<4, 2>(layout, system, live, answer);
}

} // namespace gr::stbc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
