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
template <class Size, class Decide>
HWY_INLINE void substitute(Size size, const TriangularSystem& system, V* HWY_RESTRICT amplitudes,
                           const Decide& decide)
{
    const V* r = system.r.data();
    const V* z = system.z.data();
    const V* half_inverse = system.half_inverse.data();
#pragma GCC unroll 8
    for (int k = size - 1; k >= 0; --k) {
        V rest = z[k];
#pragma GCC unroll 8
        for (int j = size - 1; j > k; --j)
            rest = hn::NegMulAdd(r[k * size + j], amplitudes[j], rest);
        amplitudes[k] = decide(k, rest * half_inverse[k]);
    }
}

template <class Decide>
HWY_INLINE void substitute(const TriangularSystem& system, V* amplitudes, const Decide& decide)
{
    if (system.size == 8)
        substitute(Fixed<8>{}, system, amplitudes, decide);
    else
        substitute(system.size, system, amplitudes, decide);
}

} // namespace

void search_dfe(const TreeLayout& layout, const TriangularSystem& system, Answer& answer)
{
    substitute(system, answer.amplitudes.data(), [&](int k, V half) HWY_ATTR {
        return nearest_odd(half, splat(layout.levels[k] - 1.0F));
    });
    answer.nodes = hn::Set(di, layout.size);
}

void search_zf(const TreeLayout& layout, const TriangularSystem& system, bool unbias, bool soft,
               Answer& answer)
{
    V* amplitudes = answer.amplitudes.data();
    substitute(system, amplitudes, [](int /*k*/, V half) HWY_ATTR { return half + half; });
    for (int k = 0; k < layout.size; ++k) {
        const int levels = layout.levels[k];
        V estimate = amplitudes[k];
        V shrinkage = splat(1.0F);
        if (unbias) {
            const V error_var = system.error_gain[k] * system.noise_var * splat(0.5F);
            const V per_energy = splat(3.0F / (levels * levels - 1));
            shrinkage = hn::Max(hn::NegMulAdd(error_var, per_energy, splat(1.0F)), splat(1e-6F));
            estimate = estimate / shrinkage;
        }
        if (soft) {
            const V precision =
                hn::IfThenElseZero(system.error_gain[k] > zero(), shrinkage / system.error_gain[k]);
            with_levels(levels, [&](auto count) HWY_ATTR {
                V metrics[count];
                for (int rank = 0; rank < count; ++rank) {
                    const V error = estimate - amplitude_of(rank, count);
                    metrics[rank] = error * error * precision;
                }
                demap(metrics, count, system.priors_of(k), &answer.llr[k * max_symbol_bits]);
            });
        } else
            amplitudes[k] = nearest_odd(estimate * splat(0.5F), splat(levels - 1.0F));
    }
}

} // namespace gr::stbc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
