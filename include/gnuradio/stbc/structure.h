#pragma once

#include <cstdint>
#include <vector>

namespace gr::stbc
{

inline constexpr int max_exact_grouping = 16; ///< real symbols

/// Finds disjoint groups of symbols, none coupled to another, that save the most work:
/// the number of grouped symbols less the size of the largest group.
///
/// Bit j of coupling[k] is set if symbols j and k are coupled. The answer is optimal for up to
/// max_exact_grouping symbols, and the best of many greedy attempts beyond. It is empty if no
/// two symbols are decoupled.
std::vector<std::vector<int>> best_groups(const std::vector<uint64_t>& coupling);

} // namespace gr::stbc
