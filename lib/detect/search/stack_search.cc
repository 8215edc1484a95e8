// Best-first search. Taking a node from the heap adds only its best child and its next sibling.
//
// A lane is a position of one codeword. Each node keeps a row of them: the path's amplitudes above
// its own position, and what is left of z from there down. A child costs one multiply-add of that
// row, and no node refers to another.
#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "detect/search/stack_search.cc"
#include <hwy/foreach_target.h>

#include "detect/search/node_heap.h"
#include "detect/triangular_system-inl.h"
#include "interrupt.h"

#include <cmath>
#include <utility>

HWY_BEFORE_NAMESPACE();
namespace gr::stbc::HWY_NAMESPACE
{

namespace
{

constexpr hn::CappedTag<float, 1> one;

/// Rounds as the vectors of descend() do, so that its word is inside its own metric here.
HWY_INLINE float mul_add(float a, float b, float c)
{
    return hn::GetLane(hn::MulAdd(hn::Set(one, a), hn::Set(one, b), hn::Set(one, c)));
}

/// One position of the tree.
struct Position {
    float diagonal, half_inverse, top;
};

/// A path, whose last amplitude can move on to the next best.
template <bool Binary>
struct Path {
    Path() = default;

    HWY_INLINE Path(const Position& at, int k, float rest, float metric_above)
        : position(k), residual(rest), parent_metric(metric_above)
    {
        if constexpr (Binary) {
            amplitude = std::copysign(1.0F, rest);
            step = 1;
        } else {
            const auto floor = hn::Floor(hn::Set(one, rest * at.half_inverse));
            const auto odd = hn::MulAdd(floor, hn::Set(one, 2), hn::Set(one, 1));
            const auto top = hn::Set(one, at.top);
            amplitude = hn::GetLane(hn::Min(hn::Max(odd, hn::Neg(top)), top));
            step = std::copysign(2.0F, mul_add(-at.diagonal, amplitude, rest));
        }
        measure(at);
    }

    /// False if no amplitude is left.
    HWY_INLINE bool advance(const Position& at)
    {
        if constexpr (Binary) {
            amplitude = -amplitude;
            measure(at);
            return std::exchange(step, 0) != 0;
        }
        // It zigzags outwards, and skips the side that has met the alphabet's edge.
        const float two = std::copysign(2.0F, step);
        const auto beyond = hn::Abs(hn::Set(one, amplitude + step)) > hn::Set(one, at.top);
        const auto choose = [&](float yes, float no) STBC_INLINE_LAMBDA {
            return hn::GetLane(hn::IfThenElse(beyond, hn::Set(one, yes), hn::Set(one, no)));
        };
        amplitude += choose(-two, step);
        step = choose(step + 2 * two, -step - two);
        measure(at);
        return std::abs(amplitude) <= at.top;
    }

    HWY_INLINE void measure(const Position& at)
    {
        const float error = mul_add(-at.diagonal, amplitude, residual);
        metric = mul_add(error, error, parent_metric);
    }

    int position = 0;
    float residual = 0, parent_metric = 0, amplitude = 0, step = 0, metric = 0;
};

template <bool Binary>
class StackSearch final : public SharedSearch
{
public:
    StackSearch(const TreeLayout& layout, float bias, int memory)
        : d_layout(layout), d_bias(bias), d_memory(memory),
          d_stride((layout.size + lanes - 1) / lanes * lanes), d_columns(layout.size * d_stride)
    {
    }

    void run(const SharedSystem& system, Mask live, Answer& answer) override
    {
        const int size = d_layout.size;
        const V reward =
            hn::TableLookupLanes(system.factor.noise_var, system.map) * splat(d_bias / 2);
        const Descent descent = descend(d_layout, system, reward, answer);
        const Mask open = d_layout.budget < size ? live : hn::AndNot(descent.proven, live);
        HWY_ALIGN float rewards[lanes], bounds[lanes];
        HWY_ALIGN int32_t channels[lanes], nodes[lanes];
        hn::Store(reward, df, rewards);
        hn::Store(descent.metric, df, bounds);
        hn::Store(sources_of(system.map), di, channels);
        hn::Store(hn::IfThenElseZero(hn::RebindMask(di, live), hn::Set(di, size)), di, nodes);
        unsigned cut_short = 0;
        int channel = -1;
        for_each_lane(open, [&](int lane) HWY_ATTR {
            if (channels[lane] != channel)
                load_factor(system.factor, channels[lane]);
            channel = channels[lane];
            d_reward = rewards[lane];
            d_bound = bounds[lane];
            const Effort effort = search(reinterpret_cast<const float*>(system.z), lane, answer);
            nodes[lane] = effort.nodes;
            cut_short |= (effort.over_budget ? 1U : 0U) << lane;
        });
        answer.nodes = hn::Load(di, nodes);
        answer.over_budget = hn::Or(answer.over_budget, mask_of(cut_short));
    }

private:
    using Node = Path<Binary>;

    struct Effort {
        int nodes = 0;
        bool over_budget = false;
    };

    void load_factor(const TriangularSystem& factor, int lane)
    {
        const int size = d_layout.size;
        const float* r = reinterpret_cast<const float*>(factor.r.data()) + lane;
        for (int k = 0; k < size; ++k) {
            float* column = &d_columns[k * d_stride];
            for (int i = 0; i < k; ++i)
                column[i] = r[(i * size + k) * lanes];
            d_positions[k] = {r[(k * size + k) * lanes], factor.half_inverse.at(k, lane),
                              d_layout.levels[k] - 1.0F};
        }
    }

    Effort search(const float* z, int lane, Answer& answer)
    {
        const int top = d_layout.size - 1;
        d_heap.clear();
        d_free.clear();
        d_used = 0;
        d_least_dropped = std::numeric_limits<float>::infinity();
        Node node(d_positions[top], top, z[top * lanes + lane], 0);
        int index = allocate();
        for (int k = 0; k < d_stride; ++k)
            row(index)[k] = k <= top ? z[k * lanes + lane] : 0;

        Effort effort;
        do {
            ++effort.nodes;
            d_countdown.step();
            effort.over_budget = node.position > 0 && effort.nodes >= d_layout.budget;
            if (node.position == 0 || effort.over_budget) {
                complete(node, row(index), lane, answer);
                break;
            }
        } while (expand(node, index));
        effort.over_budget |= d_least_dropped < d_bound;
        return effort;
    }

    /// Opens a node's child and sibling, and replaces it by the best open node, if there is one.
    HWY_INLINE bool expand(Node& node, int& index)
    {
        const Node child = child_of(node, row(index));
        Node sibling = node;
        if (sibling.advance(d_positions[node.position]) && sibling.metric <= d_bound) {
            const int child_index = allocate();
            d_nodes[index] = sibling; // it keeps the row
            d_heap.push(entry(sibling, index));
            cancel(node, row(index), row(child_index));
            index = child_index;
        } else {
            cancel(node, row(index), row(index));
        }
        if (child.metric <= d_bound) {
            if (d_heap.would_lead(entry(child, index))) {
                node = child;
                return true;
            }
            d_nodes[index] = child;
            index = d_heap.push_and_pop(entry(child, index));
        } else {
            if (d_heap.empty())
                return false;
            d_free.push_back(index);
            index = d_heap.pop();
        }
        node = d_nodes[index];
        return true;
    }

    HWY_INLINE Node child_of(const Node& parent, const float* values) const
    {
        const int k = parent.position - 1;
        const float entry = d_columns[parent.position * d_stride + k];
        return {d_positions[k], k, mul_add(-entry, parent.amplitude, values[k]), parent.metric};
    }

    /// Makes a child's row from its parent's.
    HWY_INLINE void cancel(const Node& parent, const float* from, float* to) const
    {
        const float* column = &d_columns[parent.position * d_stride];
        const V amplitude = splat(parent.amplitude);
        for (int i = 0; i < d_stride; i += lanes) {
            const V rest =
                hn::NegMulAdd(hn::LoadU(df, column + i), amplitude, hn::LoadU(df, from + i));
            const auto own = hn::Iota(di, 0) == hn::Set(di, parent.position - i);
            hn::StoreU(hn::IfThenElse(hn::RebindMask(df, own), amplitude, rest), df, to + i);
        }
    }

    /// Rounds the positions below the node one by one, and keeps the word if it is the best.
    void complete(Node node, float* values, int lane, Answer& answer)
    {
        while (node.position > 0) {
            const Node child = child_of(node, values);
            cancel(node, values, values);
            node = child;
        }
        values[0] = node.amplitude;
        if (node.metric < d_bound) {
            d_bound = node.metric;
            answer.amplitudes.set_lane(lane, values, d_layout.size);
        }
    }

    NodeHeap::Entry entry(const Node& node, int index) const
    {
        return NodeHeap::entry(mul_add(d_reward, node.position, node.metric), index);
    }

    float* row(int index) { return &d_rows[static_cast<size_t>(index) * d_stride]; }

    HWY_INLINE int allocate()
    {
        if (d_free.empty() && d_used == d_memory) {
            d_heap.drop_worse_half([&](int index) {
                d_least_dropped = std::min(d_least_dropped, d_nodes[index].metric);
                d_free.push_back(index);
            });
        }
        int index = d_used;
        if (!d_free.empty()) {
            index = d_free.back();
            d_free.pop_back();
        } else if (d_used++ == std::ssize(d_nodes)) {
            d_nodes.resize(std::min<size_t>(2 * d_nodes.size() + 64, d_memory));
            d_rows.resize(d_nodes.size() * d_stride);
        }
        return index;
    }

    const TreeLayout& d_layout;
    float d_bias;
    int d_memory;
    int d_stride;                 ///< floats in a row
    std::vector<float> d_columns; ///< of R, with zeros from the diagonal down
    Position d_positions[max_symbols] = {};
    float d_reward = 0;
    float d_bound = 0; ///< metric of the best whole word so far
    float d_least_dropped = 0;
    int d_used = 0; ///< nodes that this codeword has touched
    std::vector<Node> d_nodes;
    std::vector<float> d_rows;
    std::vector<int> d_free;
    NodeHeap d_heap;
    InterruptCountdown d_countdown;
};

} // namespace

std::unique_ptr<SharedSearch> make_stack_search(const TreeLayout& layout, float bias, int memory)
{
    if (layout.uniform && layout.levels[0] == 2)
        return std::make_unique<StackSearch<true>>(layout, bias, memory);
    return std::make_unique<StackSearch<false>>(layout, bias, memory);
}

} // namespace gr::stbc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
