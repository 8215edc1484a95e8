// Max-log LLRs: for each bit, the least metric with the bit at 0 less the least with it at 1.
// With priors, a word's metric holds the costs of all its bits but the one in question.
#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "detect/soft/soft_search.cc"
#include <hwy/foreach_target.h>

#include "detect/search/tree-inl.h"
#include "detect/soft/priors-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::stbc::HWY_NAMESPACE
{

namespace
{

template <class Shape, bool Priors>
class SoftSearch
{
public:
    SoftSearch(Shape shape, const TreeLayout& layout, const TriangularSystem& system, V clip,
               const Answer& answer)
        : d_tree(shape, layout, system, answer), d_prior(system.prior.data()), d_clip(clip),
          d_radius(infinity()), d_best(infinity())
    {
        reset(d_least, 0, shape.size());
    }

    void run(Mask live, Answer& answer)
    {
        const Shape& shape = d_tree.shape;
        const V start = hn::IfThenElse(live, zero(), infinity());
        if constexpr (Priors) {
            finish_words(follow_priors(start));
            walk(shape.size(), start, zero());
        } else {
            d_tree.walk(shape.size(), shape.head(), shape.size(), d_tree.z, start, d_radius,
                        [this](V metric) STBC_INLINE_LAMBDA { finish_words(metric); });
        }
        for (int k = 0; k < shape.size(); ++k) {
            for (int bit = 0; bit < bits(k); ++bit) {
                V& llr = answer.llr[k * max_symbol_bits + bit];
                llr = hn::IfThenElse(live, d_least[k][bit][0] - d_least[k][bit][1], llr);
            }
        }
        answer.nodes = d_tree.nodes;
        answer.over_budget = d_tree.over_budget;
    }

private:
    using Minima = V[Shape::capacity][Shape::binary ? 1 : max_symbol_bits][2];

    HWY_INLINE int bits(int position) const { return bits_for(d_tree.shape.levels(position)); }
    HWY_INLINE const V* priors_of(int k) const { return d_prior + k * max_symbol_bits; }

    /// Takes the tail that the priors favour, and returns its metric. It sets a first radius that
    /// is free of their costs, however large they are.
    V follow_priors(V metric)
    {
        const int size = d_tree.shape.size();
        for (int k = size - 1; k >= d_tree.shape.head(); --k) {
            const int levels = d_tree.shape.levels(k);
            for (int rank = 0; rank < levels; ++rank) {
                const Mask free = symbol_cost(priors_of(k), levels, rank) == zero();
                const V amplitude = amplitude_of(rank, levels);
                d_tree.path[k] =
                    rank == 0 ? amplitude : hn::IfThenElse(free, amplitude, d_tree.path[k]);
            }
            const V error = d_tree.residual(d_tree.z[k], k, k, size);
            metric = hn::MulAdd(error, error, metric);
        }
        return metric;
    }

    /// Tree::walk() with priors. `dearest` is the largest cost of one bit on the path, which that
    /// bit's LLR leaves out. A nearer child may cost more than a farther one.
    void walk(int open, V metric, V dearest)
    {
        const V floor = metric - dearest;
        if (open == d_tree.shape.head())
            return finish_words(metric, floor);
        const int k = open - 1, levels = d_tree.shape.levels(k);
        const V rest = d_tree.residual(d_tree.z[k], k, open, d_tree.shape.size());
        Zigzag<false> children(rest, d_tree.half_inverse[k], levels);
        for (int left = levels; left > 0; --left, children.advance()) {
            const V error = hn::NegMulAdd(d_tree.entry(k, k), children.value(), rest);
            if (none(hn::MulAdd(error, error, floor) < d_radius))
                return;
            d_tree.path[k] = children.value();
            V longer = hn::MulAdd(error, error, metric), dearer = dearest;
            for (int bit = 0; bit < bits(k); ++bit) {
                const V cost = bit_cost(priors_of(k)[bit], is_set(k, bit));
                longer += cost;
                dearer = hn::Max(dearer, cost);
            }
            const Mask wanted = longer - dearer < d_radius;
            const Mask inside = hn::And(wanted, hn::RebindMask(df, d_tree.nodes < d_tree.budget));
            d_tree.over_budget = hn::Or(d_tree.over_budget, hn::AndNot(inside, wanted));
            if (none(inside))
                continue;
            d_tree.count(inside);
            d_tree.countdown.step();
            walk(k, hn::IfThenElse(inside, longer, infinity()), dearer);
        }
    }

    HWY_INLINE void reset(Minima& minima, int begin, int end) const
    {
        for (int k = begin; k < end; ++k) {
            for (int bit = 0; bit < bits(k); ++bit)
                minima[k][bit][0] = minima[k][bit][1] = infinity();
        }
    }

    /// Visits all points of a group, noting minima in d_in_group; returns the least of them all.
    template <class Open, class Floor>
    HWY_INLINE V explore(Open open, Floor floor, int end, V metric)
    {
        if constexpr (may_exceed<Open, Floor>()) {
            if (open != floor) {
                const auto k = below(open);
                const V rest = d_tree.residual(d_tree.head_target[k], k, open, end);
                const int levels = d_tree.shape.levels(k);
                V least = infinity();
#pragma GCC unroll 2
                for (int rank = 0; rank < levels; ++rank) {
                    d_tree.path[k] = splat(static_cast<float>(2 * rank + 1 - levels));
                    const V error = hn::NegMulAdd(d_tree.entry(k, k), d_tree.path[k], rest);
                    V longer = hn::MulAdd(error, error, metric);
                    if constexpr (Priors)
                        longer += symbol_cost(priors_of(k), levels, rank);
                    const V found = recurse<Open>(
                        [&]() STBC_INLINE_LAMBDA -> V { return explore(k, floor, end, longer); });
                    least = rank == 0 ? found : hn::Min(least, found);
                    for (int bit = 0; bit < bits(k); ++bit) {
                        V& slot = d_in_group[k][bit][gray_label(rank) >> bit & 1U];
                        slot = hn::Min(slot, found);
                    }
                }
                return least;
            }
        }
        return metric;
    }

    HWY_INLINE void finish_words(V metric) { finish_words(metric, metric); }

    /// Accounts for all words that share the tail in the path. No bit sees less than `floor` of
    /// the tail's metric.
    HWY_INLINE void finish_words(V metric, V floor)
    {
        const Shape& shape = d_tree.shape;
        d_tree.count(floor < d_radius, shape.head());
        reset(d_in_group, 0, shape.head());
        V group_least[Shape::capacity];
        shape.for_each_group([&](auto begin, auto end) STBC_INLINE_LAMBDA {
            d_tree.cancel_tail(begin, end);
            group_least[begin] = explore(end, begin, end, zero());
            metric += group_least[begin];
        });

        if (!Priors && none(metric < d_radius))
            return;

        V worst = zero();
        const auto note = [&](int k, int bit, V at_0, V at_1) STBC_INLINE_LAMBDA {
            V* least = d_least[k][bit];
            least[0] = hn::Min(least[0], Priors ? at_0 - bit_cost(priors_of(k)[bit], false) : at_0);
            least[1] = hn::Min(least[1], Priors ? at_1 - bit_cost(priors_of(k)[bit], true) : at_1);
            const V rival = hn::Max(least[0], least[1]);
            worst = hn::Max(worst,
                            Priors ? hn::Min(rival, hn::Min(least[0], least[1]) + d_clip) : rival);
        };
        shape.for_each_group([&](auto begin, auto end) STBC_INLINE_LAMBDA {
            const V others = metric - group_least[begin];
            for (int k = begin; k < end; ++k) {
                for (int bit = 0; bit < bits(k); ++bit)
                    note(k, bit, others + d_in_group[k][bit][0], others + d_in_group[k][bit][1]);
            }
        });
        for (int k = shape.head(); k < shape.size(); ++k) {
            for (int bit = 0; bit < bits(k); ++bit) {
                const Mask set = is_set(k, bit);
                note(k, bit, hn::IfThenElse(set, infinity(), metric),
                     hn::IfThenElse(set, metric, infinity()));
            }
        }
        d_best = hn::Min(d_best, metric);
        d_radius = hn::Min(worst, d_best + d_clip);
    }

    HWY_INLINE Mask is_set(int k, int bit) const
    {
        if constexpr (Shape::binary)
            return d_tree.path[k] > zero();
        return bit_is_set(gray_labels(d_tree.path[k], d_tree.shape.levels(k)), bit);
    }

    Tree<Shape> d_tree;
    const V* d_prior;
    V d_clip;
    V d_radius; ///< no word beyond this can change an LLR
    V d_best;
    Minima d_least;
    Minima d_in_group;
};

template <bool Priors, class Shape>
HWY_NOINLINE void search(Shape shape, const TreeLayout& layout, const TriangularSystem& system,
                         V clip, Mask live, Answer& answer)
{
    SoftSearch<Shape, Priors>(shape, layout, system, clip, answer).run(live, answer);
}

} // namespace

void search_soft(const TreeLayout& layout, const TriangularSystem& system, V clip, Mask live,
                 Answer& answer)
{
    if (system.has_priors) // the other common shapes are then searched densely
        return with_shape<FixedShape<8, 2, 2, false>>(layout, [&](auto shape) STBC_INLINE_LAMBDA {
            search<true>(shape, layout, system, clip, live, answer);
        });
    with_shape<FixedShape<8, 2, 2, true>, FixedShape<8, 2, 2, false>, FixedShape<16, 2, 4, true>>(
        layout, [&](auto shape) STBC_INLINE_LAMBDA {
            search<false>(shape, layout, system, clip, live, answer);
        });
}

} // namespace gr::stbc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
