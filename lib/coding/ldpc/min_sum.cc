// The lanes hold the z checks of one layer, for a few words in turn. One word alone would leave
// lanes empty, and each layer waiting for the one before.
//
// A column's LLRs are stored in the rotation of the layer that last wrote them, with the first few
// repeated at the end, so that a load at an offset gives another rotation. A layer reads one copy
// of a column and writes a second. Lanes past the last check repeat the first.
#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "coding/ldpc/min_sum.cc"
#include <hwy/foreach_target.h>

#include "coding/ldpc/min_sum.h"
#include "simd/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::stbc::HWY_NAMESPACE
{

namespace
{

using ldpc::block_columns;

constexpr hn::ScalableTag<int8_t> db;
constexpr int byte_lanes = static_cast<int>(hn::MaxLanes(db));
using VByte = hn::Vec<hn::ScalableTag<int8_t>>;

/// Magnitudes have no sign, so that -128 has one.
constexpr hn::ScalableTag<uint8_t> dm;
using VSize = hn::Vec<hn::ScalableTag<uint8_t>>;

HWY_INLINE VByte negated(VByte llr) { return hn::SaturatedSub(hn::Zero(db), llr); }
HWY_INLINE VSize magnitude(VByte llr) { return hn::BitCast(dm, hn::Abs(llr)); }

HWY_INLINE VByte with_sign_of(VByte sign, VByte size)
{
    return hn::IfThenElse(sign < hn::Zero(db), hn::Neg(size), size);
}

constexpr int most_blocks = 88;
constexpr int largest_message = 48;
constexpr int most_degree = 22;

/// Here a negative LLR stands for a 1, so that the sign bits add up as the bits do.
template <int Checks, int Words>
class MinSum
{
public:
    /// `llr` is (n, Words).
    MinSum(const ldpc::Matrix& matrix, const int8_t* llr) : d_plan(plan_for(matrix))
    {
        std::fill_n(d_messages, d_plan.edges * vectors, hn::Zero(db));
        for (int column = 0; column < block_columns; ++column) {
            int8_t repeated[3 * width];
            for (int copy = 0; copy < 3; ++copy)
                std::memcpy(repeated + copy * width, llr + column * width, width * sizeof *llr);
            for (int v = 0; v < vectors; ++v) {
                const int8_t* source = repeated + d_plan.rotation[column] + v * byte_lanes;
                write(place_of(column, 0), v, negated(hn::LoadU(db, source)));
            }
        }
    }

    void iterate()
    {
        const Edge* edges = d_plan.edge[d_phase];
        for (int layer = 0, first = 0; layer < d_plan.layers; first += d_plan.degree[layer++])
            update(d_plan.degree[layer], edges + first, d_messages + first * vectors);
        d_phase = 1 - d_phase;
    }

    /// Those of `words` whose checks all hold. Such a set has a bit for each word.
    unsigned solved_among(unsigned words) const
    {
        const Edge* edge = d_plan.edge[d_phase];
        for (int layer = 0; layer < d_plan.layers && words != 0; ++layer) {
            VByte parity[vectors];
            std::fill_n(parity, vectors, hn::Zero(db));
            VByte failed = hn::Zero(db);
            for (const Edge* end = edge + d_plan.degree[layer]; edge != end; ++edge) {
                for (int v = 0; v < vectors; ++v) {
                    const VByte llr = hn::LoadU(db, d_llr + edge->at_rest[v]);
                    parity[v] = hn::Xor(parity[v], llr);
                    failed = hn::Or(failed, hn::VecFromMask(db, llr == hn::Zero(db)));
                }
            }
            for (int v = 0; v < vectors; ++v)
                failed = hn::Or(failed, parity[v]);
            uint64_t bits = 0;
            hn::StoreMaskBits(db, failed < hn::Zero(db), reinterpret_cast<uint8_t*>(&bits));
            for (int shift = Words; shift < byte_lanes; shift *= 2)
                bits |= bits >> shift;
            words &= ~bits;
        }
        return words;
    }

    /// Writes only the LLRs of `words`. `llr` is (n, Words), with a vector's room after it.
    void copy_to(int8_t* llr, unsigned words) const
    {
        int8_t flags[byte_lanes];
        for (int lane = 0; lane < byte_lanes; ++lane)
            flags[lane] = static_cast<int8_t>(words >> lane % Words & 1U);
        const auto wanted = hn::LoadU(db, flags) > hn::Zero(db);
        for (int column = 0; column < block_columns; ++column) {
            const int8_t* stored = d_llr + place_of(column, d_phase * d_plan.uses[column]);
            for (int v = 0, start = width - d_plan.rotation[column]; v < vectors;
                 ++v, start += byte_lanes) {
                start -= start >= width ? width : 0;
                const VByte found = negated(hn::LoadU(db, stored + start));
                int8_t* out = llr + column * width + v * byte_lanes;
                hn::StoreU(hn::IfThenElse(wanted, found, hn::LoadU(db, out)), db, out);
            }
        }
    }

private:
    static constexpr int width = Checks * Words;
    static constexpr int vectors = (width + byte_lanes - 1) / byte_lanes;
    static constexpr int column_size = (vectors + 1) * byte_lanes;

    /// Places in d_llr.
    struct Edge {
        uint16_t source[vectors];
        uint16_t at_rest[vectors]; ///< the source between two iterations
        uint16_t target;
    };

    /// A column of odd weight ends an iteration in its other copy, so there are two phases.
    struct Plan {
        int layers = 0;
        int edges = 0;
        int degree[block_columns / 2] = {};
        int rotation[block_columns] = {}; ///< of each column between two iterations
        int uses[block_columns] = {};
        Edge edge[2][most_blocks] = {};
    };

    static int place_of(int column, int writes) { return (2 * column + writes % 2) * column_size; }

    static Plan make_plan(const ldpc::Matrix& matrix)
    {
        Plan plan;
        for (const auto& layer : matrix.layers) {
            plan.edges += plan.degree[plan.layers++] = static_cast<int>(layer.size());
            for (const auto [column, shift] : layer) {
                plan.rotation[column] = shift * Words;
                ++plan.uses[column];
            }
        }
        int rotation[block_columns], writes[block_columns] = {};
        std::ranges::copy(plan.rotation, rotation);
        for (int phase = 0; phase < 2; ++phase) {
            Edge* edge = plan.edge[phase];
            for (const auto& layer : matrix.layers) {
                for (const auto [column, shift] : layer) {
                    for (int v = 0; v < vectors; ++v) {
                        const int row = width + shift * Words + v * byte_lanes;
                        edge->source[v] =
                            place_of(column, writes[column]) + (row - rotation[column]) % width;
                        edge->at_rest[v] = place_of(column, phase * plan.uses[column]) +
                                           (row - plan.rotation[column]) % width;
                    }
                    edge++->target = place_of(column, ++writes[column]);
                    rotation[column] = shift * Words;
                }
            }
        }
        return plan;
    }

    /// The codes of one length differ in their number of layers.
    static const Plan& plan_for(const ldpc::Matrix& matrix)
    {
        thread_local Plan plan;
        if (plan.layers != std::ssize(matrix.layers))
            plan = make_plan(matrix);
        return plan;
    }

    HWY_INLINE void write(int place, int v, VByte llr)
    {
        hn::Store(llr, db, d_llr + place + v * byte_lanes);
        if (v == 0)
            hn::StoreU(llr, db, d_llr + place + width);
    }

    /// With the degree known to the compiler, a check's inputs stay in registers.
    template <int Degree = 7>
    HWY_INLINE void update(int degree, const Edge* edges, VByte* messages)
    {
        if (degree == Degree)
            update_layer<Degree>(edges, messages);
        else if constexpr (Degree < most_degree)
            update<Degree == 8    ? 11
                   : Degree == 11 ? 14
                   : Degree == 15 ? 19
                                  : Degree + 1>(degree, edges, messages);
    }

    template <int Degree>
    HWY_NOINLINE void update_layer(const Edge* edges, VByte* HWY_RESTRICT messages)
    {
        const auto shrink = [&](VSize size) STBC_INLINE_LAMBDA {
            return hn::BitCast(db, hn::SaturatedSub(size - hn::ShiftRight<3>(size + hn::Set(dm, 4)),
                                                    hn::Set(dm, 1)));
        };
        for (int v = 0; v < vectors; ++v, messages += Degree) {
            VByte inputs[Degree];
            VByte parity = hn::Zero(db);
            VSize least = hn::Set(dm, largest_message), second = least;
#pragma GCC unroll 22
            for (int i = 0; i < Degree; ++i) {
                inputs[i] =
                    hn::SaturatedSub(hn::LoadU(db, d_llr + edges[i].source[v]), messages[i]);
                const VSize size = magnitude(inputs[i]);
                parity = hn::Xor(parity, inputs[i]);
                second = hn::Min(second, hn::Max(least, size));
                least = hn::Min(least, size);
            }
            const VByte usual = with_sign_of(parity, shrink(least));
            const VByte to_least = with_sign_of(parity, shrink(second));
#pragma GCC unroll 22
            for (int i = 0; i < Degree; ++i) {
                const auto is_least = hn::RebindMask(db, magnitude(inputs[i]) == least);
                const VByte llr = hn::SaturatedAdd(
                    inputs[i], with_sign_of(inputs[i], hn::IfThenElse(is_least, to_least, usual)));
                // Only what a saturated sum took in may be taken out of it again.
                messages[i] = llr - inputs[i];
                write(edges[i].target, v, llr);
            }
        }
    }

    VByte d_messages[most_blocks * vectors];
    HWY_ALIGN int8_t d_llr[2 * block_columns * column_size];
    const Plan& d_plan;
    int d_phase = 0;
};

/// A word leaves as soon as it is solved, so its result does not depend on the others.
template <int Checks, int Words>
HWY_NOINLINE void run_together(const ldpc::Matrix& matrix, int iterations,
                               std::span<ldpc::SoftWord> words)
{
    constexpr int n = Checks * block_columns;
    const int8_t* given[Words];
    for (size_t w = 0; w < Words; ++w)
        given[w] = words[std::min(w, words.size() - 1)].llr;
    int8_t mixed[n * Words + byte_lanes];
    std::fill_n(mixed + n * Words, byte_lanes, 0);
    for (int i = 0; i < n; ++i) {
        for (int w = 0; w < Words; ++w)
            mixed[i * Words + w] = given[w][i];
    }
    MinSum<Checks, Words> decoder(matrix, mixed);
    unsigned unsolved = (1U << words.size()) - 1;
    for (int i = 1; i <= iterations && unsolved != 0; ++i) {
        decoder.iterate();
        const unsigned solved = decoder.solved_among(unsolved);
        if (const unsigned leaving = i == iterations ? unsolved : solved; leaving != 0)
            decoder.copy_to(mixed, leaving);
        unsolved &= ~solved;
    }
    int8_t found[Words][n];
    for (int i = 0; i < n; ++i) {
        for (int w = 0; w < Words; ++w)
            found[w][i] = mixed[i * Words + w];
    }
    for (size_t w = 0; w < words.size(); ++w) {
        std::copy_n(found[w], n, words[w].llr);
        words[w].solved = (unsolved >> w & 1U) == 0;
    }
}

/// `Wide` words go together in vectors of 64 bytes. More would not fit the first cache.
template <int Checks, int Wide>
void run(const ldpc::Matrix& matrix, int iterations, std::span<ldpc::SoftWord> words)
{
    constexpr size_t together = std::max(1, Wide * byte_lanes / 64);
    for (size_t first = 0; first < words.size(); first += together) {
        const std::span some = words.subspan(first, std::min(together, words.size() - first));
        if constexpr (Checks >= byte_lanes && together > 1) {
            if (some.size() == 1)
                return run_together<Checks, 1>(matrix, iterations, some);
        }
        run_together<Checks, together>(matrix, iterations, some);
    }
}

} // namespace

void decode_layers(const ldpc::Matrix& matrix, int iterations, std::span<ldpc::SoftWord> words)
{
    const auto decode = matrix.z == 27 ? run<27, 8> : matrix.z == 54 ? run<54, 4> : run<81, 4>;
    decode(matrix, iterations, words);
}

} // namespace gr::stbc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::stbc
{

HWY_EXPORT(decode_layers);

void ldpc::min_sum_decode(const Matrix& matrix, int iterations, std::span<SoftWord> words)
{
    HWY_DYNAMIC_DISPATCH(decode_layers)(matrix, iterations, words);
}

} // namespace gr::stbc
#endif
