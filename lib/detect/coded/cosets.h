// What the coded modulations of the Golden code share.
#pragma once

#include <gnuradio/stbc/lattice_code.h>

#include "bits.h"
#include "require.h"

#include <algorithm>

namespace gr::stbc
{

/// Blocks are worked through in batches of about this many codewords, to bound memory.
inline constexpr size_t batch_codewords = 4096;

inline void require_golden(const LatticeCode& code, int most_levels)
{
    bool fits = code.n_symbols() == 8 && code.n_tx() == 2 && code.n_slots() == 2;
    for (int k = 0; fits && k < 8; ++k)
        fits = code.levels(k) == code.levels(0) && code.levels(k) <= most_levels;
    require(fits, "coded modulation needs the Golden code with 4-QAM or 16-QAM");
}

/// The Gray labels of the codeword in `coset` that eight `uncoded` bits choose; null for 4-QAM.
inline void write_codeword(uint8_t coset, const uint8_t* uncoded, uint8_t* inner)
{
    for (int i = 0; i < 8; ++i) {
        const uint8_t coded = coset >> (7 - i) & 1U;
        if (uncoded != nullptr)
            write_bits(gray_label(coded + 2 * uncoded[i]), 2, inner + 2 * i);
        else
            inner[i] = coded;
    }
}

/// Calls fill(block, inner bits) for every block, and encodes the results.
template <class Fill>
void encode_blocks(const LatticeCode& code, int codewords, size_t n_blocks, cf32* x, Fill fill)
{
    const size_t batch = batch_codewords / codewords;
    const size_t width = codewords * code.n_bits();
    std::vector<uint8_t> inner(batch * width);
    for (size_t first = 0; first < n_blocks; first += batch) {
        const size_t count = std::min(batch, n_blocks - first);
        for (size_t i = 0; i < count; ++i)
            fill(first + i, &inner[i * width]);
        code.encode(inner.data(), count, codewords, x + first * 4 * codewords);
    }
}

} // namespace gr::stbc
