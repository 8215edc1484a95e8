#pragma once

#include <gnuradio/stbc/stream_channel.h>

namespace gr::stbc
{

/// The tap matrices of a StreamChannel as time passes. Each *path* fades on its own, and one whose
/// delay lies between two samples feeds several taps.
class StreamChannel::Taps
{
public:
    Taps(const ChannelSettings& settings, RandomStream random);

    /// How many of the next `most` samples share the values() and slopes(), which this may renew.
    size_t advance(size_t most);

    int count() const { return d_count; }

    /// (taps, n_rx, n_tx). The taps at a sample are values() + its age * slopes().
    const cf32* values() const { return d_values.data(); }

    /// Null if the taps stand still.
    const cf32* slopes() const { return d_doppler > 0 ? d_slopes.data() : nullptr; }

    /// Of the sample after those of the last advance().
    uint64_t age() const { return d_age; }

    uint64_t fade() const { return d_fade; }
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

    /// What one path adds to the taps from `first` on.
    struct Spread {
        int first;
        std::vector<float> weights;
    };

    void spread_paths();
    void draw_paths();
    void shape(std::vector<cf32>& taps);
    void start_step();

    const ChannelSettings& d_settings;
    RandomStream d_random;
    size_t d_size; ///< of one matrix
    int d_count = 0;
    std::vector<Spread> d_spreads;
    std::vector<cf32> d_paths;
    std::vector<cf32> d_values;
    std::vector<cf32> d_next; ///< the values at the step's end, where the waves stand
    std::vector<cf32> d_slopes;
    std::vector<Wave> d_waves; ///< the last is the direct path
    double d_doppler = 0;
    uint64_t d_fade = 0;
    uint64_t d_age = 0; ///< samples since the values changed
    uint64_t d_step = 0;
};

} // namespace gr::stbc
