// The vector vocabulary of all kernels. A lane holds one block or one channel.
#if defined(STBC_LANES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef STBC_LANES_INL_H
#undef STBC_LANES_INL_H
#else
#define STBC_LANES_INL_H
#endif

#include <gnuradio/stbc/types.h>

#include <hwy/aligned_allocator.h>
#include <hwy/highway.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cstring>
#include <limits>
#include <type_traits>

HWY_BEFORE_NAMESPACE();
namespace gr::stbc::HWY_NAMESPACE
{

namespace hn = hwy::HWY_NAMESPACE;

#define STBC_INLINE_LAMBDA HWY_ATTR __attribute__((always_inline))

inline constexpr hn::ScalableTag<float> df;
inline constexpr hn::ScalableTag<int32_t> di;
inline constexpr hn::ScalableTag<uint32_t> du;
inline constexpr int lanes = static_cast<int>(hn::MaxLanes(df));

using V = hn::Vec<hn::ScalableTag<float>>;
using VInt = hn::Vec<hn::ScalableTag<int32_t>>;
using VBits = hn::Vec<hn::ScalableTag<uint32_t>>;
using Mask = hn::Mask<hn::ScalableTag<float>>;

/// For each lane, the lane of another vector to read; mostly the one that holds its channel.
using LaneMap = decltype(hn::IndicesFromVec(df, hn::Zero(di)));

HWY_INLINE V splat(float value) { return hn::Set(df, value); }
HWY_INLINE V zero() { return hn::Zero(df); }
HWY_INLINE V infinity() { return splat(std::numeric_limits<float>::infinity()); }
HWY_INLINE float lane_sum(V values) { return hn::GetLane(hn::SumOfLanes(df, values)); }
HWY_INLINE bool none(Mask mask) { return hn::AllFalse(df, mask); }
HWY_INLINE Mask first_lanes(int count) { return hn::FirstN(df, count); }
HWY_INLINE V clamp(V value, V low, V high) { return hn::Min(hn::Max(value, low), high); }

/// Bit l is lane l of the mask.
HWY_INLINE unsigned bits_of(Mask mask)
{
    uint8_t bytes[8] = {};
    hn::StoreMaskBits(df, mask, bytes);
    return bytes[0] | bytes[1] << 8U;
}

HWY_INLINE Mask mask_of(unsigned bits)
{
    const uint8_t bytes[8] = {static_cast<uint8_t>(bits), static_cast<uint8_t>(bits >> 8U)};
    return hn::LoadMaskBits(df, bytes);
}

HWY_INLINE LaneMap map_to_self() { return hn::IndicesFromVec(df, hn::Iota(di, 0)); }

HWY_INLINE VInt sources_of(LaneMap map)
{
    return hn::BitCast(di, hn::TableLookupLanes(hn::BitCast(df, hn::Iota(di, 0)), map));
}

/// Calls `body` with a function that looks `map` up in a vector in memory. Where all lanes have one
/// source, that is a plain load, which is much cheaper than a shuffle.
template <class Body>
HWY_INLINE auto with_look_up(LaneMap map, const Body& body)
{
    const VInt sources = sources_of(map);
    const int lane = hn::GetLane(sources);
    if (!hn::AllTrue(di, sources == hn::Set(di, lane)))
        return body([map](const V& values) HWY_ATTR { return hn::TableLookupLanes(values, map); });
    return body([lane](const V& values)
                    HWY_ATTR { return splat(reinterpret_cast<const float*>(&values)[lane]); });
}

HWY_INLINE Mask look_up(Mask mask, LaneMap map)
{
    return hn::TableLookupLanes(hn::IfThenElseZero(mask, splat(1.0F)), map) > zero();
}

/// Brings the lanes of the mask to the front, in their order.
HWY_INLINE LaneMap pack_map(Mask mask)
{
#if HWY_TARGET == HWY_AVX3
    return hn::IndicesFromVec(df, hn::Compress(hn::Iota(di, 0), hn::RebindMask(di, mask)));
#else // Highway 1.0 would copy its own table in every call
    alignas(64) static constexpr auto table = [] {
        std::array<std::array<int32_t, lanes>, 1 << lanes> rows{};
        for (unsigned bits = 0; bits < rows.size(); ++bits) {
            for (unsigned left = bits, i = 0; left != 0; left &= left - 1)
                rows[bits][i++] = std::countr_zero(left);
        }
        return rows;
    }();
    return hn::SetTableIndices(df, table[bits_of(mask)].data());
#endif
}

/// Calls visit(lane) for each lane of the mask.
template <class Visit>
HWY_INLINE void for_each_lane(Mask mask, const Visit& visit)
{
    for (unsigned left = bits_of(mask); left != 0; left &= left - 1)
        visit(std::countr_zero(left));
}

/// Takes vectors that hold one row of `Width` floats after another, and puts each row in a lane.
/// Each round of splitting even from odd moves one bit of the column to the vector's index.
template <int Width>
HWY_INLINE void rows_to_lanes([[maybe_unused]] V (&values)[Width])
{
#if HWY_TARGET != HWY_SCALAR
#pragma GCC unroll 4
    for (int round = 1; round < Width; round *= 2) {
        V split[Width];
#pragma GCC unroll 8
        for (int i = 0; i < Width / 2; ++i) {
            split[i] = hn::ConcatEven(df, values[2 * i + 1], values[2 * i]);
            split[Width / 2 + i] = hn::ConcatOdd(df, values[2 * i + 1], values[2 * i]);
        }
#pragma GCC unroll 16
        for (int i = 0; i < Width; ++i)
            values[i] = split[i];
    }
#endif
}

/// A zeroed array of vectors whose single lanes can be reached too.
class Vectors
{
public:
    explicit Vectors(int count) : d_floats(hwy::AllocateAligned<float>((count + 1) * lanes))
    {
        std::fill_n(d_floats.get(), count * lanes, 0.0F);
    }

    V* data() { return reinterpret_cast<V*>(d_floats.get()); }
    const V* data() const { return reinterpret_cast<const V*>(d_floats.get()); }
    V& operator[](int index) { return data()[index]; }
    const V& operator[](int index) const { return data()[index]; }
    float& at(int index, int lane) { return d_floats[index * lanes + lane]; }
    float at(int index, int lane) const { return d_floats[index * lanes + lane]; }

    /// Fills vectors first to first + width of one lane from consecutive floats.
    void set_lane(int lane, const float* values, int width, int first = 0)
    {
        float* target = &at(first, lane);
        for (int i = 0; i < width; ++i)
            target[i * lanes] = values[i];
    }

    void get_lane(int lane, float* values, int width, int first = 0) const
    {
        const float* source = &d_floats[first * lanes + lane];
        for (int i = 0; i < width; ++i)
            values[i] = source[i * lanes];
    }

    /// Transposes `count` rows of `width` floats into the first `count` lanes.
    void load_rows(const float* rows, int count, int width)
    {
        if (transpose(count, width, [&](auto size) HWY_ATTR { unzip<size>(rows); }))
            return;
        if (count == lanes && width >= lanes) {
            for_each_square(width, [&](int first) HWY_ATTR {
                transpose_square(rows + first, width, &at(first, 0), lanes);
            });
            return;
        }
        for (int lane = 0; lane < count; ++lane)
            set_lane(lane, rows + lane * width, width);
    }

    void store_rows(float* rows, int count, int width) const
    {
        if (count == lanes && width >= lanes) {
            for_each_square(width, [&](int first) HWY_ATTR {
                transpose_square(&d_floats[first * lanes], lanes, rows + first, width);
            });
            return;
        }
        if (transpose(count, width, [&](auto size) HWY_ATTR { zip<size>(rows); }))
            return;
        for (int lane = 0; lane < count; ++lane)
            get_lane(lane, rows + lane * width, width);
    }

private:
    /// The last square may overlap the one before.
    template <class Visit>
    static HWY_INLINE void for_each_square(int width, const Visit& visit)
    {
        for (int first = 0; first < width; first += lanes)
            visit(std::min(first, width - lanes));
    }

    static void transpose_square(const float* from, int from_stride, float* to, int to_stride)
    {
        V values[lanes];
#pragma GCC unroll 16
        for (int i = 0; i < lanes; ++i)
            values[i] = hn::LoadU(df, from + i * from_stride);
        rows_to_lanes(values);
#pragma GCC unroll 16
        for (int i = 0; i < lanes; ++i)
            hn::StoreU(values[i], df, to + i * to_stride);
    }

    /// Runs `shuffle` on whole vectors of the widths that matter most; false for any other.
    template <int Width = 2, class Shuffle>
    static HWY_INLINE bool transpose(int count, int width, const Shuffle& shuffle)
    {
        if constexpr (lanes == 1 || Width > lanes) {
            return false;
        } else {
            if (width != Width || count != lanes)
                return transpose<2 * Width>(count, width, shuffle);
            shuffle(std::integral_constant<int, Width>{});
            return true;
        }
    }

    template <int Width>
    void unzip(const float* rows)
    {
        V values[Width];
        for (int i = 0; i < Width; ++i) {
            values[i] = hn::LoadU(df, rows + i * lanes);
            // The processor's own prefetcher loses track during the work between two calls.
            __builtin_prefetch(rows + (Width + i) * lanes);
        }
        rows_to_lanes(values);
        for (int i = 0; i < Width; ++i)
            data()[i] = values[i];
    }

    template <int Width>
    void zip(float* rows) const
    {
        V values[Width];
        for (int i = 0; i < Width; ++i)
            values[i] = data()[i];
        for (int round = 1; round < Width; round *= 2) {
            for (int i = 0; i < Width / 2; ++i)
                hn::StoreInterleaved2(values[i], values[Width / 2 + i], df, rows + 2 * i * lanes);
            for (int i = 0; i < Width; ++i)
                values[i] = hn::LoadU(df, rows + i * lanes);
        }
    }

    hwy::AlignedFreeUniquePtr<float[]> d_floats;
};

/// Declare it with braces: on NEON, GCC fails to compile its implicit constructor.
struct Complex {
    V re, im;
};

HWY_INLINE Complex operator+(Complex a, Complex b) { return {a.re + b.re, a.im + b.im}; }
HWY_INLINE Complex operator-(Complex a, Complex b) { return {a.re - b.re, a.im - b.im}; }
HWY_INLINE Complex operator*(Complex a, V b) { return {a.re * b, a.im * b}; }
HWY_INLINE Complex operator*(Complex a, Complex b)
{
    return {hn::NegMulAdd(a.im, b.im, a.re * b.re), hn::MulAdd(a.im, b.re, a.re * b.im)};
}
HWY_INLINE Complex conj(Complex a) { return {a.re, hn::Neg(a.im)}; }
HWY_INLINE V norm(Complex a) { return hn::MulAdd(a.re, a.re, a.im * a.im); }
HWY_INLINE Complex splat(cf32 value) { return {splat(value.real()), splat(value.imag())}; }
HWY_INLINE Complex select(Mask mask, Complex yes, Complex no)
{
    return {hn::IfThenElse(mask, yes.re, no.re), hn::IfThenElse(mask, yes.im, no.im)};
}

HWY_INLINE const float* floats(const cf32* values)
{
    return reinterpret_cast<const float*>(values);
}
HWY_INLINE float* floats(cf32* values) { return reinterpret_cast<float*>(values); }

HWY_INLINE Complex load(const cf32* values)
{
    Complex result{};
    hn::LoadInterleaved2(df, floats(values), result.re, result.im);
    return result;
}

HWY_INLINE void store(Complex value, cf32* values)
{
    hn::StoreInterleaved2(value.re, value.im, df, floats(values));
}

} // namespace gr::stbc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
