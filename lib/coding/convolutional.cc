#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "coding/convolutional.cc"
#include <hwy/foreach_target.h>

#include <gnuradio/stbc/convolutional.h>

#include "coding/trellis.h"
#include "simd/lanes-inl.h"

#include <algorithm>
#include <cmath>
#include <vector>

HWY_BEFORE_NAMESPACE();
namespace gr::stbc::HWY_NAMESPACE
{

using trellis::butterflies;
using trellis::outputs;
using trellis::states;

void encode_terminated(const uint8_t* bits, size_t n_bits, uint8_t* coded)
{
    unsigned window = 0;
    for (size_t i = 0; i < n_bits + convolutional_tail; ++i) {
        window = (window << 1U | (i < n_bits ? bits[i] & 1U : 0U)) % (2 * states);
        std::copy_n(outputs[window].data(), 2, coded + 2 * i);
    }
}

/// If the signs of the LLRs are a codeword, no other is as likely.
bool decode_signs(const float* llr, size_t n_bits, uint8_t* bits)
{
    unsigned window = 0;
    for (size_t i = 0; i < n_bits + convolutional_tail; ++i, llr += 2) {
        window = (window << 1U) % (2 * states);
        if (i < n_bits)
            window |= bits[i] = outputs[window][0] ^ (llr[0] > 0 ? 1 : 0);
        const auto agrees = [&](int j) { return llr[j] * (2.0F * outputs[window][j] - 1) > 0; };
        if (!agrees(0) || !agrees(1))
            return false;
    }
    return true;
}

/// With no early exit, so that it is vectorised.
bool has_known_bits(const float* llr, size_t count)
{
    int found = 0;
    for (size_t i = 0; i < count; ++i)
        found |= static_cast<int>(std::abs(llr[i]) > 1024);
    return found != 0;
}

/// A path that gained the LLR of a known bit would lose all the others to rounding. So with
/// `Known`, paths only pay for the LLRs that they go against, which takes longer.
template <bool Known>
void search_trellis(const float* llr, size_t n_bits, uint8_t* bits)
{
    const auto read = [&](size_t i) {
        return splat(Known ? std::clamp(llr[i], -1e30F, 1e30F) : llr[i]);
    };
    HWY_ALIGN float signs[2][butterflies];
    for (int i = 0; i < 2 * butterflies; ++i)
        signs[i % 2][i / 2] = 2.0F * outputs[i / 2 * 2][i % 2] - 1;
    HWY_ALIGN float scores[2][states];
    std::fill_n(scores[0], states, -1e36F);
    scores[0][0] = 0;

    // Bit 32 * input + s says that state 2s + input was reached from s + 32.
    std::vector<uint64_t> choices(n_bits + convolutional_tail);
    for (size_t step = 0; step < choices.size(); ++step) {
        const float* from = scores[step % 2];
        const V first = read(2 * step);
        const V second = read(2 * step + 1);
        V offset = zero(); // keeps the scores small
        if (step % 16 == 0)
            offset = splat(Known ? *std::max_element(from, from + states) : from[0]);
        uint64_t choice = 0;
        for (int s = 0; s < butterflies; s += lanes) {
            const V a = first * hn::Load(df, signs[0] + s), b = second * hn::Load(df, signs[1] + s);
            // Of the branch from s to 2s, and of the one with the opposite bits.
            const V gain = Known ? hn::Min(a, zero()) + hn::Min(b, zero()) : a + b;
            const V loss = Known ? hn::Max(a, zero()) + hn::Max(b, zero()) : gain;
            const V low = hn::Load(df, from + s) - offset;
            const V high = hn::Load(df, from + butterflies + s) - offset;
            hn::StoreInterleaved2(hn::Max(low + gain, high - loss),
                                  hn::Max(low - loss, high + gain), df,
                                  scores[1 - step % 2] + 2 * s);
            uint64_t masks[2] = {};
            hn::StoreMaskBits(df, high - loss > low + gain, reinterpret_cast<uint8_t*>(masks));
            hn::StoreMaskBits(df, high + gain > low - loss, reinterpret_cast<uint8_t*>(masks + 1));
            choice |= (masks[0] | masks[1] << butterflies) << s;
        }
        choices[step] = choice;
    }

    unsigned state = 0;
    for (size_t step = choices.size(); step-- > 0;) {
        if (step < n_bits)
            bits[step] = state & 1U;
        state =
            state / 2 + butterflies * (choices[step] >> (state % 2 * butterflies + state / 2) & 1U);
    }
}

void decode_terminated(const float* llr, size_t n_bits, uint8_t* bits)
{
    if (decode_signs(llr, n_bits, bits))
        return;
    if (has_known_bits(llr, convolutional_length(n_bits)))
        search_trellis<true>(llr, n_bits, bits);
    else
        search_trellis<false>(llr, n_bits, bits);
}

} // namespace gr::stbc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::stbc
{

HWY_EXPORT(encode_terminated);
HWY_EXPORT(decode_terminated);

void convolutional_encode(const uint8_t* bits, size_t n_bits, uint8_t* coded)
{
    HWY_DYNAMIC_DISPATCH(encode_terminated)(bits, n_bits, coded);
}

void viterbi_decode(const float* llr, size_t n_bits, uint8_t* bits)
{
    HWY_DYNAMIC_DISPATCH(decode_terminated)(llr, n_bits, bits);
}

} // namespace gr::stbc
#endif
