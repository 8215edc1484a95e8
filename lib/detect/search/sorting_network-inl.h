// Batcher's bitonic networks, which sort every lane at once and never branch on the data.
#if defined(STBC_SORTING_NETWORK_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef STBC_SORTING_NETWORK_INL_H
#undef STBC_SORTING_NETWORK_INL_H
#else
#define STBC_SORTING_NETWORK_INL_H
#endif

#include "simd/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::stbc::HWY_NAMESPACE
{

/// Keys that are sorted in registers. A longer list has a power of two of such runs.
inline constexpr int sorted_run = 8;

HWY_INLINE void order(VInt& low, VInt& high)
{
    const VInt least = hn::Min(low, high);
    high = hn::Max(low, high);
    low = least;
}

/// The merge's steps from `Gap` down, within one run.
template <int Gap>
HWY_INLINE void merge_run(VInt* keys)
{
#pragma GCC unroll 8
    for (int i = 0; i < sorted_run; ++i) {
        if ((i & Gap) == 0)
            order(keys[i], keys[i + Gap]);
    }
    if constexpr (Gap > 1)
        merge_run<Gap / 2>(keys);
}

template <int Length = sorted_run>
HWY_INLINE void sort_run(VInt* keys)
{
    if constexpr (Length > 2)
        sort_run<Length / 2>(keys);
#pragma GCC unroll 8
    for (int i = 0; i < sorted_run; ++i) {
        if ((i & Length / 2) == 0)
            order(keys[i], keys[i ^ (Length - 1)]);
    }
    if constexpr (Length > 2)
        merge_run<Length / 4>(keys);
}

/// Sorts each stretch of `length` keys, which must first rise and then fall, or the reverse.
HWY_INLINE void sort_bitonic(VInt* keys, int count, int length)
{
    for (int gap = length / 2; gap >= sorted_run; gap /= 2) {
        for (int first = 0; first < count; first += 2 * gap) {
            for (int i = first; i < first + gap; ++i)
                order(keys[i], keys[i + gap]);
        }
    }
    for (int first = 0; first < count; first += sorted_run)
        merge_run<sorted_run / 2>(keys + first);
}

HWY_INLINE void sort_keys(VInt* keys, int count)
{
    for (int first = 0; first < count; first += sorted_run)
        sort_run(keys + first);
    for (int length = 2 * sorted_run; length <= count; length *= 2) {
        for (int first = 0; first < count; first += length) {
            for (int i = 0; i < length / 2; ++i)
                order(keys[first + i], keys[first + length - 1 - i]);
        }
        sort_bitonic(keys, count, length / 2);
    }
}

/// Replaces `best` by the least `count` keys of both lists. All three are sorted.
HWY_INLINE void keep_least(VInt* best, const VInt* others, int count)
{
    for (int i = 0; i < count; ++i)
        best[i] = hn::Min(best[i], others[count - 1 - i]);
    sort_bitonic(best, count, count);
}

} // namespace gr::stbc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
