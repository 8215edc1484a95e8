#pragma once

#include "detect/pipeline.h"

#include <vector>

namespace gr::stbc
{

/// Levels of a symbol after a reduction, where the alphabet's edges are unknown.
inline constexpr int unbounded_levels = 1 << 16;

/// How one code is laid out for one search. Position 0 is the bottom of the tree.
///
/// The *head* is the first positions, in decoupled groups that are solved one by one once the
/// *tail*, the rest, is fixed. A code without structure has a head of one symbol.
struct TreeLayout {
    TreeLayout(const LatticeCode& code, const Stages& stages, const Pipeline::Setup& setup);

    /// The same layout, ignoring the groups.
    TreeLayout plain() const;

    int head() const { return group_ends.back(); }

    /// The most that the regulariser adds for a symbol. More would drown the channel in rounding.
    float most_loading() const
    {
        return regularised ? column_scale * column_scale * (exact_regulariser ? 1 : 1e6F) : 0;
    }

    /// The positions of the real and the imaginary part of a complex symbol.
    struct Pair {
        int re, im;
    };

    int size;
    int budget;
    int breadth_budget = 0;      ///< the part of it for a breadth-first search, if that comes first
    std::vector<int> symbol;     ///< at each position, before sorting
    std::vector<int> levels;     ///< at each position
    std::vector<int> group_ends; ///< one past each group's last position
    std::vector<Pair> pairs;     ///< rising; empty unless they are all symbols, and none is sorted
    int sort_from;               ///< positions from here on are sorted for each channel
    bool by_gram;                ///< R comes from the Gram matrix, and no position is sorted
    bool is_dense;       ///< the Gram matrix needs no factorisation, as search_by_gram() suits it
    bool uniform;        ///< all positions have the same levels
    bool descends_first; ///< a depth-first search leaves out the words that descend() proves
    bool tiny;           ///< a sphere search of at most four binary levels above the head
    bool reduced;        ///< the symbols are those of a reduced basis
    bool regularised;    ///< the channel matrix gets one more row per symbol
    bool exact_regulariser; ///< those rows only speed up the search
    float column_scale;     ///< norm of the largest basis matrix
};

} // namespace gr::stbc
