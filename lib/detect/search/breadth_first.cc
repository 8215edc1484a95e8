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

/// Of nodes that are expanded together. A nibble can count so many.
constexpr int most_vectors = 15;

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
      d_room((layout.size + 1) * (most_vectors * std::ranges::max(layout.levels) + 3) * lanes),
      d_list(hwy::AllocateAligned<int32_t>((path_field + d_words) * d_room)), d_pool(layout.size),
      d_first_metric(zero()), d_radius(zero()), d_limit(zero()),
      d_nodes(hn::Zero(di)), d_tally{d_nodes, d_nodes}, d_occupied(first_lanes(0)),
      d_fresh(d_occupied)
{
    d_pool.noise_var = zero();
    for (int k = 0; k < layout.size; ++k)
        d_pool.symbol[k] = splat(static_cast<float>(layout.symbol[k]));
}

Mask BreadthFirstSearch::admit(const SharedSystem& system, V metric, Mask wanted, size_t first)
{
    unsigned left = bits_of(wanted), free = bits_of(hn::Not(d_occupied)), filled = 0;
    VInt sources = hn::Zero(di);
    for (; left != 0 && free != 0; left &= left - 1, free &= free - 1) {
        const int slot = std::countr_zero(free), source = std::countr_zero(left);
        sources =
            hn::IfThenElse(hn::Iota(di, 0) == hn::Set(di, slot), hn::Set(di, source), sources);
        d_rows[slot] = first + source;
        filled |= 1U << slot;
    }
    const Mask fresh = mask_of(filled);
    const LaneMap by_word = hn::IndicesFromVec(df, sources);
    const V channels = hn::BitCast(df, sources_of(system.map));
    const LaneMap by_channel =
        hn::IndicesFromVec(df, hn::BitCast(di, hn::TableLookupLanes(channels, by_word)));
    const auto copy = [fresh](V from, LaneMap map, V& to) STBC_INLINE_LAMBDA {
#if HWY_TARGET == HWY_AVX3
        hn::BlendedStore(hn::TableLookupLanes(from, map), fresh, df, reinterpret_cast<float*>(&to));
#else
        to = hn::IfThenElse(fresh, hn::TableLookupLanes(from, map), to);
#endif
    };

    const TriangularSystem& factor = system.factor;
    const auto copy_all = [&, from = factor.r.data(), to = d_pool.r.data(),
                           half_from = factor.half_inverse.data(),
                           half_to = d_pool.half_inverse.data(), z_from = system.z,
                           z_to = d_pool.z.data()](auto extent) STBC_INLINE_LAMBDA {
        const int size = extent;
#pragma GCC unroll 16
        for (int k = 0; k < size; ++k) {
#pragma GCC unroll 16
            for (int j = k; j < size; ++j)
                copy(from[k * size + j], by_channel, to[k * size + j]);
            copy(half_from[k], by_channel, half_to[k]);
            copy(z_from[k], by_word, z_to[k]);
        }
    };
    with_size(d_layout.size, copy_all);
    for (int k = d_layout.sort_from; k < d_layout.size; ++k)
        copy(factor.symbol[k], by_channel, d_pool.symbol[k]);
    copy(factor.noise_var, by_channel, d_pool.noise_var);
    // With the margin, rounding does not decide whether the first word is found again.
    copy(metric * splat(1.001F), by_word, d_first_metric);
    d_occupied = hn::Or(d_occupied, fresh);
    d_fresh = hn::Or(d_fresh, fresh);
    return mask_of(left);
}

/// The first radius is a little over the noise's mean, unless the lattice is so dense that it would
/// hold many words. The floor keeps the rounds few where either is far too low.
void BreadthFirstSearch::open_fresh()
{
    const int size = d_layout.size;
    const V noise = d_pool.noise_var * splat(0.55F * size);
    const V likely =
        hn::Max(hn::Min(noise, radius_for_one_word(d_pool)), d_first_metric * splat(1e-3F));
    d_radius = hn::IfThenElse(d_fresh, limited(likely, d_first_metric, growth_for(size)), d_radius);
    d_nodes = hn::IfThenElse(hn::RebindMask(di, d_fresh), hn::Set(di, size), d_nodes);
    d_fresh = first_lanes(0);
}

/// Each lane counts its nodes in a nibble for every codeword. This sums those, before any
/// overflows.
void BreadthFirstSearch::charge()
{
    HWY_ALIGN uint32_t low[lanes], high[lanes];
    hn::Store(hn::BitCast(du, d_tally[0]), du, low);
    hn::Store(hn::BitCast(du, d_tally[1]), du, high);
    const auto is_low = hn::FirstN(du, 8);
    const VBits shifts = hn::ShiftLeft<2>(hn::And(hn::Iota(du, 0), hn::Set(du, 7)));
    for (int lane = 0; lane < lanes; ++lane) {
        const VBits nibbles =
            hn::IfThenElse(is_low, hn::Set(du, low[lane]), hn::Set(du, high[lane]));
        d_nodes += hn::BitCast(di, hn::And(nibbles >> shifts, hn::Set(du, 15)));
    }
    d_tally[0] = d_tally[1] = hn::Zero(di);
    d_tallied = 0;
    const auto spent = d_nodes > hn::Set(di, d_layout.breadth_budget);
    d_limit = hn::IfThenZeroElse(hn::RebindMask(df, spent), d_limit);
    d_countdown.step(2);
}

/// Takes up to `most_vectors` of nodes.
HWY_INLINE void BreadthFirstSearch::count(int begin, int end)
{
    const int vectors = (end - begin + lanes - 1) / lanes;
    if (d_tallied + vectors > most_vectors)
        charge();
    d_tallied += vectors;
    alignas(64) static constexpr std::array<int32_t, 24> units{
        0, 0, 0, 0, 0, 0, 0, 0, 1, 1 << 4, 1 << 8, 1 << 12, 1 << 16, 1 << 20, 1 << 24, 1 << 28};
    VInt tally[2] = {d_tally[0], d_tally[1]};
    for (int first = begin; first < end; first += lanes) {
        const LaneMap map = hn::SetTableIndices(df, field(owner_field) + first);
        const auto is_node = hn::FirstN(di, end - first);
        for (int half = 0; half < (lanes + 7) / 8; ++half) {
            const V table = hn::BitCast(df, hn::Load(di, &units[8 - 8 * half]));
            tally[half] +=
                hn::IfThenElseZero(is_node, hn::BitCast(di, hn::TableLookupLanes(table, map)));
        }
    }
    std::ranges::copy(tally, d_tally);
}

/// Appends the children of the nodes from `begin` to `end`, which lie above position k, at `added`.
/// Returns their end. A word of a path holds its latest amplitude in the top `Width` bits.
template <int Width, bool OneWord>
HWY_INLINE int BreadthFirstSearch::branch(int k, int begin, int end, int added)
{
    constexpr int per_word = 32 / Width;
    const int size = d_layout.size, depth = size - 1 - k, last = OneWord ? 0 : depth / per_word;
    const int filled = depth - last * per_word, room = d_room, levels = d_layout.levels[k];
    const V* row = &d_pool.r[k * size];
    const V z = d_pool.z[k], half_inverse = d_pool.half_inverse[k], limits = d_limit;
    int32_t* list = d_list.get();
    const auto read = [&](int index, int first)
                          STBC_INLINE_LAMBDA { return hn::Load(di, list + index * room + first); };

    struct Parents {
        int first;
        VInt owners, path;
        V metric, limit, diagonal, rest, half_inverse;
    };
    const auto append = [&](const Parents& p, V amplitude) STBC_INLINE_LAMBDA {
        const V error = hn::NegMulAdd(p.diagonal, amplitude, p.rest);
        const V longer = hn::MulAdd(error, error, p.metric);
        const Mask inside = longer < p.limit;
        const LaneMap packing = pack_map(inside);
        const auto put = [&](int index, VInt values) STBC_INLINE_LAMBDA {
            const V packed = hn::TableLookupLanes(hn::BitCast(df, values), packing);
            hn::StoreU(hn::BitCast(di, packed), di, list + index * room + added);
        };
        put(metric_field, hn::BitCast(di, longer));
        put(owner_field, p.owners);
        for (int w = 0; w < last; ++w)
            put(path_field + w, read(path_field + w, p.first));
        put(path_field + last,
            hn::Or(p.path, hn::ShiftLeft<32 - Width>(hn::ConvertTo(di, amplitude))));
        added += static_cast<int>(hn::CountTrue(df, inside));
        return inside;
    };
    const auto parents_at = [&](int first, V rest) STBC_INLINE_LAMBDA {
        const VInt owners = read(owner_field, first);
        const LaneMap map = hn::IndicesFromVec(df, owners);
        const VInt open = filled == 0 ? hn::Zero(di) : read(path_field + last, first);
        return Parents{first,
                       owners,
                       hn::BitCast(di, hn::ShiftRight<Width>(hn::BitCast(du, open))),
                       hn::BitCast(df, read(metric_field, first)),
                       hn::TableLookupLanes(limits, map),
                       hn::TableLookupLanes(row[k], map),
                       rest,
                       hn::TableLookupLanes(half_inverse, map)};
    };

    // Short loops let the processor overlap their long chains of steps.
    V rests[most_vectors];
    for (int first = begin, i = 0; first < end; first += lanes, ++i) {
        const LaneMap map = hn::IndicesFromVec(df, read(owner_field, first));
        V rest = hn::TableLookupLanes(z, map);
        const auto cancel = [&](int w, const V* entries, int count) STBC_INLINE_LAMBDA {
            V sum = zero();
            VInt word = read(path_field + w, first);
            for (int j = 0; j < count; ++j, word = hn::ShiftLeft<Width>(word))
                sum = hn::MulAdd(hn::TableLookupLanes(entries[j], map),
                                 hn::ConvertTo(df, hn::ShiftRight<32 - Width>(word)), sum);
            rest -= sum;
        };
        for (int w = 0; w < last; ++w)
            cancel(w, row + size - (w + 1) * per_word, per_word);
        cancel(last, row + k + 1, filled);
        rests[i] = rest;
    }

    // The two nearest children take no branch. Vectors that may have more are noted for later.
    int firsts[most_vectors], noted = 0;
    for (int first = begin; first < end; first += lanes) {
        const Parents p = parents_at(first, rests[(first - begin) / lanes]);
        const Zigzag<Width == 2> amplitude(p.rest, p.half_inverse, levels);
        append(p, amplitude.value());
        if (k == 0)
            continue;
        append(p, amplitude.second());
        if (Width > 2 && levels > 2) {
            const V nearest = hn::Abs(hn::NegMulAdd(p.diagonal, amplitude.value(), p.rest));
            const V third = hn::MulAdd(p.diagonal, splat(1.999F), nearest);
            firsts[noted] = first;
            noted += none(hn::MulAdd(third, third, p.metric) < p.limit) ? 0 : 1;
        }
    }
    for (int i = 0; i < noted; ++i) {
        const Parents p = parents_at(firsts[i], rests[(firsts[i] - begin) / lanes]);
        Zigzag<false> amplitude(p.rest, p.half_inverse, levels);
        amplitude.skip_second();
        for (int rank = 2; rank < levels; rank += 2) {
            amplitude.advance();
            append(p, amplitude.value());
            amplitude.advance();
            if (Mask inside = append(p, amplitude.value()); Width > 3 && none(inside))
                break;
        }
    }
    return added;
}

/// Follows those nodes to the bottom of the tree, a few vectors at a time, which bounds the memory.
template <int Width, bool OneWord>
void BreadthFirstSearch::expand(int k, int begin, int end)
{
    const int children = (end / lanes + 2) * lanes;
    for (int first = begin; first < end; first += most_vectors * lanes) {
        const int last = std::min(end, first + most_vectors * lanes);
        if (k + 1 < d_layout.size)
            count(first, last);
        if (k < 0) {
            keep_best(first, last);
            continue;
        }
        const int added = branch<Width, OneWord>(k, first, last, children);
        // These fill the last vector, and are outside any radius.
        hn::StoreU(hn::BitCast(di, infinity()), di, field(metric_field) + added);
        hn::StoreU(hn::Zero(di), di, field(owner_field) + added);
        expand<Width, OneWord>(k - 1, children, added);
    }
}

/// A codeword's nodes come in an order that its neighbours change, so their paths break ties.
void BreadthFirstSearch::keep_best(int begin, int end)
{
    for (int i = begin; i < end; ++i) {
        const int owner = field(owner_field)[i];
        const int32_t metric = field(metric_field)[i]; // its bits rise with it
        bool better = metric < d_best_metric[owner];
        for (int w = 0; metric == d_best_metric[owner] && w < d_words; ++w) {
            better = field(path_field + w)[i] < d_best_path[w][owner];
            if (field(path_field + w)[i] != d_best_path[w][owner])
                break;
        }
        d_best_metric[owner] = std::min(metric, d_best_metric[owner]);
        for (int w = 0; w < d_words; ++w)
            d_best_path[w][owner] ^=
                (d_best_path[w][owner] ^ field(path_field + w)[i]) & -int{better};
    }
}

void BreadthFirstSearch::unpack_best(Answer& answer) const
{
    const int per_word = 32 / d_width;
    for (int w = 0; w < d_words; ++w) {
        VInt word = hn::LoadU(di, d_best_path[w]);
        const int end = d_layout.size - w * per_word;
        for (int k = std::max(0, end - per_word); k < end; ++k) {
            answer.amplitudes[k] = hn::ConvertTo(df, hn::ShiftRightSame(word, 32 - d_width));
            word = hn::ShiftLeftSame(word, d_width);
        }
    }
}

BreadthFirstSearch::Outcome BreadthFirstSearch::run_round(Answer& answer)
{
    open_fresh();
    const VInt nodes_before = d_nodes;
    d_limit = hn::IfThenElseZero(d_occupied, d_radius);
    hn::StoreU(hn::BitCast(di, infinity()), di, d_best_metric);
    hn::Store(hn::BitCast(di, zero()), di, field(metric_field));
    hn::Store(hn::Iota(di, 0), di, field(owner_field));
    const auto search = [&](auto width) HWY_ATTR {
        if (d_words == 1)
            expand<width, true>(d_layout.size - 1, 0, lanes);
        else
            expand<width, false>(d_layout.size - 1, 0, lanes);
    };
    if (d_width == 2)
        search(Fixed<2>{});
    else if (d_width == 3)
        search(Fixed<3>{});
    else if (d_width == 4)
        search(Fixed<4>{});
    else
        search(Fixed<5>{});
    charge();

    const VInt budget = hn::Set(di, d_layout.breadth_budget);
    const Mask abandoned = hn::And(d_occupied, hn::RebindMask(df, d_nodes > budget));
    const Mask solved =
        hn::AndNot(abandoned, hn::BitCast(df, hn::LoadU(di, d_best_metric)) < infinity());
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
