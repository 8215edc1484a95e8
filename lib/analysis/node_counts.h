#pragma once

#include <cstdint>
#include <map>
#include <span>

namespace gr::stbc
{

struct NodeCounts {
    uint64_t total = 0;
    std::map<int, uint64_t> bins; ///< those that are not empty
};

/// A value's bin is its bits as a float, less the lowest `shift`, which is 16 to 23.
NodeCounts count_nodes(std::span<const uint32_t> nodes, int shift);

} // namespace gr::stbc
