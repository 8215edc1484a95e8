// What the headers, the payload and the A-MPDU share.
#pragma once

#include "coding/crc.h"

#include <algorithm>
#include <array>

namespace gr::stbc::wifi
{

/// The PSDU follows so many zeros, which show the scrambler's state.
inline constexpr int service_bytes = 2;

/// One period of the scrambler x^7 + x^4 + 1. The state's highest bit is its oldest.
constexpr std::array<uint8_t, 127> scrambling(unsigned state)
{
    std::array<uint8_t, 127> bits{};
    for (uint8_t& bit : bits) {
        bit = (state >> 6U ^ state >> 3U) & 1U;
        state = state << 1U | bit;
    }
    return bits;
}

/// Where bit k of a symbol's coded bits goes, on 48 or 52 tones of the first or the second stream.
constexpr int interleaved(int k, int tones, int tone_bits, int stream = 0)
{
    const int count = tones * tone_bits, columns = tones == 48 ? 16 : 13;
    const int group = std::max(1, tone_bits / 2);
    const int i = count / columns * (k % columns) + k / columns;
    const int j = group * (i / group) + (i + count - columns * i / count) % group;
    return (j + count - 22 * tone_bits * stream) % count;
}

/// Numbers go out with their lowest bit first.
inline constexpr auto reversed = [] {
    std::array<uint8_t, 256> table{};
    for (unsigned i = 0; i < 8 * table.size(); ++i)
        table[i / 8] |= (i / 8 >> i % 8 & 1U) << (7 - i % 8);
    return table;
}();

/// Of an HT-SIG or a delimiter, as a number whose lowest bit is sent first.
inline uint8_t crc8(std::span<const uint8_t> bits)
{
    return reversed[crc_of_bits(bits, 8, 0x07) ^ 0xffU];
}

} // namespace gr::stbc::wifi
