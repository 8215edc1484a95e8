#include "analysis/node_counts.h"

#include "require.h"

#include <array>
#include <bit>

namespace gr::stbc
{

NodeCounts count_nodes(std::span<const uint32_t> nodes, int shift)
{
    require(shift >= 16 && shift <= 23, "bins keep 0 to 7 bits of the fraction");
    NodeCounts result;
    const auto add = [&](uint32_t value, uint64_t count) {
        result.total += value * count;
        result.bins[std::bit_cast<int32_t>(static_cast<float>(value)) >> shift] += count;
    };
    // Most values are small and equal. Four tables let their increments overlap.
    constexpr uint32_t small = 256;
    std::array<std::array<uint64_t, small>, 4> tables{};
    for (size_t i = 0; i < nodes.size(); ++i) {
        if (nodes[i] < small)
            ++tables[i % 4][nodes[i]];
        else
            add(nodes[i], 1);
    }
    for (uint32_t value = 0; value < small; ++value) {
        const uint64_t count =
            tables[0][value] + tables[1][value] + tables[2][value] + tables[3][value];
        if (count > 0)
            add(value, count);
    }
    return result;
}

} // namespace gr::stbc
