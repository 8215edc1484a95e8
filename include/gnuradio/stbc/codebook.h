#pragma once

#include <gnuradio/stbc/lattice_code.h>
#include <gnuradio/stbc/observations.h>

#include <vector>

namespace gr::stbc
{

/// A code whose words are listed one by one, as spherical shaping needs. A word's position in
/// the list is its label. Immutable, so threads may share one.
class Codebook
{
public:
    /// `words` is (2^n_bits, K) distinct amplitude vectors; the levels of `code` are not used.
    Codebook(LatticeCode code, std::vector<int8_t> words);

    const LatticeCode& code() const { return d_code; }
    int n_bits() const { return d_n_bits; }

    /// bits (n_blocks, n_bits) to x (n_blocks, n_tx, n_slots).
    void encode(const uint8_t* bits, size_t n_blocks, cf32* x) const;

    /// ML by a sphere search along the prefix tree of the words, within `budget` nodes.
    void detect(const Observations& in, int budget, const Decisions& out) const;

    /// ML by trying every word.
    void detect_exhaustively(const Observations& in, const Decisions& out) const;

    /// The prefix tree has the last symbol at its root. Siblings are adjacent and ascending.
    struct Node {
        int8_t amplitude;     ///< of one real symbol
        uint8_t n_children;   ///< 0 in a leaf
        uint32_t first_child; ///< the word's label, in a leaf
    };

private:
    void grow(size_t node, int symbol, std::span<uint32_t> labels);

    LatticeCode d_code;
    std::vector<int8_t> d_words;
    int d_n_bits = 0;
    std::vector<Node> d_tree;
};

} // namespace gr::stbc
