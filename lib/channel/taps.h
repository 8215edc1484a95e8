#pragma once

#include <gnuradio/stbc/stream_channel.h>

namespace gr::stbc
{

/// The tap matrices of a StreamChannel as time passes.
class StreamChannel::Taps
{
public:
    Taps(const ChannelSettings& settings, RandomStream random);

    /// How many of the next `most` samples share the values(), which this call may renew.
    size_t advance(size_t most);

    /// (taps, n_rx, n_tx)
    const cf32* values() const { return d_values.data(); }

    void refade();

    /// Applies changed settings to the fade in progress.
    void refresh();

private:
    static constexpr int waves_per_entry = 16;

    struct Wave {
        std::complex<double> value;
        std::complex<double> rotation; ///< per step
        double direction;              ///< cosine of its angle of arrival
    };

    void shape();

    const ChannelSettings& d_settings;
    RandomStream d_random;
    std::vector<cf32> d_values;
    std::vector<Wave> d_waves;
    uint64_t d_fade = 0;
    uint64_t d_age = 0; ///< samples since the values changed
    uint64_t d_step = 0;
};

} // namespace gr::stbc
