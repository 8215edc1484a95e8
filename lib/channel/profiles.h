// The standard power delay profiles, for the channel block, the simulator and the simulated USRP.
#pragma once

#include <gnuradio/stbc/stream_channel.h>

#include <optional>
#include <string>

namespace gr::stbc
{

/// The value that TR 38.901 calls nominal.
inline constexpr double nominal_delay_spread_ns = 100;

struct DelayProfile {
    std::vector<double> delays_ns; ///< empty for paths one sample apart
    std::vector<double> powers;    ///< linear, in any unit
    double rice_k = 0;             ///< of the first path

    /// Sets the taps, and the Rice factor unless `settings` has one.
    void apply(double sample_rate, ChannelSettings& settings) const;
};

std::vector<std::string> profile_names();

/// Throws std::invalid_argument if the name is unknown, or its delays are fixed and a spread is
/// given.
DelayProfile named_profile(const std::string& name, std::optional<double> delay_spread_ns);

/// The largest Doppler shift, in Hz.
constexpr double doppler_shift(double speed_kmh, double carrier_hz)
{
    constexpr double light_kmh = 3.6 * 299792458;
    return speed_kmh / light_kmh * carrier_hz;
}

} // namespace gr::stbc
