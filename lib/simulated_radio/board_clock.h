#pragma once

#include "crystal.h"

#include <uhd/exception.hpp>

#include <cmath>
#include <mutex>
#include <optional>

namespace gr::stbc::simulated
{

/// One board's time, in seconds. Any thread may use it.
class BoardClock
{
public:
    /// With `latches_old_time`, as on an N210, the PPS edge that sets the time records the old one.
    BoardClock(const Crystal& crystal, double now, bool sees_pps, bool latches_old_time)
        : d_crystal(crystal), d_offset(now - crystal.now()), d_edge(std::floor(air_time())),
          d_sees_pps(sees_pps), d_latches_old_time(latches_old_time)
    {
    }

    /// The board's time less the crystal's.
    double offset()
    {
        const auto lock = up_to_date();
        return d_offset;
    }

    double now() { return d_crystal.now() + offset(); }

    double last_pps()
    {
        const auto lock = up_to_date();
        return d_latched;
    }

    void set_now(double time)
    {
        const auto lock = up_to_date();
        d_offset = time - d_crystal.now();
        d_armed.reset();
        d_was_set_by_pps = false;
    }

    void set_at_next_pps(double time)
    {
        const auto lock = up_to_date();
        d_armed = time;
        d_was_set_by_pps = true;
    }

    /// As a B210 aligns its two channels' times: `sync_times` in UHD's b200_impl.cpp. That undoes a
    /// setting which still waits for its edge, and without a PPS it loses a transport's delay.
    void set_again(double delay)
    {
        if (!d_was_set_by_pps) {
            set_now(now() - delay);
            return;
        }
        if (!d_sees_pps)
            throw uhd::runtime_error("simulated USRP: UHD would wait for a PPS edge for ever");
        const double latched = last_pps();
        sleep_until(std::floor(air_time()) + 1.001);
        set_at_next_pps(latched + 2);
    }

private:
    /// Catches up with the edges since the last call.
    std::unique_lock<std::mutex> up_to_date()
    {
        std::unique_lock lock(d_mutex);
        const double edge = std::floor(air_time());
        if (!d_sees_pps || edge == d_edge)
            return lock;
        const double own = edge + d_crystal.ahead(edge), old_time = own + d_offset;
        if (d_armed)
            d_offset = *d_armed - (d_edge + 1) - d_crystal.ahead(d_edge + 1);
        d_latched = d_latches_old_time && edge == d_edge + 1 ? old_time : own + d_offset;
        d_armed.reset();
        d_edge = edge;
        return lock;
    }

    const Crystal& d_crystal;
    std::mutex d_mutex;
    double d_offset;
    double d_edge; ///< the air's time of the last PPS edge that has taken effect
    double d_latched = 0;
    bool d_sees_pps;
    bool d_latches_old_time;
    std::optional<double> d_armed;
    std::atomic<bool> d_was_set_by_pps = false;
};

} // namespace gr::stbc::simulated
