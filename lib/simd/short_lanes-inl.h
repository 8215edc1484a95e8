// Vectors of 16-bit integers, for the decoders of the outer codes.
#if defined(STBC_SHORT_LANES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef STBC_SHORT_LANES_INL_H
#undef STBC_SHORT_LANES_INL_H
#else
#define STBC_SHORT_LANES_INL_H
#endif

#include "simd/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::stbc::HWY_NAMESPACE
{

inline constexpr hn::ScalableTag<int16_t> ds;
inline constexpr int short_lanes = static_cast<int>(hn::MaxLanes(ds));

using VShort = hn::Vec<hn::ScalableTag<int16_t>>;

HWY_INLINE VShort splat_short(int value) { return hn::Set(ds, static_cast<int16_t>(value)); }

/// This thread's working memory, good until the next call. Fresh memory for every packet would
/// cost more in page faults than decoding it does.
inline VShort* scratch_shorts(size_t count)
{
    thread_local hwy::AlignedFreeUniquePtr<int16_t[]> memory;
    thread_local size_t capacity = 0;
    if (count > capacity) {
        memory = hwy::AllocateAligned<int16_t>(count * short_lanes);
        capacity = count;
    }
    return reinterpret_cast<VShort*>(memory.get());
}

} // namespace gr::stbc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
