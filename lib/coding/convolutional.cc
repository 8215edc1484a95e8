#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "coding/convolutional.cc"
#include <hwy/foreach_target.h>

#include <gnuradio/stbc/convolutional.h>

#include "coding/trellis.h"
#include "simd/lanes-inl.h"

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

void decode_terminated(const float* llr, size_t n_bits, uint8_t* bits)
{
    if (decode_signs(llr, n_bits, bits))
        return;
    HWY_ALIGN float signs[2][butterflies];
    for (int i = 0; i < 2 * butterflies; ++i)
        signs[i % 2][i / 2] = 2.0F * outputs[i / 2 * 2][i % 2] - 1;
    HWY_ALIGN float scores[2][states];
    std::fill_n(scores[0], states, -1e30F);
    scores[0][0] = 0;

    // Bit 32 * input + s says that state 2s + input was reached from s + 32.
    std::vector<uint64_t> choices(n_bits + convolutional_tail);
    for (size_t step = 0; step < choices.size(); ++step) {
        const float* from = scores[step % 2];
        const V first = splat(llr[2 * step]);
        const V second = splat(llr[2 * step + 1]);
        const V offset = splat(step % 16 == 0 ? from[0] : 0.0F); // keeps the scores small
        uint64_t choice = 0;
        for (int s = 0; s < butterflies; s += lanes) {
            const V branch =
                first * hn::Load(df, signs[0] + s) + second * hn::Load(df, signs[1] + s);
            const V low = hn::Load(df, from + s) - offset;
            const V high = hn::Load(df, from + butterflies + s) - offset;
            hn::StoreInterleaved2(hn::Max(low + branch, high - branch),
                                  hn::Max(low - branch, high + branch), df,
                                  scores[1 - step % 2] + 2 * s);
            uint64_t masks[2] = {};
            hn::StoreMaskBits(df, high - branch > low + branch, reinterpret_cast<uint8_t*>(masks));
            hn::StoreMaskBits(df, high + branch > low - branch,
                              reinterpret_cast<uint8_t*>(masks + 1));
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
