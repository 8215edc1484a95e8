// Eight binary symbols, of which two pairs are decoupled. The other four make 16 tails, and each
// tail's best pairs have a closed form. To compare them all costs less than to factorise.
#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "detect/search/gram_search.cc"
#include <hwy/foreach_target.h>

#include "detect/preprocess/gram_system-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::stbc::HWY_NAMESPACE
{

namespace
{

constexpr int size = 8, head = 4, tails = 16;

/// Of the scores' size. Rounding could decide a closer contest.
constexpr float least_lead = 1e-5F;

constexpr float amplitude_in(int tail, int position)
{
    return (tail >> (size - 1 - position) & 1) != 0 ? -1.0F : 1.0F;
}

HWY_INLINE V sign_of(V value) { return hn::CopySign(splat(1.0F), value); }

} // namespace

/// A word's score is b^T g less the sum of G_kj g_k g_j over k < j. With c what the tail leaves of
/// b, a pair adds |c_0 + c_1| - G_01 if its amplitudes are equal, and else |c_0 - c_1| + G_01.
Mask search_by_gram(const GramSystem& gram, Answer& answer)
{
    const auto g = [&](int k, int j) STBC_INLINE_LAMBDA { return gram.entry(size, k, j); };
    // The pairs' sums and differences: their shares of b, and of G's columns for the tail.
    V start[head], slope[head][size];
#pragma GCC unroll 2
    for (int k = 0; k < head; k += 2) {
        start[k] = gram.matched(k) + gram.matched(k + 1);
        start[k + 1] = gram.matched(k) - gram.matched(k + 1);
#pragma GCC unroll 4
        for (int j = head; j < size; ++j) {
            slope[k][j] = g(k, j) + g(k + 1, j);
            slope[k + 1][j] = g(k, j) - g(k + 1, j);
        }
    }
    const V bonus[2] = {splat(2.0F) * g(0, 1), splat(2.0F) * g(2, 3)}; // of unequal amplitudes

    V best = hn::Neg(infinity()), second = best;
#pragma GCC unroll 16
    for (int tail = 0; tail < tails; ++tail) { // the compiler shares what tails have in common
        const auto less = [tail](V value, V weight, int j) STBC_INLINE_LAMBDA {
            return amplitude_in(tail, j) > 0 ? value - weight : value + weight;
        };
        V score = zero(), sums[head];
#pragma GCC unroll 4
        for (int k = head; k < size; ++k) {
            V rest = gram.matched(k);
#pragma GCC unroll 4
            for (int j = head; j < k; ++j)
                rest = less(rest, g(j, k), j);
            score = hn::MulAdd(rest, splat(amplitude_in(tail, k)), score);
        }
#pragma GCC unroll 4
        for (int k = 0; k < head; ++k) {
            sums[k] = start[k];
#pragma GCC unroll 4
            for (int j = head; j < size; ++j)
                sums[k] = less(sums[k], slope[k][j], j);
        }
#pragma GCC unroll 2
        for (int k = 0; k < head; k += 2)
            score += hn::Max(hn::Abs(sums[k]), hn::Abs(sums[k + 1]) + bonus[k / 2]);
        // The last bits say whose score it is.
        score = hn::BitCast(
            df, hn::OrAnd(hn::Set(di, tail), hn::BitCast(di, score), hn::Set(di, -tails)));
        second = hn::Max(second, hn::Min(best, score));
        best = hn::Max(best, score);
    }

    V* amplitudes = answer.amplitudes.data();
    V lead = best - second;
#pragma GCC unroll 4
    for (int j = head; j < size; ++j) {
        const VInt sign = hn::ShiftLeftSame(hn::BitCast(di, best), 32 - size + j);
        const V amplitude = amplitudes[j] = sign_of(hn::BitCast(df, sign));
#pragma GCC unroll 4
        for (int k = 0; k < head; ++k)
            start[k] = hn::NegMulAdd(slope[k][j], amplitude, start[k]);
    }
#pragma GCC unroll 2
    for (int k = 0; k < head; k += 2) {
        const V margin = hn::Abs(start[k]) - hn::Abs(start[k + 1]) - bonus[k / 2];
        const V chosen = hn::IfThenElse(margin > zero(), start[k], start[k + 1]);
        amplitudes[k] = sign_of(chosen);
        amplitudes[k + 1] = sign_of(chosen * margin);
        lead = hn::Min(lead, hn::Min(hn::Abs(margin), hn::Abs(chosen)));
    }
    answer.nodes = hn::Set(di, tails);
    // Not every instruction set carries a NaN through a maximum.
    const V scale = hn::Abs(best) + hn::Abs(start[0] + start[2]) + g(0, 0) + g(size - 1, size - 1);
    return hn::And(lead > splat(least_lead) * scale, scale < splat(1e15F));
}

} // namespace gr::stbc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
