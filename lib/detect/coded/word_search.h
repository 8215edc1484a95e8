#pragma once

#include <gnuradio/stbc/coded_modulation.h>

#include "detect/coded/coset_metrics.h"

#include <span>

namespace gr::stbc
{

/// Finds the Reed-Solomon word whose bytes cost the least.
///
/// Any k positions determine a word, so the search varies the k most reliable ones, best first,
/// and stops when their cost alone reaches that of the best whole word. A node is a whole choice
/// for those positions; taking one from the heap adds at most three successors.
class WordSearch
{
public:
    WordSearch(const ReedSolomon& code, const ByteMap& coset_of, const ByteMap& byte_of);

    /// Fill these, by coset, before each run().
    CosetTable& table(int position) { return d_tables[position]; }

    /// Replaces `word`, the best bytes taken singly, by the best word found; returns the nodes.
    int run(int budget, uint8_t* word, bool& over_budget);

private:
    /// The node `prefix` with one more position changed, to its `rank`-th best byte.
    struct Node {
        int prefix;
        uint8_t place; ///< in d_order
        uint8_t rank;
        uint8_t log_change;
        float cost;
    };

    void choose_positions();
    void solve_checks();
    void push(int prefix, int place, int rank);
    void try_word(int node, uint8_t* word);
    void try_hard_decoding(uint8_t* word);
    uint8_t byte_at(int position, int rank) const
    {
        return d_byte_of[d_keys[position][rank] & 0xff];
    }
    float cost(int position, uint8_t byte) const { return d_tables[position][d_coset_of[byte]]; }

    const ReedSolomon& d_code;
    const ByteMap& d_coset_of;
    const ByteMap& d_byte_of;
    int d_k;
    int d_checks;
    std::vector<CosetTable> d_tables;
    std::vector<std::vector<int32_t>> d_keys; ///< each position's best keys, as far as sorted
    std::vector<int> d_order; ///< the k varied positions, least reliable first; then the rest
    std::vector<uint8_t> d_log_gain; ///< (checks, k): how each varied byte enters each other one
    std::vector<uint8_t> d_base;     ///< the other bytes, when no position is changed
    std::vector<Node> d_nodes;
    std::vector<std::pair<float, int>> d_heap;
    float d_bound = 0;
};

} // namespace gr::stbc
