#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "channel/random.cc"
#include <hwy/foreach_target.h>

#include <gnuradio/stbc/random.h>

#include "simd/phasor-inl.h"

#include <numbers>

HWY_BEFORE_NAMESPACE();
namespace gr::stbc::HWY_NAMESPACE
{

namespace
{

struct Pair {
    VBits low, high;
};

template <int... Rotations>
HWY_INLINE void mix(Pair& x)
{
    ((x.low = x.low + x.high, x.high = hn::Xor(hn::RotateRight<32 - Rotations>(x.high), x.low)),
     ...);
}

/// Salmon, Moraes, Dror and Shaw, "Parallel random numbers: as easy as 1, 2, 3".
HWY_INLINE Pair threefry(uint64_t key, uint64_t first_counter)
{
    const auto low = static_cast<uint32_t>(key);
    const auto high = static_cast<uint32_t>(key >> 32U);
    const uint32_t schedule[3] = {low, high, low ^ high ^ 0x1bd11bdaU};
    const VBits start = hn::Set(du, static_cast<uint32_t>(first_counter));
    const VBits counter = start + hn::Iota(du, 0);
    const VBits carry = hn::IfThenElseZero(counter < start, hn::Set(du, 1));
    Pair x{counter + hn::Set(du, low),
           carry + hn::Set(du, static_cast<uint32_t>(first_counter >> 32U) + high)};
    for (uint32_t round = 1; round <= 5; ++round) {
        if (round % 2 == 1)
            mix<13, 15, 26, 6>(x);
        else
            mix<17, 29, 16, 24>(x);
        x.low = x.low + hn::Set(du, schedule[round % 3]);
        x.high = x.high + hn::Set(du, schedule[(round + 1) % 3] + round);
    }
    return x;
}

} // namespace

void draw_words(uint64_t key, uint64_t first, size_t count, uint64_t* out)
{
    uint32_t halves[2 * lanes];
    for (size_t i = 0; i < count; i += lanes) {
        const Pair x = threefry(key, first + i);
        hn::StoreInterleaved2(x.low, x.high, du, halves);
        std::memcpy(out + i, halves, std::min<size_t>(lanes, count - i) * sizeof(uint64_t));
    }
}

void draw_gaussians(uint64_t key, uint64_t first, size_t count, float variance, cf32* out)
{
    for (size_t i = 0; i < count; i += lanes) {
        const Pair x = threefry(key, first + i);
        const V whole = hn::ConvertTo(df, hn::BitCast(di, hn::ShiftRight<1>(x.low)));
        const V uniform = (whole + splat(0.5F)) * splat(0x1p-31F);
        const V radius = hn::Sqrt(hn::Abs(hn::Log(df, uniform)) * splat(variance));
        const V angle = hn::ConvertTo(df, hn::BitCast(di, x.high)) *
                        splat(std::numbers::pi_v<float> * 0x1p-31F);
        store_up_to(phasor(angle) * radius, count - i, out + i);
    }
}

} // namespace gr::stbc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::stbc
{

HWY_EXPORT(draw_words);
HWY_EXPORT(draw_gaussians);

RandomStream RandomStream::split(uint64_t label) const
{
    uint64_t key = 0;
    words(label, 1, &key);
    return RandomStream(key);
}

void RandomStream::words(uint64_t first, size_t count, uint64_t* out) const
{
    HWY_DYNAMIC_DISPATCH(draw_words)(d_key, first, count, out);
}

void RandomStream::bits(uint64_t first, size_t count, uint8_t* out) const
{
    constexpr size_t batch = 64;
    uint64_t drawn[batch];
    uint64_t spread[8 * batch];
    while (count > 0) {
        words(first / 64, batch, drawn);
        for (size_t i = 0; i < 8 * batch; ++i) {
            // Copies one byte to all eight, then keeps bit j of copy j as that byte's value.
            const uint64_t copies = (drawn[i / 8] >> (8 * (i % 8)) & 0xffU) * 0x0101010101010101U;
            spread[i] =
                ((copies & 0x8040201008040201U) + 0x7f7f7f7f7f7f7f7fU) >> 7U & 0x0101010101010101U;
        }
        const size_t taken = std::min<size_t>(count, 64 * batch - first % 64);
        out = std::copy_n(reinterpret_cast<const uint8_t*>(spread) + first % 64, taken, out);
        first += taken;
        count -= taken;
    }
}

void RandomStream::gaussians(uint64_t first, size_t count, float variance, cf32* out) const
{
    HWY_DYNAMIC_DISPATCH(draw_gaussians)(d_key, first, count, variance, out);
}

} // namespace gr::stbc
#endif
