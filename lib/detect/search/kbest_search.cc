// Breadth-first search that keeps the best few paths at each level, in all lanes at once.
//
// A path is the ranks of its amplitudes, packed into a few integers. A candidate's *key* is its
// metric with its own number in the lowest bits, so that sorting the keys selects the survivors.
#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "detect/search/kbest_search.cc"
#include <hwy/foreach_target.h>

#include "detect/search/sorting_network-inl.h"
#include "detect/search/tree-inl.h"
#include "detect/soft/priors-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::stbc::HWY_NAMESPACE
{

namespace
{

constexpr int32_t no_key = std::numeric_limits<int32_t>::max();

/// With this many candidates, a key keeps its metric to 2e-5, which saves fetching it.
constexpr int most_exact_keys = 128;

HWY_INLINE VInt* integers(Vectors& vectors) { return reinterpret_cast<VInt*>(vectors.data()); }

/// For each lane, its entry in vector number `which`.
HWY_INLINE V pick(const V* vectors, VInt which)
{
    const VInt index = hn::ShiftLeft<bits_for(lanes)>(which) + hn::Iota(di, 0);
    return hn::GatherIndex(df, reinterpret_cast<const float*>(vectors), index);
}

class KBestSearch final : public LaneSearch
{
public:
    KBestSearch(const TreeLayout& layout, int survivors)
        : d_layout(layout), d_survivors(most_paths(layout, survivors)),
          d_slots(std::max<int>(sorted_run, std::bit_ceil<unsigned>(d_survivors))),
          d_rank_bits(bits_for(std::ranges::max(layout.levels))), d_per_word(32 / d_rank_bits),
          d_words((layout.size + d_per_word - 1) / d_per_word), d_paths(d_words * d_slots),
          d_next_paths(d_words * d_slots), d_metrics(d_slots), d_rests(d_slots),
          d_zigzags(d_slots * sizeof(Zigzag<false>) / sizeof(V)), d_keys(2 * d_slots),
          d_candidates(2 * std::min(1 << d_rank_bits, max_levels) * d_slots), d_errors(layout.size)
    {
    }

    void run(const TriangularSystem& system, bool soft, Answer& answer) override
    {
        d_count = 1;
        d_metrics[0] = zero();
        int nodes = 0;
        for (int k = d_layout.size - 1; k >= 0; --k) {
            const int affordable = std::max(1, (d_layout.budget - nodes) / (k + 1));
            const int wanted = std::min(d_survivors, d_count * children(k));
            if (affordable < wanted)
                answer.over_budget = first_lanes(lanes);
            if (k + 1 == d_layout.size || (k + 1) % d_per_word == 0)
                std::fill_n(words_of(k), d_count, hn::Zero(di));
            extend(system, k, std::min(wanted, affordable));
            nodes += d_count;
            d_countdown.step(16);
        }
        answer.nodes = hn::Set(di, nodes);
        if (soft)
            remove_regulariser(system);
        const V least = take_best(answer.amplitudes.data());
        if (soft)
            find_llr(system, least, answer);
    }

private:
    /// A reduction leaves no edges to the alphabet. Only so many of the nearest children count.
    int children(int k) const { return std::min(d_layout.levels[k], max_levels); }

    static int most_paths(const TreeLayout& layout, int survivors)
    {
        int words = 1;
        for (const int levels : layout.levels)
            words = std::min(survivors, words * std::min(levels, max_levels));
        return std::min(words, layout.budget);
    }

    VInt* words_of(int position) { return integers(d_paths) + position / d_per_word * d_slots; }
    int shift_of(int position) const { return position % d_per_word * d_rank_bits; }

    HWY_INLINE VInt rank_in(VInt word, int shift) const
    {
        return hn::And(hn::ShiftRightSame(word, shift), hn::Set(di, (1 << d_rank_bits) - 1));
    }

    HWY_INLINE V amplitude_in(VInt word, int shift, V top) const
    {
        return hn::MulSub(hn::ConvertTo(df, rank_in(word, shift)), splat(2.0F), top);
    }

    /// What is left of z[k] for position k to explain, on each path.
    void find_rests(const TriangularSystem& system, int k)
    {
        for (int first = 0; first < d_count; first += sorted_run) {
            V rests[sorted_run];
            std::fill_n(rests, sorted_run, system.z[k]);
            for (int j = k + 1; j < system.size; ++j) {
                const V entry = system.r[k * system.size + j];
                const V top = splat(d_layout.levels[j] - 1.0F);
                const VInt* words = words_of(j) + first;
                const int shift = shift_of(j);
#pragma GCC unroll 8
                for (int i = 0; i < sorted_run; ++i)
                    rests[i] = hn::NegMulAdd(entry, amplitude_in(words[i], shift, top), rests[i]);
            }
            std::copy_n(rests, sorted_run, &d_rests[first]);
        }
    }

    /// Replaces the paths by their `width` best children. It takes every path's nearest child,
    /// then every second nearest, and so on until none of them can survive.
    void extend(const TriangularSystem& system, int k, int width)
    {
        find_rests(system, k);
        const int levels = d_layout.levels[k], count = d_count, all_slots = d_slots;
        const int slots =
            std::max<int>(sorted_run, std::bit_ceil<unsigned>(std::max(count, width)));
        const VInt number_mask = hn::Set(di, all_slots * children(k) - 1);
        const V diagonal = system.r[k * system.size + k];
        const V* prior = system.priors_of(k);
        const V* rests = d_rests.data();
        const V* parents = d_metrics.data();
        auto* zigzags = reinterpret_cast<Zigzag<false>*>(d_zigzags.data());
        V* metrics = d_candidates.data();
        VInt* words = integers(d_candidates) + children(k) * all_slots;
        const VInt* earlier = words_of(k);
        const VInt top = hn::Set(di, levels - 1);
        const int shift = shift_of(k);
        VInt* best = integers(d_keys);
        for (int child = 0; child < children(k); ++child) {
            VInt* keys = child == 0 ? best : best + slots;
            V nearest = infinity();
            for (int path = 0; path < count; ++path) {
                if (child == 0)
                    zigzags[path] = {rests[path], system.half_inverse[k], levels};
                else
                    zigzags[path].advance();
                const int number = child * all_slots + path;
                const V amplitude = zigzags[path].value();
                const VInt rank = hn::ShiftRight<1>(hn::ConvertTo(di, amplitude) + top);
                words[number] = hn::Or(earlier[path], hn::ShiftLeftSame(rank, shift));
                const V error = hn::NegMulAdd(diagonal, amplitude, rests[path]);
                V metric = hn::MulAdd(error, error, parents[path]);
                nearest = hn::Min(nearest, metric);
                if (prior != nullptr)
                    metric += cost_of(prior, levels, amplitude);
                metrics[number] = metric;
                keys[path] = key_of(metric, number_mask) + hn::Set(di, number);
            }
            if (child > 0 && hn::AllTrue(di, key_of(nearest, number_mask) > best[width - 1]))
                break;
            std::fill(keys + count, keys + slots, hn::Set(di, no_key));
            sort_keys(keys, slots);
            if (child > 0)
                keep_least(best, keys, slots);
        }
        adopt(k, width, number_mask);
    }

    /// Floats that are not negative sort as their bits do.
    static HWY_INLINE VInt key_of(V metric, VInt number_mask)
    {
        return hn::AndNot(number_mask, hn::BitCast(di, hn::Abs(metric)));
    }

    static HWY_INLINE V cost_of(const V* prior, int levels, V amplitude)
    {
        const VInt label = gray_labels(amplitude, levels);
        V cost = bit_cost(prior[0], bit_is_set(label, 0));
        for (int bit = 1; 1 << bit < levels; ++bit)
            cost += bit_cost(prior[bit], bit_is_set(label, bit));
        return cost;
    }

    /// Makes paths of the candidates that the first `width` keys name.
    void adopt(int k, int width, VInt number_mask)
    {
        const int slots = d_slots, own_word = k / d_per_word;
        const V* metrics = d_candidates.data();
        const V* words = metrics + children(k) * slots;
        const bool keys_are_exact = children(k) * slots <= most_exact_keys;
        for (int path = 0; path < width; ++path) {
            const VInt key = integers(d_keys)[path];
            const VInt number = hn::And(key, number_mask);
            const VInt parent = hn::And(number, hn::Set(di, slots - 1));
            d_metrics[path] =
                keys_are_exact ? hn::BitCast(df, hn::Xor(key, number)) : pick(metrics, number);
            d_next_paths[own_word * slots + path] = pick(words, number);
            for (int word = own_word + 1; word < d_words; ++word)
                d_next_paths[word * slots + path] = pick(&d_paths[word * slots], parent);
        }
        std::swap(d_paths, d_next_paths);
        d_count = width;
    }

    V loading_of(const TriangularSystem& system, int k) const
    {
        return system.loading * splat(3.0F / (d_layout.levels[k] * d_layout.levels[k] - 1));
    }

    /// It guides the search well, but LLRs from its metrics would favour small amplitudes.
    void remove_regulariser(const TriangularSystem& system)
    {
        for (int k = 0; k < system.size; ++k) {
            const V loading = loading_of(system, k), top = splat(d_layout.levels[k] - 1.0F);
            const VInt* words = words_of(k);
            for (int path = 0, shift = shift_of(k); path < d_count; ++path) {
                const V amplitude = amplitude_in(words[path], shift, top);
                d_metrics[path] = hn::NegMulAdd(loading * amplitude, amplitude, d_metrics[path]);
            }
        }
    }

    /// Writes the best path, and returns its metric. The keys' order is too coarse to tell it.
    V take_best(V* amplitudes)
    {
        V least = infinity();
        VInt best = hn::Zero(di);
        for (int path = 0; path < d_count; ++path) {
            best = hn::IfThenElse(hn::RebindMask(di, d_metrics[path] < least), hn::Set(di, path),
                                  best);
            least = hn::Min(least, d_metrics[path]);
        }
        for (int first = 0; first < d_layout.size; first += d_per_word) {
            const VInt word = hn::BitCast(di, pick(&d_paths[first / d_per_word * d_slots], best));
            for (int k = first; k < std::min(first + d_per_word, d_layout.size); ++k)
                amplitudes[k] = amplitude_in(word, shift_of(k), splat(d_layout.levels[k] - 1.0F));
        }
        return least;
    }

    /// The rivals of each bit are the list, and all words that differ from the best in one symbol.
    /// Those give every bit a rival, and with strong priors they hold the nearest.
    void find_llr(const TriangularSystem& system, V best_metric, Answer& answer)
    {
        const int size = system.size;
        for (int k = 0; k < size; ++k) {
            V error = system.z[k];
            for (int j = k; j < size; ++j)
                error = hn::NegMulAdd(system.r[k * size + j], answer.amplitudes[j], error);
            d_errors[k] = error;
        }
        for (int k = 0; k < size; ++k) {
            V energy = hn::Neg(loading_of(system, k));
            V pull = loading_of(system, k) * answer.amplitudes[k];
            for (int i = 0; i <= k; ++i) {
                energy = hn::MulAdd(system.r[i * size + k], system.r[i * size + k], energy);
                pull = hn::MulAdd(system.r[i * size + k], d_errors[i], pull);
            }
            with_levels(d_layout.levels[k], [&](auto levels) STBC_INLINE_LAMBDA {
                const V* prior = system.priors_of(k);
                const V own = answer.amplitudes[k];
                const V others = prior ? best_metric - cost_of(prior, levels, own) : best_metric;
                V least[levels];
                for (int rank = 0; rank < levels; ++rank) {
                    const V step = amplitude_of(rank, levels) - own;
                    least[rank] = hn::MulAdd(step, hn::MulSub(step, energy, pull + pull), others);
                }
                note_list(k, levels, prior, least);
                demap(least, levels, prior, &answer.llr[k * max_symbol_bits]);
            });
        }
    }

    /// Lowers each amplitude's least metric, which is without the symbol's own priors.
    template <class Levels>
    HWY_INLINE void note_list(int k, Levels levels, const V* prior, V* least)
    {
        V listed[levels];
        std::fill_n(listed, levels, infinity());
        const VInt* words = words_of(k);
        for (int path = 0, shift = shift_of(k); path < d_count; ++path) {
            const VInt own = rank_in(words[path], shift);
            for (int rank = 0; rank < levels; ++rank)
                listed[rank] = hn::IfThenElse(hn::RebindMask(df, own == hn::Set(di, rank)),
                                              hn::Min(listed[rank], d_metrics[path]), listed[rank]);
        }
        for (int rank = 0; rank < levels; ++rank)
            least[rank] =
                hn::Min(least[rank],
                        prior ? listed[rank] - symbol_cost(prior, levels, rank) : listed[rank]);
    }

    const TreeLayout& d_layout;
    int d_survivors;
    int d_slots; ///< the survivors, rounded up to what a network sorts
    int d_rank_bits;
    int d_per_word;
    int d_words;
    int d_count = 0; ///< paths now
    Vectors d_paths; ///< (words, slots)
    Vectors d_next_paths;
    Vectors d_metrics;
    Vectors d_rests;
    Vectors d_zigzags;
    Vectors d_keys;
    Vectors d_candidates; ///< their metrics, then their newest words; each (children, slots)
    Vectors d_errors;
    InterruptCountdown d_countdown;
};

} // namespace

std::unique_ptr<LaneSearch> make_kbest_search(const TreeLayout& layout, int survivors)
{
    return std::make_unique<KBestSearch>(layout, survivors);
}

} // namespace gr::stbc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
