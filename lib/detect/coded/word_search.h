#pragma once

#include <gnuradio/stbc/coded_modulation.h>

#include "detect/coded/coset_metrics.h"
#include "interrupt.h"

#include <span>

namespace gr::stbc
{

/// Finds the Reed-Solomon word whose bytes cost the least.
///
/// Any k positions determine a word, so the search varies the k most reliable ones, best first,
/// and stops when their cost alone reaches that of the best whole word. A node is a whole choice
/// for those positions; taking one from the heap adds at most three successors.
///
/// If that takes long, the positions are put in a ring, and each gets a share of the best cost. A
/// cheaper word has a start from which no run of positions exceeds its shares (the cycle lemma).
/// So a search from each start in turn, within those shares, is exact too, and far smaller.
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
    Node child(int prefix, int place, int rank);
    void push(int prefix, int place, int rank);
    void search_best_first(uint8_t* word);
    void search_ring(uint8_t* word);
    void turn_ring();
    void vary(int prefix, uint8_t check, uint8_t* word);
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
    std::vector<std::vector<Node>> d_changes; ///< of each position alone, cheapest first
    std::vector<float> d_room;   ///< if earlier places cost more, none from here on can change
    std::vector<float> d_shares; ///< of a word's cost, for the places up to each
    float d_bound = 0;           ///< the cost of the best word so far
    float d_target = 0;          ///< the ring is searched for words below this
    int d_left = 0;              ///< nodes; negative once the search is cut short
    InterruptCountdown d_countdown;
};

} // namespace gr::stbc
