#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "detect/search/breadth_first.cc"
#include <hwy/foreach_target.h>

#include "detect/search/breadth_first-inl.h"
#include "detect/search/tree-inl.h"

#include <cmath>
#include <numbers>

HWY_BEFORE_NAMESPACE();
namespace gr::stbc::HWY_NAMESPACE
{

namespace
{

/// A level of this many nodes is followed down before it grows further, which bounds the memory.
constexpr int enough_nodes = 256;

enum Field { metric_field, owner_field, path_field };

/// From one radius to the next. It follows the spread of the noise's share of the metric.
float growth_for(int size) { return 1 + 1.2F / std::sqrt(static_cast<float>(size)); }

/// The squared radius of a ball a little larger than a cell of the lattice.
V radius_for_one_word(const TriangularSystem& system)
{
    // A float's bits are close to its logarithm, so their mean gives the geometric mean.
    const int size = system.size;
    V sum = zero();
    for (int k = 0; k < size; ++k)
        sum += hn::ConvertTo(df, hn::BitCast(di, system.r[k * size + k]));
    const V mean = hn::BitCast(df, hn::ConvertTo(di, sum * splat(1.0F / size)));
    return mean * mean *
           splat(2.6F * (size + 4) / (std::numbers::pi_v<float> * std::numbers::e_v<float>));
}

/// A radius near the first word's metric is not worth a round of its own.
HWY_INLINE V limited(V radius, V first_metric, float growth)
{
    return hn::IfThenElse(radius * splat(1.5F * growth - 0.5F) < first_metric, radius,
                          first_metric);
}

} // namespace

BreadthFirstSearch::BreadthFirstSearch(const TreeLayout& layout)
    : d_layout(layout),
      d_width(std::bit_width(static_cast<unsigned>(std::ranges::max(layout.levels)))),
      d_words((layout.size - 1) / (32 / d_width) + 1),
      d_room((layout.size + 1) * (enough_nodes + (std::ranges::max(layout.levels) + 2) * lanes)),
      d_list(hwy::AllocateAligned<int32_t>((path_field + d_words) * d_room)), d_pool(layout.size),
      d_unit_vectors(lanes + 1), d_first_metric(zero()), d_radius(zero()), d_limit(zero()),
      d_nodes(hn::Zero(di)), d_occupied(first_lanes(0))
{
    for (int lane = 0; lane < lanes; ++lane)
        d_unit_vectors.at(lane, lane) = 1;
}

Mask BreadthFirstSearch::admit(const SharedSystem& system, V metric, Mask wanted, size_t first)
{
    HWY_ALIGN int32_t sources[lanes] = {};
    unsigned left = bits_of(wanted), free = bits_of(hn::Not(d_occupied)), filled = 0;
    for (; left != 0 && free != 0; left &= left - 1, free &= free - 1) {
        const int slot = std::countr_zero(free);
        sources[slot] = std::countr_zero(left);
        d_rows[slot] = first + sources[slot];
        filled |= 1U << slot;
    }
    const Mask fresh = mask_of(filled);
    const LaneMap by_word = hn::SetTableIndices(df, sources);
    const V channels = hn::BitCast(df, sources_of(system.map));
    const LaneMap by_channel =
        hn::IndicesFromVec(df, hn::BitCast(di, hn::TableLookupLanes(channels, by_word)));
    const auto copy = [fresh](V from, LaneMap map, V& to) STBC_INLINE_LAMBDA {
        to = hn::IfThenElse(fresh, hn::TableLookupLanes(from, map), to);
    };

    const TriangularSystem& factor = system.factor;
    const int size = d_layout.size;
    const V* from = factor.r.data();
    V* to = d_pool.r.data();
    for (int k = 0; k < size; ++k) {
        for (int j = k * size + k; j < (k + 1) * size; ++j)
            copy(from[j], by_channel, to[j]);
        copy(factor.half_inverse[k], by_channel, d_pool.half_inverse[k]);
        copy(factor.symbol[k], by_channel, d_pool.symbol[k]);
        copy(system.z[k], by_word, d_pool.z[k]);
    }
    // With the margin, rounding does not decide whether the first word is found again.
    copy(metric * splat(1.001F), by_word, d_first_metric);

    // The first radius is a little over the noise's mean, unless the lattice is so dense that it
    // would hold many words. The floor keeps the rounds few where either is far too low.
    const V noise = hn::TableLookupLanes(factor.noise_var, by_channel) * splat(0.55F * size);
    const V likely =
        hn::Max(hn::Min(noise, radius_for_one_word(d_pool)), d_first_metric * splat(1e-3F));
    d_radius = hn::IfThenElse(fresh, limited(likely, d_first_metric, growth_for(size)), d_radius);
    d_nodes = hn::IfThenElse(hn::RebindMask(di, fresh), hn::Set(di, size), d_nodes);
    d_occupied = hn::Or(d_occupied, fresh);
    return mask_of(left);
}

/// Charges the nodes to their codewords, and fills their last vector with some outside any radius.
HWY_INLINE void BreadthFirstSearch::count(int begin, int end)
{
    int32_t* owners = field(owner_field);
    hn::StoreU(hn::BitCast(di, infinity()), di, field(metric_field) + end);
    hn::StoreU(hn::Set(di, lanes), di, owners + end);
    const V* units = d_unit_vectors.data();
    V counts[4] = {zero(), zero(), zero(), zero()};
    for (int first = begin; first < end; first += 8) {
#pragma GCC unroll 8
        for (int i = 0; i < 8; ++i)
            counts[i % 4] += units[lanes >= 8 || first + i < end ? owners[first + i] : lanes];
    }
    d_nodes += hn::ConvertTo(di, (counts[0] + counts[1]) + (counts[2] + counts[3]));
    const auto spent = d_nodes > hn::Set(di, d_layout.breadth_budget);
    d_limit = hn::IfThenZeroElse(hn::RebindMask(df, spent), d_limit);
    d_countdown.step();
}

/// Follows the nodes from `begin` to `end`, which lie above position k, to the bottom of the tree.
/// A word of a path holds its latest amplitude in the top `Width` bits.
template <int Width>
void BreadthFirstSearch::expand(int k, int begin, int end)
{
    constexpr int per_word = 32 / Width;
    const int size = d_layout.size, depth = size - 1 - k, last = depth / per_word;
    const int filled = depth % per_word, room = d_room;
    const int levels = d_layout.levels[k], ranks = k == 0 ? 1 : levels;
    const V* row = &d_pool.r[k * size];
    int32_t* list = d_list.get();
    const int32_t* paths = list + path_field * room;
    const int children = (end / lanes + 2) * lanes;
    for (int first = begin; first < end;) {
        int added = children;
        const V z = d_pool.z[k], half_inverse = d_pool.half_inverse[k], limits = d_limit;
        for (; first < end && added < children + enough_nodes; first += lanes) {
            const VInt owners =
                hn::And(hn::Load(di, list + owner_field * room + first), hn::Set(di, lanes - 1));
            const LaneMap map = hn::IndicesFromVec(df, owners);
            V rest = hn::TableLookupLanes(z, map);
            const auto cancel = [&](VInt word, const V* entries, int count) STBC_INLINE_LAMBDA {
                V sum = zero();
                for (int i = 0; i < count; ++i, word = hn::ShiftLeft<Width>(word))
                    sum = hn::MulAdd(hn::TableLookupLanes(entries[i], map),
                                     hn::ConvertTo(df, hn::ShiftRight<32 - Width>(word)), sum);
                rest -= sum;
            };
            for (int w = 0; w < last; ++w)
                cancel(hn::Load(di, paths + w * room + first), row + size - (w + 1) * per_word,
                       per_word);
            const VInt open =
                filled == 0 ? hn::Zero(di) : hn::Load(di, paths + last * room + first);
            cancel(open, row + k + 1, filled);
            const VInt shifted = hn::BitCast(di, hn::ShiftRight<Width>(hn::BitCast(du, open)));

            const V metric = hn::BitCast(df, hn::Load(di, list + metric_field * room + first));
            const V limit = hn::TableLookupLanes(limits, map);
            const V diagonal = hn::TableLookupLanes(row[k], map);
            Zigzag<Width == 2> amplitude(rest, hn::TableLookupLanes(half_inverse, map), levels);
            for (int rank = 0; rank < ranks; ++rank, amplitude.advance()) {
                const V error = hn::NegMulAdd(diagonal, amplitude.value(), rest);
                const V longer = hn::MulAdd(error, error, metric);
                const Mask inside = longer < limit;
                if (rank >= 2 && none(inside)) // a branch costs more than two idle stores
                    break;
                const LaneMap packing = pack_map(inside);
                const auto append = [&](int index, VInt values) STBC_INLINE_LAMBDA {
                    const V packed = hn::TableLookupLanes(hn::BitCast(df, values), packing);
                    hn::StoreU(hn::BitCast(di, packed), di, list + index * room + added);
                };
                append(metric_field, hn::BitCast(di, longer));
                append(owner_field, owners);
                for (int w = 0; w < last; ++w)
                    append(path_field + w, hn::Load(di, paths + w * room + first));
                const VInt latest = hn::ShiftLeft<32 - Width>(hn::ConvertTo(di, amplitude.value()));
                append(path_field + last, hn::Or(shifted, latest));
                added += static_cast<int>(hn::CountTrue(df, inside));
            }
        }
        count(children, added);
        if (k == 0)
            keep_best(children, added);
        else
            expand<Width>(k - 1, children, added);
    }
}

/// A codeword's nodes come in an order that its neighbours change, so their paths break ties.
void BreadthFirstSearch::keep_best(int begin, int end)
{
    for (int i = begin; i < end; ++i) {
        const int owner = field(owner_field)[i];
        const auto metric = std::bit_cast<float>(field(metric_field)[i]);
        Leaf& best = d_best[owner];
        const bool first = (d_found >> owner & 1U) == 0;
        if (!first && metric > best.metric)
            continue;
        Leaf leaf{metric, {}};
        for (int w = 0; w < d_words; ++w)
            leaf.path[w] = field(path_field + w)[i];
        if (first || metric < best.metric || leaf.path < best.path)
            best = leaf;
        d_found |= 1U << owner;
    }
}

void BreadthFirstSearch::unpack_best(Answer& answer) const
{
    const int per_word = 32 / d_width;
    for (int w = 0; w < d_words; ++w) {
        HWY_ALIGN int32_t words[lanes];
        for (int lane = 0; lane < lanes; ++lane)
            words[lane] = d_best[lane].path[w];
        VInt word = hn::Load(di, words);
        const int end = d_layout.size - w * per_word;
        for (int k = std::max(0, end - per_word); k < end; ++k) {
            answer.amplitudes[k] = hn::ConvertTo(df, hn::ShiftRightSame(word, 32 - d_width));
            word = hn::ShiftLeftSame(word, d_width);
        }
    }
}

BreadthFirstSearch::Outcome BreadthFirstSearch::run_round(Answer& answer)
{
    const VInt nodes_before = d_nodes;
    d_limit = hn::IfThenElseZero(d_occupied, d_radius);
    d_found = 0;
    hn::Store(hn::BitCast(di, zero()), di, field(metric_field));
    hn::Store(hn::Iota(di, 0), di, field(owner_field));
    const int top = d_layout.size - 1;
    if (d_width == 2)
        expand<2>(top, 0, lanes);
    else if (d_width == 3)
        expand<3>(top, 0, lanes);
    else if (d_width == 4)
        expand<4>(top, 0, lanes);
    else
        expand<5>(top, 0, lanes);

    const VInt budget = hn::Set(di, d_layout.breadth_budget);
    const Mask abandoned = hn::And(d_occupied, hn::RebindMask(df, d_nodes > budget));
    const Mask solved = hn::AndNot(abandoned, mask_of(d_found));
    const Mask exhausted = hn::AndNot(d_radius < d_first_metric, d_occupied);
    const Mask finished = hn::Or(hn::Or(solved, abandoned), exhausted);
    if (!none(solved))
        unpack_best(answer);
    answer.nodes = hn::Min(d_nodes, budget);
    d_occupied = hn::AndNot(finished, d_occupied);

    // A round that ended near the top of the tree was far too narrow.
    const float growth = growth_for(d_layout.size);
    const Mask cheap = hn::RebindMask(df, d_nodes - nodes_before < hn::Set(di, d_layout.size));
    const V factor = hn::IfThenElse(cheap, splat(growth * growth), splat(growth));
    d_radius = limited(d_radius * factor, d_first_metric, growth);
    return {finished, solved, abandoned};
}

} // namespace gr::stbc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
