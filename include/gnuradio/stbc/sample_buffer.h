#pragma once

#include <gnuradio/stbc/types.h>

#include <algorithm>
#include <array>
#include <span>
#include <vector>

namespace gr::stbc
{

/// The recent samples of every antenna, addressed by their index in the whole stream.
class SampleBuffer
{
public:
    /// The stream begins at `first`, with `lead` zeros before it.
    SampleBuffer(int n_rx, int64_t first, int lead)
        : d_streams(n_rx, std::vector<cf32>(lead)), d_lead(lead)
    {
        restart(first);
    }

    /// Forgets all, and begins likewise.
    void restart(int64_t first)
    {
        for (auto& stream : d_streams)
            std::fill_n(stream.begin(), d_lead, 0);
        d_begin = d_needed = d_quiet_from = first - d_lead;
        d_end = first;
    }

    int n_rx() const { return static_cast<int>(d_streams.size()); }

    /// The index that the next sample will have.
    int64_t end() const { return d_end; }

    /// How many append() has replaced by zeros.
    uint64_t invalid() const { return d_invalid; }

    /// That sample, with those up to end() behind it.
    const cf32* at(int antenna, int64_t index) const
    {
        return &d_streams[antenna][index - d_begin];
    }

    /// Where the sample one call of append() later will probably come from. Only for prefetching.
    uintptr_t source_after(int antenna, int64_t index) const
    {
        return d_sources[antenna] + sizeof(cf32) * index;
    }

    /// All that the buffer holds of one antenna.
    std::span<cf32> stream(int antenna)
    {
        return std::span(d_streams[antenna]).first(d_end - d_begin);
    }

    /// The same for every antenna.
    std::vector<std::span<cf32>> streams()
    {
        std::vector<std::span<cf32>> all(n_rx());
        for (int rx = 0; rx < n_rx(); ++rx)
            all[rx] = stream(rx);
        return all;
    }

    /// Becomes these samples of `source`, to be worked on and not appended to.
    void assign(const SampleBuffer& source, int64_t begin, int64_t end)
    {
        for (int rx = 0; rx < n_rx(); ++rx)
            d_streams[rx].assign(source.at(rx, begin), source.at(rx, begin) + (end - begin));
        d_begin = d_needed = d_quiet_from = begin;
        d_end = end;
    }

    /// Lets append() drop what lies before `index`.
    void forget_before(int64_t index) { d_needed = std::clamp(index, d_needed, d_end); }

    /// Samples that are not finite, or are above 1e12, become zeros.
    void append(std::span<const cf32* const> antennas, size_t count);

    /// The I and Q values at full scale or beyond, from `begin` up to `end`.
    size_t count_clipped(int64_t begin, int64_t end) const;

private:
    std::vector<std::vector<cf32>> d_streams;
    std::array<uintptr_t, max_rx> d_sources{};
    int d_lead;
    int64_t d_begin = 0;
    int64_t d_needed = 0;
    int64_t d_end = 0;
    int64_t d_quiet_from = 0; ///< no sample from here on is clipped
    uint64_t d_invalid = 0;
};

} // namespace gr::stbc
