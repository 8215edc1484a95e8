#pragma once

#include "options.h"

#include <uhd/property_tree.hpp>

#include <algorithm>
#include <atomic>
#include <deque>
#include <mutex>

namespace gr::stbc::simulated
{

/// The master clock, and the digital up- and downconverters that run on it. Any thread may use it.
///
/// Until it is set, a B210's clock follows the sample rates as UHD has it do. That includes a new
/// choice when a streamer is made, which wraps any frequency shift that the new clock cannot hold.
class MasterClock
{
public:
    explicit MasterClock(const Options& options);

    void add_board(uhd::property_tree& tree, const uhd::fs_path& board);
    void add_converter(uhd::property_tree& tree, const uhd::fs_path& dsp);

    /// For a new streamer. Throws if the clock is too fast for so many channels.
    void fit(size_t channels);

    /// The most that any streamer has. With none, UHD assumes one.
    void set_channels(size_t channels) { d_channels = std::max<size_t>(channels, 1); }

private:
    struct Converter {
        double wanted_rate = 0; ///< 0 until it is set
        double shift = 0;
    };

    double rate() const;
    void require_reachable(double hertz, size_t channels, const char* what) const;
    void choose(size_t channels);
    void change(double hertz);

    mutable std::mutex d_mutex;
    double d_highest; ///< for all channels together; 0 if the clock is fixed
    double d_max_ratio;
    bool d_automatic;
    double d_rate;
    std::atomic<size_t> d_channels = 1;
    std::deque<Converter> d_converters;
};

} // namespace gr::stbc::simulated
