// A Schnorr-Euchner tree walk of all lanes in step.
//
// Every lane takes its own nearest child first, then its own second nearest, and so on, and the
// walk enters a branch if any lane is still inside its radius there. Each lane therefore visits
// exactly the nodes that a scalar search would, whatever its neighbours do, and the work is the
// union of trees that largely coincide.
#if defined(STBC_TREE_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef STBC_TREE_INL_H
#undef STBC_TREE_INL_H
#else
#define STBC_TREE_INL_H
#endif

#include "detect/search/extent.h"
#include "detect/triangular_system-inl.h"
#include "interrupt.h"

#include <utility>

HWY_BEFORE_NAMESPACE();
namespace gr::stbc::HWY_NAMESPACE
{

template <class Step>
HWY_NOINLINE auto call(const Step& step)
{
    return step();
}

/// One step of a recursion over `Level`: unrolled if that is fixed, or else a real call.
template <class Level, class Step>
HWY_INLINE auto recurse(const Step& step)
{
    if constexpr (is_fixed<Level>)
        return step();
    else
        return call(step);
}

/// The sizes of a layout, read at run time.
struct AnyShape {
    static constexpr int capacity = max_symbols;
    static constexpr bool binary = false;
    const TreeLayout& layout;

    int size() const { return layout.size; }
    int head() const { return layout.head(); }
    int levels(int position) const { return layout.levels[position]; }

    template <class Visit>
    HWY_INLINE void for_each_group(const Visit& visit) const
    {
        int begin = 0;
        for (const int end : layout.group_ends) {
            visit(begin, end);
            begin = end;
        }
    }
};

/// Sizes known to the compiler: `Groups` equal groups and one alphabet.
template <int Size, int Groups, int GroupSize, bool Binary>
struct FixedShape {
    static constexpr int capacity = Size;
    static constexpr bool binary = Binary;
    int alphabet;

    static bool fits(const TreeLayout& layout)
    {
        bool same = layout.size == Size && layout.uniform && (layout.levels[0] == 2) == Binary &&
                    layout.group_ends.size() == Groups;
        for (int group = 0; same && group < Groups; ++group)
            same = layout.group_ends[group] == (group + 1) * GroupSize;
        return same;
    }

    Fixed<Size> size() const { return {}; }
    Fixed<Groups * GroupSize> head() const { return {}; }
    int levels(int /*position*/) const { return Binary ? 2 : alphabet; }

    template <class Visit, int Group = 0>
    HWY_INLINE void for_each_group(const Visit& visit) const
    {
        visit(Fixed<Group * GroupSize>{}, Fixed<(Group + 1) * GroupSize>{});
        if constexpr (Group + 1 < Groups)
            for_each_group<Visit, Group + 1>(visit);
    }
};

/// Calls `run` with the first of `Shapes` that fits the layout, or else with AnyShape.
template <class... Shapes, class Run>
HWY_INLINE void with_shape(const TreeLayout& layout, const Run& run)
{
    if constexpr (lanes > 1) {
        if (((Shapes::fits(layout) && (run(Shapes{layout.levels[0]}), true)) || ...))
            return;
    }
    run(AnyShape{layout});
}

/// The amplitudes of one symbol in order of distance from its unconstrained estimate.
template <bool Binary>
class Zigzag
{
public:
    Zigzag(V residual, V half_inverse, int levels)
        : d_half(residual * half_inverse), d_top(splat(levels - 1.0F)),
          d_value(Binary ? hn::CopySign(splat(1.0F), residual) : nearest_odd(d_half, d_top)),
          d_low(d_value), d_high(d_value)
    {
    }

    V value() const { return d_value; }

    /// The second nearest. It costs less than advance(), but holds only before that.
    V second() const
    {
        if constexpr (Binary)
            return hn::Neg(d_value);
        const V step = hn::CopySign(splat(2.0F), hn::MulSub(d_half, splat(2.0F), d_value));
        return hn::IfThenElse(hn::Abs(d_value + step) > d_top, d_value - step, d_value + step);
    }

    /// So that advance() goes on from second(), also where a tie would make it choose the other.
    void skip_second()
    {
        d_value = second();
        d_low = hn::Min(d_low, d_value);
        d_high = hn::Max(d_high, d_value);
    }

    void advance()
    {
        if constexpr (Binary) {
            d_value = hn::Neg(d_value);
        } else {
            const Mask nearer_above = d_half * splat(4.0F) > d_low + d_high;
            const Mask up = hn::And(d_high < d_top, hn::Or(nearer_above, d_low <= hn::Neg(d_top)));
            d_high = hn::IfThenElse(up, d_high + splat(2.0F), d_high);
            d_low = hn::IfThenElse(up, d_low, d_low - splat(2.0F));
            d_value = hn::IfThenElse(up, d_high, d_low);
        }
    }

private:
    V d_half, d_top, d_value, d_low, d_high;
};

template <class Shape>
struct Tree {
    Tree(Shape sizes, const TreeLayout& layout, const TriangularSystem& system,
         const Answer& answer)
        : shape(sizes), level_counts(layout.levels.data()), r(system.r.data()),
          half_inverse(system.half_inverse.data()), z(system.z.data()),
          budget(hn::Set(di, layout.budget)), nodes(answer.nodes), over_budget(answer.over_budget)
    {
    }

    HWY_INLINE V entry(int row, int column) const { return r[row * shape.size() + column]; }

    /// `target` less the path's share of it, for row `row` and positions begin to end.
    HWY_INLINE V residual(V target, int row, int begin, int end) const
    {
#pragma GCC unroll 8
        for (int j = end - 1; j >= begin; --j)
            target = hn::NegMulAdd(entry(row, j), path[j], target);
        return target;
    }

    /// Sets `head_target` for one group from the tail of the path.
    HWY_INLINE void cancel_tail(int begin, int end)
    {
        for (int k = begin; k < end; ++k)
            head_target[k] = residual(z[k], k, shape.head(), shape.size());
    }

    HWY_INLINE void count(Mask where, int amount = 1)
    {
        nodes = hn::IfThenElse(hn::RebindMask(di, where), nodes + hn::Set(di, amount), nodes);
    }

    /// Chooses positions `open` - 1 down to `floor` in every way that stays inside `radius`, and
    /// calls leaf(metric) for each. A lane that is outside has an infinite metric.
    /// `target` is z with all positions from `end` on already cancelled.
    template <class Open, class Floor, class Leaf>
    HWY_INLINE void walk(Open open, Floor floor, int end, const V* target, V metric,
                         const V& radius, const Leaf& leaf)
    {
        if (open == floor) {
            leaf(metric);
        } else if constexpr (may_exceed<Open, Floor>()) {
            const auto k = below(open);
            const V rest = residual(target[k], k, open, end);
            Zigzag<Shape::binary> children(rest, half_inverse[k], shape.levels(k));
            Mask affordable = first_lanes(lanes);
            for (int left = level_counts[k]; left > 0; --left, children.advance()) {
                const V error = hn::NegMulAdd(entry(k, k), children.value(), rest);
                const V longer = hn::MulAdd(error, error, metric);
                over_budget = hn::Or(over_budget, hn::AndNot(affordable, longer < radius));
                const Mask inside = hn::And(affordable, longer < radius);
                if (none(inside))
                    return;
                count(inside);
                if constexpr (!Shape::binary && Shape::capacity > 8) // other trees are small
                    countdown.step();
                path[k] = children.value();
                const V next = hn::IfThenElse(inside, longer, infinity());
                recurse<Open>(
                    [&]() STBC_INLINE_LAMBDA { walk(k, floor, end, target, next, radius, leaf); });
                affordable = hn::RebindMask(df, nodes < budget);
            }
        }
    }

    /// Like walk() on a group of the head, but through every amplitude and with no branch that
    /// depends on the data.
    template <class Open, class Floor, class Leaf>
    HWY_INLINE void enumerate(Open open, Floor floor, int end, V metric, const Leaf& leaf)
    {
        if (open == floor) {
            leaf(metric);
        } else if constexpr (may_exceed<Open, Floor>()) {
            const auto k = below(open);
            const V rest = residual(head_target[k], k, open, end);
            const int levels = shape.levels(k);
#pragma GCC unroll 2
            for (int rank = 0; rank < levels; ++rank) {
                path[k] = splat(static_cast<float>(2 * rank + 1 - levels));
                const V error = hn::NegMulAdd(entry(k, k), path[k], rest);
                enumerate(k, floor, end, hn::MulAdd(error, error, metric), leaf);
            }
        }
    }

    Shape shape;
    const int* level_counts; ///< hidden from the compiler, which would copy each subtree per child
    const V* r;
    const V* half_inverse;
    const V* z;
    VInt budget;
    VInt nodes;
    Mask over_budget;
    InterruptCountdown countdown;
    V path[Shape::capacity];
    V head_target[Shape::capacity];
};

} // namespace gr::stbc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
