// The trellis of the convolutional code. A state is the last six input bits, the newest lowest.
//
// States s and s + 32 lead to 2s and 2s + 1. Both polynomials tap both ends of the window, so the
// four branches of such a butterfly share one metric up to its sign.
#pragma once

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>

namespace gr::stbc::trellis
{

inline constexpr int states = 64;
inline constexpr int butterflies = states / 2;

/// The two coded bits for each window of seven input bits.
inline constexpr auto outputs = [] {
    std::array<std::array<uint8_t, 2>, size_t{2} * states> table{};
    for (unsigned window = 0; window < table.size(); ++window)
        table[window] = {static_cast<uint8_t>(std::popcount(window & 109U) & 1),
                         static_cast<uint8_t>(std::popcount(window & 79U) & 1)};
    return table;
}();

} // namespace gr::stbc::trellis
