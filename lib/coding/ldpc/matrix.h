#pragma once

#include <cstdint>
#include <span>
#include <vector>

namespace gr::stbc::ldpc
{

inline constexpr int block_columns = 24;
inline constexpr int word_lengths[] = {648, 1296, 1944};

/// The parity checks of one code of IEEE 802.11n, in square blocks of `z` bits. A word is the
/// message, then the parity bits.
struct Matrix {
    /// A block that is not zero. Its row r has a 1 in column (r + shift) mod z.
    struct Block {
        int column;
        int shift;
    };

    /// Throws std::invalid_argument if the standard has no such code.
    Matrix(int length, int numerator, int denominator);

    int n() const { return block_columns * z; }
    int k() const { return n() - z * static_cast<int>(layers.size()); }

    /// Fills in the parity bits of a word of n() bits.
    void encode(uint8_t* word) const;

    int z;
    std::vector<std::vector<Block>> layers; ///< the rows of blocks
};

} // namespace gr::stbc::ldpc
