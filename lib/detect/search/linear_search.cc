// Back substitution, with rounding after each step (dfe) or only at the end (zf).
#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "detect/search/linear_search.cc"
#include <hwy/foreach_target.h>

#include "detect/search/extent.h"
#include "detect/soft/priors-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::stbc::HWY_NAMESPACE
{

namespace
{

/// From the last position down, sets each amplitude to decide(position, half its estimate).
template <class Decide>
HWY_INLINE void substitute(const SharedSystem& system, V* HWY_RESTRICT amplitudes,
                           const Decide& decide)
{
    const V* r = system.factor.r.data();
    const V* half_inverse = system.factor.half_inverse.data();
    with_size(system.factor.size, [&](auto extent) STBC_INLINE_LAMBDA {
        with_look_up(system.map, [&](auto own) STBC_INLINE_LAMBDA {
            const int size = extent;
            V path[max_symbols];
#pragma GCC unroll 16
            for (int k = size - 1; k >= 0; --k) {
                const V rest = rest_at(k, size, r, system.z, own, path);
                amplitudes[k] = path[k] = decide(k, rest * own(half_inverse[k]));
            }
        });
    });
}

/// The max-log LLRs of a Gray label's bits, from its last on. Each bit of an alphabet mirrors the
/// amplitudes about 0, and leaves those of half the alphabet to the next.
template <int Levels>
HWY_INLINE void demap_mirrored(V estimate, V precision, V* llr)
{
    const V size = hn::Abs(estimate);
    const V nearest =
        Levels == 2 ? splat(1.0F) : nearest_odd(size * splat(0.5F), splat(Levels - 1.0F));
    // Against the amplitude -1, which is the nearest on the other side.
    const V lead = (nearest + splat(1.0F)) * (size + size + splat(1.0F) - nearest) * precision;
    llr[bits_for(Levels) - 1] = hn::CopySignToAbs(lead, estimate);
    if constexpr (Levels > 2)
        demap_mirrored<Levels / 2>(splat(Levels / 2.0F) - size, precision, llr);
}

} // namespace

void search_dfe(const TreeLayout& layout, const SharedSystem& system, Answer& answer)
{
    substitute(system, answer.amplitudes.data(), [&](int k, V half) HWY_ATTR {
        return nearest_odd(half, splat(layout.levels[k] - 1.0F));
    });
    answer.nodes = hn::Set(di, layout.size);
}

void search_zf(const TreeLayout& layout, const SharedSystem& system, bool unbias, bool soft,
               const V* priors, Answer& answer)
{
    V* amplitudes = answer.amplitudes.data();
    substitute(system, amplitudes, [](int /*k*/, V half) HWY_ATTR { return half + half; });
    const auto own = [&](V values) HWY_ATTR { return hn::TableLookupLanes(values, system.map); };
    for (int k = 0; k < layout.size; ++k) {
        const int levels = layout.levels[k];
        const V estimate = unbias ? amplitudes[k] * own(system.factor.boost[k]) : amplitudes[k];
        if (soft) {
            with_levels(levels, [&](auto count) HWY_ATTR {
                const V precision = own(system.factor.precision[k]);
                V* llr = &answer.llr[k * max_symbol_bits];
                if (priors == nullptr)
                    return demap_mirrored<count>(estimate, precision, llr);
                V metrics[count];
                for (int rank = 0; rank < count; ++rank) {
                    const V error = estimate - amplitude_of(rank, count);
                    metrics[rank] = error * error * precision;
                }
                demap(metrics, count, priors + k * max_symbol_bits, llr);
            });
        } else
            amplitudes[k] = nearest_odd(estimate * splat(0.5F), splat(levels - 1.0F));
    }
}

} // namespace gr::stbc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
