#pragma once

#include "board_clock.h"
#include "master_clock.h"
#include "rf_chain.h"

#include <uhd/property_tree.hpp>
#include <uhd/usrp/subdev_spec.hpp>
#include <uhd/stream.hpp>

#include <set>

namespace gr::stbc::simulated
{

enum class Side { tx, rx };

/// A device's boards and their settings, as the property tree that uhd::multi_usrp works on.
class Hardware
{
public:
    explicit Hardware(const uhd::device_addr_t& address);
    ~Hardware();
    Hardware(const Hardware&) = delete;
    Hardware& operator=(const Hardware&) = delete;

    const Options& options() const { return *d_options; }
    const Crystal& crystal() const { return d_crystal; }
    const uhd::property_tree::sptr& tree() const { return d_tree; }

    /// For one streamer.
    std::shared_ptr<Air> join_air() const;

    Tuning tuning(Side side, size_t channel) const;

    /// How many of the path's antennas the devices take that began to send on this carrier before
    /// this one, in this process.
    int antennas_before();

    /// The crystal's time at which `unplug` or `stall` strikes. They count from the first burst.
    double time_of(const char* fault) const { return d_first_burst + options().number(fault); }
    void note_burst(double time) { d_first_burst = std::min<double>(d_first_burst, time); }
    bool is_unplugged() const { return d_crystal.now() > d_first_burst + d_unplugged_after; }

    /// The time of this channel's board, less the crystal's.
    double time_offset(Side side, size_t channel);

    /// Throws if a streamer cannot be made so. Otherwise returns its channels.
    std::vector<size_t> claim(Side side, const uhd::stream_args_t& args);
    void release(Side side, size_t channels);

    /// The share of the transmitter's samples that the bus can carry beside the receiver's.
    double bus_share();

private:
    // Streamers read these for every burst, and finding one in the tree takes microseconds.
    struct ChainProperties {
        const uhd::property<double>*rate, *shift, *frequency, *gain;
    };
    struct SideProperties {
        const uhd::property<uhd::usrp::subdev_spec_t>* subdevices = nullptr;
        std::vector<ChainProperties> chains;
    };
    struct BoardProperties {
        const uhd::property<std::string>* time_source;
        std::array<SideProperties, 2> sides;
    };

    BoardClock& clock(int board);
    void ask_over_the_bus() const;
    size_t streaming(Side side) const;
    void add_board(int board);
    SideProperties add_side(const uhd::fs_path& board, Side side);

    std::shared_ptr<const Options> d_options;
    std::shared_ptr<Air> d_local_air; ///< none if the air is shared
    Crystal d_crystal;
    std::atomic<double> d_first_burst = std::numeric_limits<double>::infinity();
    double d_unplugged_after;
    bool d_streams_two = false;
    MasterClock d_master_clock;
    uhd::property_tree::sptr d_tree = uhd::property_tree::make();
    std::vector<BoardProperties> d_boards;
    std::deque<BoardClock> d_clocks;
    std::mutex d_streamers_mutex;
    std::array<std::multiset<size_t>, 2> d_streamers; ///< the channels of each, by side
};

} // namespace gr::stbc::simulated
