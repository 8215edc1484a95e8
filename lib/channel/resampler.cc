#include "channel/resampler.h"

#include "channel/sinc.h"

namespace gr::stbc
{

StreamChannel::Resampler::Resampler(int n_antennas)
    : d_history(n_antennas, std::vector<cf32>(length - 1))
{
    constexpr double kaiser_beta = 7.5;
    for (int phase = 0; phase <= phases; ++phase) {
        for (int tap = 0; tap < length; ++tap) {
            const double t = tap + 1 - resampler_delay - static_cast<double>(phase) / phases;
            d_filters.push_back(static_cast<float>(kaiser_sinc(t, resampler_delay, kaiser_beta)));
        }
    }
}

size_t StreamChannel::Resampler::process(std::vector<std::vector<cf32>>& streams, size_t count,
                                         double clock_offset)
{
    for (size_t antenna = 0; antenna < streams.size(); ++antenna)
        d_history[antenna].insert(d_history[antenna].end(), streams[antenna].begin(),
                                  streams[antenna].begin() + count);
    size_t written = 0;
    for (; d_next < count; ++written) {
        const int phase = std::min(static_cast<int>(d_fraction * phases), phases - 1);
        const auto blend = static_cast<float>(d_fraction * phases - phase);
        const float* before = &d_filters[phase * length];
        float filter[length];
        for (int tap = 0; tap < length; ++tap)
            filter[tap] = before[tap] + blend * (before[length + tap] - before[tap]);
        for (size_t antenna = 0; antenna < streams.size(); ++antenna) {
            const cf32* samples = &d_history[antenna][d_next];
            cf32 sums[4] = {};
            for (int tap = 0; tap < length; ++tap)
                sums[tap % 4] += samples[tap] * filter[tap];
            streams[antenna][written] = sums[0] + sums[1] + sums[2] + sums[3];
        }
        const double step = std::floor(d_fraction + 1 + clock_offset);
        d_fraction += 1 + clock_offset - step;
        d_next += static_cast<size_t>(step);
    }
    d_next -= count;
    for (auto& history : d_history)
        history.erase(history.begin(), history.begin() + count);
    return written;
}

} // namespace gr::stbc
