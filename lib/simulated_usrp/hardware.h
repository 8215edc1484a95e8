#pragma once

#include "board_clock.h"

#include <uhd/property_tree.hpp>
#include <uhd/stream.hpp>

#include <atomic>

namespace gr::stbc::simulated
{

enum class Side { tx, rx };

/// How one channel is set at this moment.
struct Tuning {
    int board;
    int antenna; ///< counted over all boards
    double rate;
    double frequency;
    double lo_offset;
    float gain; ///< as a factor on the amplitude
};

/// A device's boards and their settings, as the property tree that uhd::multi_usrp works on.
class Hardware
{
public:
    explicit Hardware(const uhd::device_addr_t& address);

    const Options& options() const { return *d_options; }
    Air& air() const { return *d_air; }
    const uhd::property_tree::sptr& tree() const { return d_tree; }

    Tuning tuning(Side side, size_t channel) const;

    /// The device's time less the air's; nothing if these channels' boards disagree on it.
    std::optional<double> time_offset(Side side, const std::vector<size_t>& channels);

    /// Throws if a streamer cannot be made so. Otherwise returns its channels.
    std::vector<size_t> claim(Side side, const uhd::stream_args_t& args);
    void release(Side side) { d_streaming[static_cast<int>(side)] = 0; }

private:
    BoardClock& clock(int board);
    double master_clock() const;
    double nearest_rate(double wanted);
    void add_board(int board);
    void add_side(const uhd::fs_path& board, Side side);

    std::shared_ptr<const Options> d_options;
    std::shared_ptr<Air> d_air;
    uhd::property_tree::sptr d_tree = uhd::property_tree::make();
    std::deque<BoardClock> d_clocks;
    std::atomic<double> d_automatic_clock = 16e6;
    std::array<std::atomic<size_t>, 2> d_streaming{};
};

/// As a converter does it: 16 bits, and no word about saturation.
inline cf32 quantised(cf32 sample)
{
    const auto level = [](float x) {
        constexpr float full_scale = 32767;
        return std::rint(std::min(1.0F, std::max(-1.0F, x)) * full_scale) / full_scale;
    };
    return {level(sample.real()), level(sample.imag())};
}

} // namespace gr::stbc::simulated
