#include "detect/tree_layout.h"

#include "detect/preprocess/gram_forms.h"

#include <algorithm>
#include <cmath>

namespace gr::stbc
{
namespace
{

/// Soft output visits every point of a group, which pays only up to this many bits.
constexpr int max_soft_group_bits = 8;

bool groups_pay(const LatticeCode& code, const Stages& stages, bool soft)
{
    if (stages.search != Search::sphere || stages.reduction != Reduction::none)
        return false;
    return std::ranges::all_of(stages.groups, [&](const std::vector<int>& group) {
        int bits = 0;
        for (const int k : group)
            bits += code.bits_of(k);
        return !soft || bits <= max_soft_group_bits;
    });
}

bool takes_shortcuts(const LatticeCode& code, const Stages& stages, bool soft)
{
    return !soft && stages.search == Search::sphere && stages.reduction == Reduction::none &&
           !stages.depth_first && stages.budget >= 16 * code.n_symbols();
}

/// Groups bound the worst case, but they keep the head from being sorted, and on most channels a
/// sorted tree is a third as large. So a breadth-first search of that tree comes first, for as long
/// as it is likely to be cheaper. Zero where the groups leave little to search.
int breadth_budget_of(const LatticeCode& code, const Stages& stages, bool soft)
{
    if (!takes_shortcuts(code, stages, soft))
        return 0;
    int tail_bits = code.n_bits();
    for (const auto& group : stages.groups) {
        for (const int k : group)
            tail_bits -= code.bits_of(k);
    }
    return tail_bits <= 4 ? 0 : std::min(stages.budget / 4 * 3, 16 << std::min(tail_bits, 20));
}

/// A channel that codewords share is worth a sorted QR, and for four symbols that is cheap anyway.
bool gram_pays(const LatticeCode& code, const Stages& stages, const Pipeline::Setup& setup)
{
    return takes_shortcuts(code, stages, setup.soft) && code.n_symbols() > 4 &&
           !setup.shares_channels && !setup.h_by_slot && !setup.is_second;
}

/// Empty unless every odd symbol's matrix is i times that of the one before.
std::vector<TreeLayout::Pair> complex_pairs(const LatticeCode& code, const std::vector<int>& symbol)
{
    std::vector<TreeLayout::Pair> pairs;
    for (int re = 0; re < code.n_symbols(); ++re) {
        const int k = symbol[re];
        if (k % 2 == 1)
            continue;
        const auto im = static_cast<int>(std::ranges::find(symbol, k + 1) - symbol.begin());
        if (im == code.n_symbols() || im < re || (!pairs.empty() && im < pairs.back().im) ||
            code.levels(k) != code.levels(k + 1))
            return {};
        for (int antenna = 0; antenna < code.n_tx(); ++antenna) {
            for (int slot = 0; slot < code.n_slots(); ++slot) {
                if (code.basis(k + 1, antenna, slot) != code.basis(k, antenna, slot) * cf32{0, 1})
                    return {};
            }
        }
        pairs.push_back({re, im});
    }
    return pairs;
}

float largest_norm(const LatticeCode& code)
{
    float largest = 0;
    for (int k = 0; k < code.n_symbols(); ++k) {
        float energy = 0;
        for (int antenna = 0; antenna < code.n_tx(); ++antenna) {
            for (int slot = 0; slot < code.n_slots(); ++slot)
                energy += std::norm(code.basis(k, antenna, slot));
        }
        largest = std::max(largest, energy);
    }
    return std::sqrt(largest);
}

} // namespace

TreeLayout::TreeLayout(const LatticeCode& code, const Stages& stages, const Pipeline::Setup& setup)
    : size(code.n_symbols()), budget(stages.budget),
      breadth_budget(breadth_budget_of(code, stages, setup.soft)),
      by_gram(gram_pays(code, stages, setup)), column_scale(largest_norm(code))
{
    if (by_gram && breadth_budget > 0) {
        // Beyond this, a sorted QR and its smaller tree cost less.
        breadth_budget = std::min(breadth_budget, 4 * size * std::min(size, 12));
        symbol = likely_order(code, setup.n_rx);
    }
    if (breadth_budget == 0 && groups_pay(code, stages, setup.soft)) {
        for (const auto& group : stages.groups) {
            symbol.insert(symbol.end(), group.begin(), group.end());
            group_ends.push_back(static_cast<int>(symbol.size()));
        }
    }
    const int grouped = group_ends.empty() ? 0 : head();
    if (group_ends.empty())
        group_ends = {1};
    for (int k = 0; k < size; ++k) {
        if (std::ranges::find(symbol, k) == symbol.end())
            symbol.push_back(k);
    }

    reduced = stages.reduction != Reduction::none;
    for (const int k : symbol)
        levels.push_back(reduced ? unbounded_levels : code.levels(k));
    uniform = std::ranges::count(levels, levels[0]) == size;

    const bool binary = uniform && levels[0] == 2;
    tiny = binary && size - grouped <= 4 && stages.search == Search::sphere;
    is_dense = by_gram && binary && !stages.mmse && size == 8 && grouped >= 4 &&
               std::ranges::count(group_ends, 2) + std::ranges::count(group_ends, 4) == 2;
    descends_first = breadth_budget == 0 && takes_shortcuts(code, stages, setup.soft);
    const bool in_any_order = stages.search == Search::zf || stages.search == Search::ep;
    sort_from = uniform && !reduced && !tiny && !in_any_order && !by_gram ? grouped : size;
    if (sort_from == size && !reduced)
        pairs = complex_pairs(code, symbol);

    // With amplitudes of +-1, |g|^2 is the same for all words. Adding it to the metric changes no
    // decision, yet it lifts the small diagonal entries of R that make a tree wide.
    exact_regulariser = !stages.mmse && binary && !tiny && stages.search == Search::sphere;
    regularised = stages.mmse || exact_regulariser;
}

TreeLayout TreeLayout::plain() const
{
    TreeLayout result = *this;
    result.group_ends = {1};
    return result;
}

} // namespace gr::stbc
