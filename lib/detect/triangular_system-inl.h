// What passes between the factorisation and the searches, with one codeword in each lane.
#if defined(STBC_TRIANGULAR_SYSTEM_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef STBC_TRIANGULAR_SYSTEM_INL_H
#undef STBC_TRIANGULAR_SYSTEM_INL_H
#else
#define STBC_TRIANGULAR_SYSTEM_INL_H
#endif

#include "detect/search/extent.h"
#include "detect/tree_layout.h"
#include "simd/lanes-inl.h"

#include <memory>

HWY_BEFORE_NAMESPACE();
namespace gr::stbc::HWY_NAMESPACE
{

inline constexpr int max_symbol_bits = 4;

/// Calls run(size), with a constant for the commonest numbers of symbols and of rows.
template <class Run>
HWY_INLINE auto with_size(int size, const Run& run)
{
    if (size == 8)
        return run(Fixed<8>{});
    if (size == 16)
        return run(Fixed<16>{});
    return run(size);
}

/// The problem of finding odd integers g that minimise |z - R g|^2.
struct TriangularSystem {
    explicit TriangularSystem(int symbols)
        : size(symbols), r(size * size), half_inverse(size), z(size), symbol(size), boost(size),
          precision(size), prior(size * max_symbol_bits)
    {
    }

    /// Null without priors.
    const V* priors_of(int position) const
    {
        return has_priors ? &prior[position * max_symbol_bits] : nullptr;
    }

    int size;
    Vectors r;            ///< row-major, upper triangular, with no negative diagonal entry
    Vectors half_inverse; ///< 1 / (2 R_kk), or 0 where R_kk is 0
    Vectors z;
    Vectors symbol;    ///< which of the code's symbols sorting has put here
    Vectors boost;     ///< for `zf`: undoes the shrinkage of an MMSE filter
    Vectors precision; ///< for `zf`: the metric of an error of 1 in an estimate without that
    Vectors prior;     ///< laid out like Answer::llr, and in its units
    V loading;         ///< the regulariser adds this, over its energy, for each g_k^2
    V noise_var;       ///< of the complex noise; each entry of z has half of it
    Mask coupled;      ///< rounding or a singular channel has broken the head's zero pattern
    bool has_priors = false;
};

/// The same problem with each R factor left in its channel's lane, which saves copying it.
struct SharedSystem {
    const TriangularSystem& factor;
    LaneMap map;
    const V* z;
};

/// What is left of z[k] once the amplitudes of `path` above position k are cancelled. `own` looks a
/// lane's channel up, and `size` is the system's, which the caller may know as a constant.
template <class LookUp>
HWY_INLINE V rest_at(int k, int size, const V* r, const V* z, LookUp own, const V* path)
{
    V rest = z[k];
#pragma GCC unroll 16
    for (int j = size - 1; j > k; --j)
        rest = hn::NegMulAdd(own(r[k * size + j]), path[j], rest);
    return rest;
}

/// What a search found.
struct Answer {
    explicit Answer(int symbols) : amplitudes(symbols), llr(symbols * max_symbol_bits) {}

    Vectors amplitudes;
    Vectors llr; ///< for each position, least significant bit first; in units of the metric
    VInt nodes;
    Mask over_budget;
};

/// The odd integer in [-top, top] that is nearest to twice `half`.
HWY_INLINE V nearest_odd(V half, V top)
{
    return clamp(hn::MulAdd(hn::Floor(half), splat(2.0F), splat(1.0F)), hn::Neg(top), top);
}

HWY_INLINE VInt gray_labels(V amplitude, int levels)
{
    const VInt rank = hn::ShiftRight<1>(hn::ConvertTo(di, amplitude) + hn::Set(di, levels - 1));
    return hn::Xor(rank, hn::ShiftRight<1>(rank));
}

// Each search writes only the lanes of `live`, adds to `nodes` and sets `over_budget`.

/// Schnorr-Euchner search of the tail, with the head solved group by group.
void search_sphere(const TreeLayout& layout, const TriangularSystem& system, Mask live,
                   Answer& answer);

/// The same search, kept going until every LLR below `clip` (a metric) is exact.
void search_soft(const TreeLayout& layout, const TriangularSystem& system, V clip, Mask live,
                 Answer& answer);

/// The same LLRs, unclipped, from all words. False unless the layout is of a shape that this suits.
bool search_soft_densely(const TreeLayout& layout, const TriangularSystem& system, Mask live,
                         Answer& answer);

// These write all lanes.

struct Descent {
    V metric;
    Mask proven; ///< a best-first search would go straight to this word
};

/// Rounds the positions one by one. `reward` is a stack's bias for each level; if it is zero, a
/// proven word has the least metric.
Descent descend(const TreeLayout& layout, const SharedSystem& system, V reward, Answer& answer);

void search_dfe(const TreeLayout& layout, const SharedSystem& system, Answer& answer);

/// `unbias` needs the `boost`, and `soft` the `precision`. `priors` may be null.
void search_zf(const TreeLayout& layout, const SharedSystem& system, bool unbias, bool soft,
               const V* priors, Answer& answer);

/// A search of fixed cost. It holds working memory between codewords.
class LaneSearch
{
public:
    virtual ~LaneSearch() = default;
    virtual void run(const TriangularSystem& system, bool soft, Answer& answer) = 0;
};

/// A search that reads each R factor in its channel's lane, and holds working memory too.
class SharedSearch
{
public:
    virtual ~SharedSearch() = default;
    virtual void run(const SharedSystem& system, Mask live, Answer& answer) = 0;
};

std::unique_ptr<SharedSearch> make_stack_search(const TreeLayout& layout, float bias, int memory);
std::unique_ptr<LaneSearch> make_kbest_search(const TreeLayout& layout, int survivors);
std::unique_ptr<LaneSearch> make_expectation_propagation(const TreeLayout& layout, int rounds);

} // namespace gr::stbc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
