#pragma once

#include "phy/dsp.h"

#include <algorithm>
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

    void restart(int64_t first)
    {
        for (auto& stream : d_streams)
            std::fill_n(stream.begin(), d_lead, 0);
        d_begin = d_needed = d_quiet_from = first - d_lead;
        d_end = first;
    }

    int n_rx() const { return static_cast<int>(d_streams.size()); }
    int64_t end() const { return d_end; }
    uint64_t invalid() const { return d_invalid; }
    const cf32* at(int antenna, int64_t index) const
    {
        return &d_streams[antenna][index - d_begin];
    }

    /// All that the buffer holds of one antenna.
    std::span<cf32> stream(int antenna)
    {
        return std::span(d_streams[antenna]).first(d_end - d_begin);
    }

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

    void forget_before(int64_t index) { d_needed = std::clamp(index, d_needed, d_end); }

    void append(std::span<const cf32* const> antennas, size_t count)
    {
        if (d_end - d_begin + count > d_streams[0].size()) {
            for (auto& stream : d_streams) {
                std::shift_left(stream.begin(), stream.begin() + (d_end - d_begin),
                                d_needed - d_begin);
                stream.resize(std::max(stream.size(), 4 * (d_end - d_needed + count)));
            }
            d_begin = d_needed;
        }
        for (size_t rx = 0; rx < d_streams.size(); ++rx) {
            cf32* target = d_streams[rx].data() + (d_end - d_begin);
            if (!dsp::copy_quiet(antennas[rx], count, target)) {
                d_invalid += dsp::zero_invalid(target, count);
                d_quiet_from = d_end + static_cast<int64_t>(count);
            }
        }
        d_end += static_cast<int64_t>(count);
    }

    size_t count_clipped(int64_t begin, int64_t end) const
    {
        size_t clipped = 0;
        for (int rx = 0; rx < n_rx() && begin < d_quiet_from; ++rx)
            clipped += dsp::count_clipped(at(rx, begin), end - begin);
        return clipped;
    }

private:
    std::vector<std::vector<cf32>> d_streams;
    int d_lead;
    int64_t d_begin = 0;
    int64_t d_needed = 0;
    int64_t d_end = 0;
    int64_t d_quiet_from = 0; ///< no sample from here on is clipped
    uint64_t d_invalid = 0;
};

} // namespace gr::stbc
