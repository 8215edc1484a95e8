// Once c and d are fixed, the real parts of a and b separate from their imaginary parts. A
// 16-QAM table therefore takes 256 * 32 small metrics, not 65536 whole ones.
#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "detect/coded/coset_metrics.cc"
#include <hwy/foreach_target.h>

#include "detect/coded/coset_metrics.h"
#include "simd/lanes-inl.h"

#include <cmath>
#include <utility>

HWY_BEFORE_NAMESPACE();
namespace gr::stbc::HWY_NAMESPACE
{

namespace
{

/// The amplitude that bit `bit` of a coset and of an uncoded byte select.
HWY_INLINE V amplitude(int levels, VInt coset, VInt uncoded, int bit)
{
    const auto value = [bit](VInt byte) HWY_ATTR {
        return hn::ConvertTo(df, hn::And(hn::ShiftRightSame(byte, bit), hn::Set(di, 1)));
    };
    return value(coset) * splat(2.0F) + value(uncoded) * splat(4.0F) - splat(levels - 1.0F);
}

/// Returns the metric of c and d alone, and the linear terms that they leave for a and b.
HWY_INLINE V fix_tail(const GoldenQuadratic& form, VInt coset, VInt uncoded, V (&linear)[4])
{
    V tail[4];
    for (int k = 0; k < 4; ++k)
        tail[k] = amplitude(form.levels, coset, uncoded, 3 - k);
    V metric = zero();
    for (int row = 0; row < 8; ++row) {
        V sum = zero();
        for (int k = 0; k < 4; ++k)
            sum = hn::MulAdd(splat(form.gram[row][4 + k]), tail[k], sum);
        if (row < 4)
            linear[row] = (sum - splat(form.match[row])) * splat(2.0F);
        else
            metric = hn::MulAdd(sum - splat(2 * form.match[row]), tail[row - 4], metric);
    }
    return metric;
}

/// The share of the real (part 0) or imaginary (part 1) parts of a and b, by amplitude rank.
HWY_INLINE V pair_metric(const GoldenQuadratic& form, const V (&linear)[4], int part, int rank_a,
                         int rank_b)
{
    const auto a = static_cast<float>(2 * rank_a + 1 - form.levels);
    const auto b = static_cast<float>(2 * rank_b + 1 - form.levels);
    const float square = a * a * form.gram[part][part] + 2 * a * b * form.gram[part][part + 2] +
                         b * b * form.gram[part + 2][part + 2];
    return hn::MulAdd(splat(a), linear[part],
                      hn::MulAdd(splat(b), linear[part + 2], splat(square)));
}

} // namespace

void fill_table(const GoldenQuadratic& form, float* table)
{
    V least = infinity();
    for (int first = 0; first < 16; first += lanes) {
        V best[16];
        for (V& entry : best)
            entry = infinity();
        for (int uncoded = 0; uncoded < (form.levels == 4 ? 16 : 1); ++uncoded) {
            V linear[4];
            const V tail = fix_tail(form, hn::Iota(di, first), hn::Set(di, uncoded), linear);
            V pairs[2][2][2];
            for (int i = 0; i < 8; ++i) {
                V found = infinity();
                for (int a = i >> 1 & 1; a < form.levels; a += 2) {
                    for (int b = i & 1; b < form.levels; b += 2)
                        found = hn::Min(found, pair_metric(form, linear, i >> 2, a, b));
                }
                pairs[i >> 2][i >> 1 & 1][i & 1] = found;
            }
            for (int head = 0; head < 16; ++head) {
                const V sum =
                    pairs[0][head >> 3][head >> 1 & 1] + pairs[1][head >> 2 & 1][head & 1];
                best[head] = hn::Min(best[head], tail + sum);
            }
        }
        for (int head = 0; head < 16; ++head) {
            hn::StoreU(best[head], df, table + 16 * head + first);
            least = hn::Min(least, best[head]);
        }
    }
    least = hn::MinOfLanes(df, least);
    for (int i = 0; i < 256; i += lanes)
        hn::StoreU(hn::Abs(hn::LoadU(df, table + i) - least), df, table + i);
}

uint8_t find_uncoded(const GoldenQuadratic& form, uint8_t coset)
{
    std::pair<float, int> best{std::numeric_limits<float>::infinity(), 0};
    for (int first = 0; first < 16; first += lanes) {
        V linear[4];
        V metric = fix_tail(form, hn::Set(di, coset), hn::Iota(di, first), linear);
        V byte = hn::Iota(df, static_cast<float>(first));
        for (int part = 0; part < 2; ++part) {
            V least = infinity();
            V choice = zero();
            for (int a = 0; a < 2; ++a) {
                for (int b = 0; b < 2; ++b) {
                    const V found =
                        pair_metric(form, linear, part, (coset >> (7 - part) & 1) + 2 * a,
                                    (coset >> (5 - part) & 1) + 2 * b);
                    const V bits = splat(static_cast<float>((4 * a + b) << (5 - part)));
                    choice = hn::IfThenElse(found < least, bits, choice);
                    least = hn::Min(least, found);
                }
            }
            metric += least;
            byte += choice;
        }
        const V least = hn::MinOfLanes(df, metric);
        byte = hn::MinOfLanes(df, hn::IfThenElse(metric == least, byte, splat(255.0F)));
        best = std::min(best, {hn::GetLane(least), static_cast<int>(hn::GetLane(byte))});
    }
    return best.second;
}

int32_t find_next_key(const float* table, int32_t previous)
{
    // Counted from the first key that is wanted, the others wrap around to the far end.
    const uint32_t wanted = static_cast<uint32_t>(previous) + 1;
    constexpr int chains = 4;
    VBits index = hn::Iota(du, 0) - hn::Set(du, wanted);
    VBits least[chains];
    std::fill_n(least, chains, hn::Set(du, ~0U));
#pragma GCC unroll 16
    for (int i = 0; i < 256 / lanes; ++i, index += hn::Set(du, lanes)) {
        const VBits bits = hn::BitCast(du, hn::LoadU(df, table + i * lanes));
        least[i % chains] = hn::Min(least[i % chains], hn::And(bits, hn::Set(du, ~0xffU)) + index);
    }
    const VBits all = hn::Min(hn::Min(least[0], least[1]), hn::Min(least[2], least[3]));
    const auto key = static_cast<int32_t>(hn::GetLane(hn::MinOfLanes(du, all)) + wanted);
    return key > previous ? key : no_key;
}

} // namespace gr::stbc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::stbc
{

HWY_EXPORT(fill_table);
HWY_EXPORT(find_uncoded);
HWY_EXPORT(find_next_key);

bool CosetMetrics::load(size_t block, int codeword)
{
    const bool finite = d_system.load(block, codeword);
    const auto product = [&](int k, const double* other) {
        return d_system.dot(d_system.column(k), other);
    };
    const bool new_block = std::exchange(d_block, block) != block;
    if (d_system.new_channel()) {
        if (new_block || d_scale == 0) {
            const double energy = product(0, d_system.column(0));
            d_scale = energy > 0 ? 1 / energy : 0;
        }
        for (int k = 0; k < 8; ++k) {
            for (int j = 0; j <= k; ++j)
                d_form.gram[k][j] = d_form.gram[j][k] = product(k, d_system.column(j)) * d_scale;
        }
    }
    for (int k = 0; k < 8; ++k)
        d_form.match[k] = std::clamp(product(k, d_system.y()) * d_scale, -1e30, 1e30);
    return finite;
}

void CosetMetrics::fill(CosetTable& table) const
{
    HWY_DYNAMIC_DISPATCH(fill_table)(d_form, table.data());
}

uint8_t CosetMetrics::best_uncoded(uint8_t coset) const
{
    return HWY_DYNAMIC_DISPATCH(find_uncoded)(d_form, coset);
}

int32_t next_key(const CosetTable& table, int32_t previous)
{
    return HWY_DYNAMIC_DISPATCH(find_next_key)(table.data(), previous);
}

} // namespace gr::stbc
#endif
