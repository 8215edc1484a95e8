#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "coding/fixed_point.cc"
#include <hwy/foreach_target.h>

#include "coding/fixed_point.h"
#include "simd/lanes-inl.h"

#include <cmath>

HWY_BEFORE_NAMESPACE();
namespace gr::stbc::HWY_NAMESPACE
{

namespace
{

HWY_INLINE V clean(V llr) { return hn::IfThenZeroElse(hn::IsNaN(llr), llr); }

/// Calls visit(values, first, count) for each vector; the last is filled up with zeros.
template <class Visit>
HWY_INLINE void for_each_vector(std::span<const float> llr, const Visit& visit)
{
    size_t first = 0;
    for (; first + lanes <= llr.size(); first += lanes)
        visit(hn::LoadU(df, &llr[first]), first, lanes);
    float rest[lanes] = {};
    std::ranges::copy(llr.subspan(first), rest);
    visit(hn::LoadU(df, rest), first, static_cast<int>(llr.size() - first));
}

template <class Integer>
void quantise(std::span<const float> llr, float scale, int limit, Integer* out)
{
    const hn::Rebind<Integer, hn::ScalableTag<float>> narrow;
    const V top = splat(static_cast<float>(limit));
    for_each_vector(llr, [&](V x, size_t first, int count) STBC_INLINE_LAMBDA {
        const VInt whole = hn::NearestInt(clamp(clean(x) * splat(scale), hn::Neg(top), top));
        Integer values[lanes];
        hn::StoreU(hn::DemoteTo(narrow, whole), narrow, count == lanes ? out + first : values);
        if (count < lanes)
            std::copy_n(values, count, out + first);
    });
}

struct Octave {
    float mean;
    float count;
    int top; ///< the largest exponent, also among those that do not count
};

/// The mean exponent of the magnitudes above 0, up to the exponent `highest`.
Octave mean_octave(std::span<const float> llr, int highest)
{
    constexpr int bias = 127;
    // As integers, the magnitudes that count are one range. It ends at infinity, before NaN.
    constexpr int32_t least = 1 << 23, unbounded = 255 << 23;
    const VInt most =
        hn::Set(di, highest + bias >= 255 ? unbounded : ((highest + bias + 1) << 23) - 1);
    VInt sum = hn::Zero(di), count = sum, top = sum;
    for_each_vector(llr, [&](V x, size_t /*first*/, int /*count*/) STBC_INLINE_LAMBDA {
        const VInt size = hn::BitCast(di, hn::Abs(x));
        const auto counts = hn::AndNot(size > most, size > hn::Set(di, least - 1));
        sum = hn::IfThenElse(counts, sum + hn::ShiftRight<23>(size), sum);
        count = hn::IfThenElse(counts, count + hn::Set(di, 1), count);
        top = hn::Max(top, size);
    });
    const float known = std::max(lane_sum(hn::ConvertTo(df, count)), 1.0F);
    return {lane_sum(hn::ConvertTo(df, sum)) / known - bias, known,
            (hn::GetLane(hn::MaxOfLanes(di, top)) >> 23) - bias};
}

/// Known bits are given any huge LLR, and may be the majority. They lie above an exponent that
/// the others stay far below. Returns those others, and that exponent as their `top`.
Octave without_known_bits(std::span<const float> llr)
{
    constexpr int step = 8, gap = 6;
    constexpr float fewest = 16; // or they could be the weak tail of LLRs that are all huge
    const Octave all = mean_octave(llr, 128);
    for (int highest = step; highest < all.top; highest += step) {
        const Octave rest = mean_octave(llr, highest);
        if (rest.count >= fewest && rest.mean <= static_cast<float>(highest - gap))
            return {rest.mean, rest.count, highest};
    }
    return all;
}

} // namespace

/// An outlier is 16 times the geometric mean, which the exponents give. So is an LLR that is as
/// good as certain and far above the weaker half, as that of the stronger of two streams can be.
float limited_mean(std::span<const float> llr)
{
    constexpr float certain = 3; // an exponent: an LLR of 8 is wrong once in 3,000
    const auto [octave, counted, top] = without_known_bits(llr);
    float limit = octave + 4;
    if (limit > certain) {
        const float weaker = mean_octave(llr, static_cast<int>(octave)).mean;
        limit = std::clamp(weaker + 3, certain, limit);
    }
    const V outlier = splat(std::exp2(std::clamp(limit, -100.0F, 100.0F)));
    const V known = splat(std::exp2(static_cast<float>(top + 1)));
    V sum = zero();
    for_each_vector(llr, [&](V x, size_t /*first*/, int /*count*/) STBC_INLINE_LAMBDA {
        const V size = hn::Abs(clean(x));
        sum += hn::IfThenZeroElse(size > known, hn::Min(size, outlier));
    });
    return std::max(lane_sum(sum) / counted, 1e-30F);
}

void to_shorts(std::span<const float> llr, float scale, int limit, int16_t* out)
{
    quantise(llr, scale, limit, out);
}

void to_bytes(std::span<const float> llr, float scale, int limit, int8_t* out)
{
    quantise(llr, scale, limit, out);
}

} // namespace gr::stbc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::stbc
{

HWY_EXPORT(limited_mean);
HWY_EXPORT(to_shorts);
HWY_EXPORT(to_bytes);

float typical_magnitude(std::span<const float> llr)
{
    return HWY_DYNAMIC_DISPATCH(limited_mean)(llr);
}

void to_fixed_point(std::span<const float> llr, float scale, int limit, int16_t* out)
{
    HWY_DYNAMIC_DISPATCH(to_shorts)(llr, scale, limit, out);
}

void to_fixed_point(std::span<const float> llr, float scale, int limit, int8_t* out)
{
    HWY_DYNAMIC_DISPATCH(to_bytes)(llr, scale, limit, out);
}

} // namespace gr::stbc
#endif
