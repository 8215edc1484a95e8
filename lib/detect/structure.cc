#include <gnuradio/stbc/structure.h>

#include "require.h"

#include <algorithm>
#include <bit>
#include <limits>

namespace gr::stbc
{
namespace
{

using Set = uint64_t;
using Graph = std::vector<Set>;

constexpr Set only(int symbol) { return Set{1} << symbol; }

/// The members of `within` that chains of couplings join to `seed`.
Set component(const Graph& coupling, Set within, int seed)
{
    Set reached = only(seed);
    for (Set frontier = reached; frontier != 0;) {
        const Set fresh = coupling[std::countr_zero(frontier)] & within & ~reached;
        frontier = (frontier & (frontier - 1)) | fresh;
        reached |= fresh;
    }
    return reached;
}

int saving(const Graph& coupling, Set chosen)
{
    int largest = 0;
    for (Set left = chosen; left != 0;) {
        const Set group = component(coupling, left, std::countr_zero(left));
        largest = std::max(largest, std::popcount(group));
        left &= ~group;
    }
    return std::popcount(chosen) - largest;
}

/// Grows a set from `seed`, always by the symbol that rules out the fewest others.
Set grow_greedily(const Graph& coupling, int seed, int largest_group)
{
    const int size = static_cast<int>(coupling.size());
    Set chosen = only(seed);
    for (;;) {
        Set candidates = 0;
        for (int k = 0; k < size; ++k) {
            if (!(chosen & only(k)) &&
                std::popcount(component(coupling, chosen, k)) <= largest_group)
                candidates |= only(k);
        }
        if (candidates == 0)
            return chosen;
        int best = 0;
        int least_cost = std::numeric_limits<int>::max();
        for (Set left = candidates; left != 0; left &= left - 1) {
            const int k = std::countr_zero(left);
            const int cost = size * std::popcount(coupling[k] & chosen) +
                             std::popcount(coupling[k] & candidates);
            if (cost < least_cost) {
                least_cost = cost;
                best = k;
            }
        }
        chosen |= only(best);
    }
}

/// The symbols decoupled from all that are decoupled from both `a` and `b`, and those.
Set close_pair(const Graph& coupling, int a, int b)
{
    const int size = static_cast<int>(coupling.size());
    const auto decoupled_from = [&](Set set) {
        Set result = 0;
        for (int k = 0; k < size; ++k) {
            if (!((coupling[k] | only(k)) & set))
                result |= only(k);
        }
        return result;
    };
    const Set others = decoupled_from(only(a) | only(b));
    return others == 0 ? 0 : others | decoupled_from(others);
}

Set best_set(const Graph& coupling)
{
    const int size = static_cast<int>(coupling.size());
    Set best = 0;
    int most = 0;
    const auto consider = [&](Set chosen) {
        if (std::popcount(chosen) > most + 1 && saving(coupling, chosen) > most) {
            most = saving(coupling, chosen);
            best = chosen;
        }
    };
    // Prefixes come first, so that a published order wins every tie.
    for (int count = 1; count <= size; ++count)
        consider(~Set{0} >> (64 - count));
    if (size <= max_exact_grouping) {
        for (Set chosen = 1; chosen < only(size); ++chosen)
            consider(chosen);
        return best;
    }
    for (int seed = 0; seed < size; ++seed) {
        for (int other = 0; other <= seed; ++other)
            consider(close_pair(coupling, seed, other));
        for (int largest = 1; largest <= std::min(8, size / 2); ++largest)
            consider(grow_greedily(coupling, seed, largest));
    }
    return best;
}

} // namespace

std::vector<std::vector<int>> best_groups(const std::vector<uint64_t>& coupling)
{
    require(coupling.size() <= 64, "a code has at most 64 symbols");
    std::vector<std::vector<int>> groups;
    for (Set left = best_set(coupling); left != 0;) {
        const Set group = component(coupling, left, std::countr_zero(left));
        groups.emplace_back();
        for (Set members = group; members != 0; members &= members - 1)
            groups.back().push_back(std::countr_zero(members));
        left &= ~group;
    }
    return groups;
}

} // namespace gr::stbc
