#pragma once

#include "options.h"

#include <gnuradio/stbc/types.h>

#include <array>
#include <memory>
#include <span>

namespace gr::stbc::simulated
{

/// Seconds on the clock that all processes of a machine share. PPS edges fall on whole numbers.
double air_time();
void sleep_until(double time);

using Antennas = std::array<std::vector<cf32>, max_antennas>;

/// Seconds by which a receiver's filter may spread an emission at another rate, to either side.
inline constexpr double ringing = 1e-3;

/// Samples that one antenna radiates. Sample i is on the air at the time i / rate.
struct Emission {
    int antenna;
    double rate;
    double frequency;
    int64_t first;
    std::vector<cf32> samples;

    double start_time() const { return static_cast<double>(first) / rate - ringing; }
    double end_time() const
    {
        return static_cast<double>(first + std::ssize(samples)) / rate + ringing;
    }

    /// Adds this to what a receiver hears from sample `from` on. It hears nothing unless the
    /// wider band holds the other's centre.
    void add_to(std::span<cf32> heard, double own_rate, double own_frequency, int64_t from) const;
};

/// What lies between the devices that name the same `air`.
class Air
{
public:
    /// What has happened since the last call of listen().
    struct News {
        bool joined = false; ///< a device has come, which may change path_options()
        bool missed = false; ///< emissions were gone before they could be heard
    };

    virtual ~Air() = default;

    /// `own`, completed by what the other devices say of the path.
    virtual Options path_options(Options own) = 0;

    /// Comes before radiate(). Throws if there is no room for another transmitter.
    virtual void begin_sending() {}

    /// False if it could not be put on the air.
    virtual bool radiate(Emission emission) = 0;

    /// Says that of the past, a receiver will listen only to so many seconds from this time on.
    virtual void keep(const void* /*receiver*/, double /*time*/, double /*seconds*/) {}

    /// Adds all emissions to `heard`, as Emission::add_to() does.
    virtual News listen(double rate, double frequency, int64_t first, Antennas& heard) = 0;
};

/// The air of the devices in this process. Any thread may use it.
std::shared_ptr<Air> join_local_air(const std::shared_ptr<const Options>& options);

/// The air in the file that `shared` names, for one streamer. Throws if the file cannot serve.
std::shared_ptr<Air> join_shared_air(const Options& options);

} // namespace gr::stbc::simulated
