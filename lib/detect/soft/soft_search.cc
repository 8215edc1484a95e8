// Max-log LLRs: for each bit, the least metric with the bit at 0 less the least with it at 1.
#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "detect/soft/soft_search.cc"
#include <hwy/foreach_target.h>

#include "detect/search/tree-inl.h"

#include <bit>

HWY_BEFORE_NAMESPACE();
namespace gr::stbc::HWY_NAMESPACE
{

namespace
{

template <class Shape>
class SoftSearch
{
public:
    SoftSearch(Shape shape, const TreeLayout& layout, const TriangularSystem& system, V clip,
               const Answer& answer)
        : d_tree(shape, layout, system, answer), d_clip(clip), d_radius(infinity()),
          d_best(infinity())
    {
        reset(d_least, 0, shape.size());
    }

    void run(Mask live, Answer& answer)
    {
        const Shape& shape = d_tree.shape;
        d_tree.walk(shape.size(), shape.head(), shape.size(), d_tree.z,
                    hn::IfThenElse(live, zero(), infinity()), d_radius,
                    [this](V metric) STBC_INLINE_LAMBDA { finish_words(metric); });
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

    HWY_INLINE int bits(int position) const
    {
        return std::countr_zero(static_cast<unsigned>(d_tree.shape.levels(position)));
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
                    const V found = recurse<Open>([&]() STBC_INLINE_LAMBDA -> V {
                        return explore(k, floor, end, hn::MulAdd(error, error, metric));
                    });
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

    /// Accounts for all words that share the tail in the path.
    HWY_INLINE void finish_words(V metric)
    {
        const Shape& shape = d_tree.shape;
        d_tree.count(metric < d_radius, shape.head());
        reset(d_in_group, 0, shape.head());
        V group_least[Shape::capacity];
        shape.for_each_group([&](auto begin, auto end) STBC_INLINE_LAMBDA {
            d_tree.cancel_tail(begin, end);
            group_least[begin] = explore(end, begin, end, zero());
            metric += group_least[begin];
        });

        if (none(metric < d_radius))
            return;

        V worst = zero();
        const auto note = [&](V& least, V candidate) STBC_INLINE_LAMBDA {
            least = hn::Min(least, candidate);
            worst = hn::Max(worst, least);
        };
        shape.for_each_group([&](auto begin, auto end) STBC_INLINE_LAMBDA {
            const V others = metric - group_least[begin];
            for (int k = begin; k < end; ++k) {
                for (int bit = 0; bit < bits(k); ++bit) {
                    note(d_least[k][bit][0], others + d_in_group[k][bit][0]);
                    note(d_least[k][bit][1], others + d_in_group[k][bit][1]);
                }
            }
        });
        for (int k = shape.head(); k < shape.size(); ++k) {
            for (int bit = 0; bit < bits(k); ++bit) {
                const Mask set = bit_is_set(k, bit);
                note(d_least[k][bit][0], hn::IfThenElse(set, infinity(), metric));
                note(d_least[k][bit][1], hn::IfThenElse(set, metric, infinity()));
            }
        }
        d_best = hn::Min(d_best, metric);
        d_radius = hn::Min(worst, d_best + d_clip);
    }

    HWY_INLINE Mask bit_is_set(int k, int bit) const
    {
        if constexpr (Shape::binary)
            return d_tree.path[k] > zero();
        const VInt label = gray_labels(d_tree.path[k], d_tree.shape.levels(k));
        return hn::RebindMask(df, hn::TestBit(label, hn::Set(di, 1 << bit)));
    }

    Tree<Shape> d_tree;
    V d_clip;
    V d_radius; ///< no word beyond this can change an LLR
    V d_best;
    Minima d_least;
    Minima d_in_group;
};

template <class Shape>
HWY_NOINLINE void search(Shape shape, const TreeLayout& layout, const TriangularSystem& system,
                         V clip, Mask live, Answer& answer)
{
    SoftSearch<Shape>(shape, layout, system, clip, answer).run(live, answer);
}

} // namespace

void search_soft(const TreeLayout& layout, const TriangularSystem& system, V clip, Mask live,
                 Answer& answer)
{
    with_shape<FixedShape<8, 2, 2, true>, FixedShape<8, 2, 2, false>, FixedShape<16, 2, 4, true>>(
        layout,
        [&](auto shape) STBC_INLINE_LAMBDA { search(shape, layout, system, clip, live, answer); });
}

} // namespace gr::stbc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
