#include <gnuradio/stbc/sample_buffer.h>

#include "ofdm/dsp.h"

namespace gr::stbc
{

void SampleBuffer::append(std::span<const cf32* const> antennas, size_t count)
{
    if (d_end - d_begin + count > d_streams[0].size()) {
        for (auto& stream : d_streams) {
            std::shift_left(stream.begin(), stream.begin() + (d_end - d_begin), d_needed - d_begin);
            stream.resize(std::max(stream.size(), 4 * (d_end - d_needed + count)));
        }
        d_begin = d_needed;
    }
    for (size_t rx = 0; rx < d_streams.size(); ++rx) {
        cf32* target = d_streams[rx].data() + (d_end - d_begin);
        d_sources[rx] = reinterpret_cast<uintptr_t>(antennas[rx] + count) - sizeof(cf32) * d_end;
        if (!dsp::copy_quiet(antennas[rx], count, target)) {
            d_invalid += dsp::zero_invalid(target, count);
            d_quiet_from = d_end + static_cast<int64_t>(count);
        }
    }
    d_end += static_cast<int64_t>(count);
}

size_t SampleBuffer::count_clipped(int64_t begin, int64_t end) const
{
    size_t clipped = 0;
    for (int rx = 0; rx < n_rx() && begin < d_quiet_from; ++rx)
        clipped += dsp::count_clipped(at(rx, begin), end - begin);
    return clipped;
}

} // namespace gr::stbc
