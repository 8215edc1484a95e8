#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <functional>
#include <vector>

namespace gr::stbc
{

/// A binary heap of node indices, least priority first. Its comparisons choose without branching.
class NodeHeap
{
public:
    /// Floats that are not negative have the order of their bits.
    using Entry = uint64_t;

    static Entry entry(float priority, int index)
    {
        return Entry{std::bit_cast<uint32_t>(priority)} << 32U | static_cast<uint32_t>(index);
    }

    bool empty() const { return d_entries.empty(); }
    void clear() { d_entries.clear(); }

    void push(Entry entry)
    {
        d_entries.push_back(entry);
        std::ranges::push_heap(d_entries, std::greater{});
    }

    int pop()
    {
        const Entry last = d_entries.back();
        d_entries.pop_back();
        return push_and_pop(last);
    }

    bool would_lead(Entry entry) const { return empty() || entry < d_entries[0]; }

    int push_and_pop(Entry entry)
    {
        if (would_lead(entry))
            return index_of(entry);
        Entry* entries = d_entries.data();
        const size_t size = d_entries.size();
        const Entry least = entries[0];
        size_t hole = 0;
        for (size_t child = 1; child < size; hole = child, child = 2 * hole + 1) {
            child += static_cast<size_t>(entries[std::min(child + 1, size - 1)] < entries[child]);
            if (entry < entries[child])
                break;
            entries[hole] = entries[child];
        }
        entries[hole] = entry;
        return index_of(least);
    }

    /// Calls dropped(index) for each.
    template <class Dropped>
    void drop_worse_half(const Dropped& dropped)
    {
        const auto middle = d_entries.begin() + std::ssize(d_entries) / 2;
        std::ranges::nth_element(d_entries, middle);
        std::for_each(middle, d_entries.end(), [&](Entry entry) { dropped(index_of(entry)); });
        d_entries.erase(middle, d_entries.end());
        std::ranges::make_heap(d_entries, std::greater{});
    }

private:
    static int index_of(Entry entry) { return static_cast<int>(entry & UINT32_MAX); }

    std::vector<Entry> d_entries;
};

} // namespace gr::stbc
