// The first descent of a tree search, and a bound that mostly proves its word the best.
#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "detect/search/first_descent.cc"
#include <hwy/foreach_target.h>

#include "detect/search/tree-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::stbc::HWY_NAMESPACE
{

namespace
{

template <bool Binary, class Size, class LookUp>
HWY_NOINLINE Descent descend(Size size, LookUp own, const TreeLayout& layout,
                             const SharedSystem& system, V reward, V* HWY_RESTRICT amplitudes)
{
    const V* r = system.factor.r.data();
    const V* half_inverse = system.factor.half_inverse.data();
    V metric = zero();
    V rival = infinity(); // the least priority among the nodes passed by
    Mask proven = first_lanes(lanes);
    V path[max_symbols];
#pragma GCC unroll 16
    for (int k = size - 1; k >= 0; --k) {
        const V rest = rest_at(k, size, r, system.z, own, path);
        const V diagonal = own(r[k * size + k]);
        Zigzag<Binary> children(rest, own(half_inverse[k]), layout.levels[k]);
        amplitudes[k] = path[k] = children.value();
        const V error = hn::NegMulAdd(diagonal, children.value(), rest);
        const V other = hn::NegMulAdd(diagonal, children.second(), rest);
        const V bonus = reward * splat(static_cast<float>(k));
        const V sibling = hn::MulAdd(other, other, metric) + bonus;
        metric = hn::MulAdd(error, error, metric);
        proven = hn::And(proven, metric + bonus < rival);
        rival = hn::Min(rival, sibling);
    }
    return {metric, proven};
}

} // namespace

Descent descend(const TreeLayout& layout, const SharedSystem& system, V reward, Answer& answer)
{
    const auto run = [&](auto size) HWY_ATTR {
        V* amplitudes = answer.amplitudes.data();
        return with_look_up(system.map, [&](auto own) HWY_ATTR {
            return layout.uniform && layout.levels[0] == 2
                       ? descend<true>(size, own, layout, system, reward, amplitudes)
                       : descend<false>(size, own, layout, system, reward, amplitudes);
        });
    };
    return with_size(layout.size, run);
}

} // namespace gr::stbc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
