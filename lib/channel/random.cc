#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "channel/random.cc"
#include <hwy/foreach_target.h>

#include <gnuradio/stbc/random.h>

#include "simd/phasor-inl.h"

#include <array>
#include <numbers>

HWY_BEFORE_NAMESPACE();
namespace gr::stbc::HWY_NAMESPACE
{

namespace
{

/// Declared with braces, as `Complex` is.
struct Pair {
    VBits low, high;
};

/// Each step waits for the last, so several vectors take them side by side.
constexpr int abreast = 4;
constexpr size_t batch = size_t{abreast} * lanes;

template <int Rotation, int... Later>
HWY_INLINE void mix(Pair (&pairs)[abreast])
{
#pragma GCC unroll 4
    for (Pair& x : pairs) {
        x.low = x.low + x.high;
        x.high = hn::Xor(hn::RotateRight<32 - Rotation>(x.high), x.low);
    }
    if constexpr (sizeof...(Later) > 0)
        mix<Later...>(pairs);
}

/// Salmon, Moraes, Dror and Shaw, "Parallel random numbers: as easy as 1, 2, 3".
HWY_INLINE void threefry(uint64_t key, uint64_t first_counter, Pair (&pairs)[abreast])
{
    const auto low = static_cast<uint32_t>(key);
    const auto high = static_cast<uint32_t>(key >> 32U);
    const uint32_t schedule[3] = {low, high, low ^ high ^ 0x1bd11bdaU};
    const VBits start = hn::Set(du, static_cast<uint32_t>(first_counter));
#pragma GCC unroll 4
    for (int i = 0; i < abreast; ++i) {
        const VBits counter = start + hn::Iota(du, i * lanes);
        const VBits carry = hn::IfThenElseZero(counter < start, hn::Set(du, 1));
        pairs[i] = {counter + hn::Set(du, low),
                    carry + hn::Set(du, static_cast<uint32_t>(first_counter >> 32U) + high)};
    }
#pragma GCC unroll 5
    for (uint32_t round = 1; round <= 5; ++round) {
        if (round % 2 == 1)
            mix<13, 15, 26, 6>(pairs);
        else
            mix<17, 29, 16, 24>(pairs);
#pragma GCC unroll 4
        for (Pair& x : pairs) {
            x.low = x.low + hn::Set(du, schedule[round % 3]);
            x.high = x.high + hn::Set(du, schedule[(round + 1) % 3] + round);
        }
    }
}

/// Of a normal, positive number. With a mantissa m near 1, log m = 2 artanh((m - 1) / (m + 1)).
HWY_INLINE V logarithm(V x)
{
    const VInt bits = hn::BitCast(di, x);
    const VInt exponent =
        hn::ShiftRight<23>(bits - hn::BitCast(di, splat(std::numbers::sqrt2_v<float> / 2)));
    const V mantissa = hn::BitCast(df, bits - hn::ShiftLeft<23>(exponent));
    const V ratio = (mantissa - splat(1.0F)) / (mantissa + splat(1.0F));
    V series = splat(2.0F / 9);
    for (const float term : {2.0F / 7, 2.0F / 5, 2.0F / 3, 2.0F})
        series = hn::MulAdd(series, ratio * ratio, splat(term));
    return hn::MulAdd(hn::ConvertTo(df, exponent), splat(std::numbers::ln2_v<float>),
                      series * ratio);
}

HWY_INLINE V log_of_uniform(VBits bits)
{
    const V whole = hn::ConvertTo(df, hn::BitCast(di, hn::ShiftRight<1>(bits)));
    return logarithm((whole + splat(0.5F)) * splat(0x1p-31F));
}

HWY_INLINE Complex uniform_phasor(VBits bits)
{
    const VInt turn = hn::BitCast(di, bits); // of 2^32
    const VInt quarters = hn::ShiftRight<30>(turn + hn::Set(di, 1 << 29));
    const V rest = hn::ConvertTo(df, hn::ShiftLeft<2>(turn));
    return phasor(rest * splat(std::numbers::pi_v<float> * 0x1p-33F), quarters);
}

} // namespace

void draw_words(uint64_t key, uint64_t first, size_t count, uint64_t* out)
{
    Pair pairs[abreast]{};
    uint32_t halves[2 * batch];
    for (size_t done = 0; done < count; done += batch) {
        threefry(key, first + done, pairs);
        for (int i = 0; i < abreast; ++i)
            hn::StoreInterleaved2(pairs[i].low, pairs[i].high, du, halves + 2 * i * lanes);
        std::memcpy(out + done, halves, std::min(batch, count - done) * sizeof(uint64_t));
    }
}

/// In short loops, since the processor overlaps only the turns of those.
void draw_gaussians(uint64_t key, uint64_t first, size_t count, float variance, cf32* out)
{
    constexpr size_t most = 8 * abreast;
    VBits lows[most], highs[most];
    V logs[most];
    for (size_t done = 0; done < count;) {
        const size_t vectors = std::min(most, (count - done + lanes - 1) / lanes);
        for (size_t i = 0; i < vectors; i += abreast) {
            Pair pairs[abreast]{};
            threefry(key, first + done + i * lanes, pairs);
#pragma GCC unroll 4
            for (int j = 0; j < abreast; ++j) {
                lows[i + j] = pairs[j].low;
                highs[i + j] = pairs[j].high;
            }
        }
        for (size_t i = 0; i < vectors; ++i)
            logs[i] = log_of_uniform(lows[i]);
        for (size_t i = 0; i < vectors; ++i, done += lanes) {
            const V radius = hn::Sqrt(hn::Abs(logs[i]) * splat(variance));
            store_up_to(uniform_phasor(highs[i]) * radius, count - done, out + done);
        }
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
    static_assert(std::endian::native == std::endian::little);
    static constexpr auto bits_of_byte = [] {
        std::array<uint64_t, 256> table{};
        for (size_t i = 0; i < 8 * table.size(); ++i)
            table[i / 8] |= (i / 8 >> i % 8 & 1U) << (8 * (i % 8));
        return table;
    }();
    constexpr size_t batch = 64;
    uint64_t drawn[batch];
    uint64_t spread[8 * batch];
    while (count > 0) {
        words(first / 64, batch, drawn);
        const auto* bytes = reinterpret_cast<const uint8_t*>(drawn);
        for (size_t i = 0; i < 8 * batch; ++i)
            spread[i] = bits_of_byte[bytes[i]];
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
