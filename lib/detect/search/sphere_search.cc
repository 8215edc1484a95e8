#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "detect/search/sphere_search.cc"
#include <hwy/foreach_target.h>

#include "detect/search/tree-inl.h"

#include <cmath>

HWY_BEFORE_NAMESPACE();
namespace gr::stbc::HWY_NAMESPACE
{

namespace
{

template <class Shape>
class SphereSearch
{
public:
    SphereSearch(Shape shape, const TreeLayout& layout, const TriangularSystem& system,
                 const Answer& answer)
        : d_tree(shape, layout, system, answer), d_radius(infinity())
    {
        for (int k = 0; k < shape.size(); ++k)
            d_best[k] = d_tree.path[k] = d_head[k] = splat(1.0F);
    }

    void run(V noise_var, Mask live, Answer& answer)
    {
        const Shape& shape = d_tree.shape;
        // A wrong first descent leaves a radius that admits a huge tree. So the search first
        // looks only as far as the noise is likely to reach, and widens where it found nothing.
        const float likely = shape.size() / 2.0F + 2 * std::sqrt(static_cast<float>(shape.size()));
        Mask wanting = live;
        for (int round = tiny ? 2 : 0; round < 3 && !none(wanting); ++round) {
            const V limit = round == 2 ? infinity() : noise_var * splat(likely * (1 + round));
            d_radius = limit;
            d_tree.walk(shape.size(), shape.head(), shape.size(), d_tree.z,
                        hn::IfThenElse(wanting, zero(), infinity()), d_radius,
                        [this](V metric) STBC_INLINE_LAMBDA { finish_word(metric); });
            wanting = hn::AndNot(d_radius < limit, wanting);
        }
        if constexpr (Shape::binary)
            recover_head();
        for (int k = 0; k < shape.size(); ++k)
            answer.amplitudes[k] = hn::IfThenElse(live, d_best[k], answer.amplitudes[k]);
        answer.nodes = d_tree.nodes;
        answer.over_budget = d_tree.over_budget;
    }

private:
    static constexpr bool tiny = Shape::binary && Shape::capacity <= 8;

    /// Completes the tail in the path with its best head, and keeps the word if it is better.
    HWY_INLINE void finish_word(V metric)
    {
        const Shape& shape = d_tree.shape;
        if constexpr (Shape::binary)
            d_tree.count(metric < d_radius, shape.head());
        shape.for_each_group([&](auto begin, auto end) STBC_INLINE_LAMBDA {
            if constexpr (Shape::binary) {
                d_tree.cancel_tail(begin, end);
                metric += least_in_group(begin, end);
            } else if (!none(metric < d_radius)) {
                d_tree.cancel_tail(begin, end);
                metric = search_group(begin, end, metric);
            }
        });
        const Mask better = metric < d_radius;
        d_radius = hn::Min(d_radius, metric);
        for (int k = 0; k < shape.head() && !Shape::binary; ++k)
            d_best[k] = hn::IfThenElse(better, d_head[k], d_best[k]);
        for (int k = shape.head(); k < shape.size(); ++k)
            d_best[k] = hn::IfThenElse(better, d_tree.path[k], d_best[k]);
    }

    /// The least metric of a small binary group, which costs less to enumerate than one
    /// mispredicted branch.
    template <class Begin, class End>
    HWY_INLINE V least_in_group(Begin begin, End end)
    {
        V least = infinity();
        d_tree.enumerate(end, above(begin), end, zero(), [&](V partial) STBC_INLINE_LAMBDA {
            const V rest = d_tree.residual(d_tree.head_target[begin], begin, begin + 1, end);
            const V error = hn::Abs(rest) - d_tree.entry(begin, begin);
            least = hn::Min(least, hn::MulAdd(error, error, partial));
        });
        return least;
    }

    /// Returns `metric` plus the group's least, or infinity if that is outside the radius.
    template <class Begin, class End>
    HWY_INLINE V search_group(Begin begin, End end, V metric)
    {
        V bound = d_radius;
        d_tree.walk(end, above(begin), end, d_tree.head_target, metric, bound,
                    [&](V partial) STBC_INLINE_LAMBDA { round_last(begin, end, partial, bound); });
        return hn::IfThenElse(bound < d_radius, bound, infinity());
    }

    /// The last symbol of a group needs no search: its nearest amplitude is the best.
    HWY_INLINE void round_last(int begin, int end, V metric, V& bound)
    {
        const V rest = d_tree.residual(d_tree.head_target[begin], begin, begin + 1, end);
        const Zigzag<Shape::binary> nearest(rest, d_tree.half_inverse[begin],
                                            d_tree.shape.levels(begin));
        d_tree.path[begin] = nearest.value();
        const V error = hn::NegMulAdd(d_tree.entry(begin, begin), nearest.value(), rest);
        metric = hn::MulAdd(error, error, metric);
        const Mask better = metric < bound;
        if constexpr (!Shape::binary)
            d_tree.count(better);
        bound = hn::Min(bound, metric);
        for (int k = begin; k < end; ++k)
            d_head[k] = hn::IfThenElse(better, d_tree.path[k], d_head[k]);
    }

    /// finish_word() keeps only the metric of a binary head; this finds the winner's amplitudes.
    void recover_head()
    {
        const Shape& shape = d_tree.shape;
        for (int k = shape.head(); k < shape.size(); ++k)
            d_tree.path[k] = d_best[k];
        shape.for_each_group([&](auto begin, auto end) STBC_INLINE_LAMBDA {
            V bound = infinity();
            d_tree.cancel_tail(begin, end);
            d_tree.enumerate(end, above(begin), end, zero(), [&](V partial) STBC_INLINE_LAMBDA {
                round_last(begin, end, partial, bound);
            });
        });
        for (int k = 0; k < shape.head(); ++k)
            d_best[k] = d_head[k];
    }

    Tree<Shape> d_tree;
    V d_radius;
    V d_best[Shape::capacity];
    V d_head[Shape::capacity];
};

template <class Shape>
HWY_NOINLINE void search(Shape shape, const TreeLayout& layout, const TriangularSystem& system,
                         Mask live, Answer& answer)
{
    SphereSearch<Shape>(shape, layout, system, answer).run(system.noise_var, live, answer);
}

} // namespace

void search_sphere(const TreeLayout& layout, const TriangularSystem& system, Mask live,
                   Answer& answer)
{
    with_shape<FixedShape<8, 2, 2, true>, FixedShape<8, 2, 2, false>, FixedShape<16, 2, 4, true>,
               FixedShape<16, 2, 4, false>, FixedShape<16, 4, 2, true>>(
        layout,
        [&](auto shape) STBC_INLINE_LAMBDA { search(shape, layout, system, live, answer); });
}

} // namespace gr::stbc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
