#pragma once

#include "air.h"

#include <cmath>
#include <mutex>
#include <optional>

namespace gr::stbc::simulated
{

/// One board's time, in seconds. Any thread may use it.
class BoardClock
{
public:
    BoardClock(double now, bool sees_pps) : d_offset(now - air_time()), d_sees_pps(sees_pps) {}

    /// The board's time less the air's.
    double offset()
    {
        const std::lock_guard lock(d_mutex);
        if (d_armed && air_time() >= d_armed->edge) {
            d_offset = d_armed->time - d_armed->edge;
            d_armed.reset();
        }
        return d_offset;
    }

    double now() { return air_time() + offset(); }
    double last_pps() { return d_sees_pps ? std::floor(air_time()) + offset() : 0; }

    void set_now(double time)
    {
        const std::lock_guard lock(d_mutex);
        d_offset = time - air_time();
    }

    void set_at_next_pps(double time)
    {
        offset();
        const std::lock_guard lock(d_mutex);
        if (d_sees_pps)
            d_armed = {std::floor(air_time()) + 1, time};
    }

private:
    struct Armed {
        double edge;
        double time;
    };

    std::mutex d_mutex;
    double d_offset;
    bool d_sees_pps;
    std::optional<Armed> d_armed;
};

} // namespace gr::stbc::simulated
