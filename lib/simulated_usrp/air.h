#pragma once

#include "options.h"

#include <gnuradio/stbc/types.h>

#include <array>
#include <deque>
#include <memory>
#include <mutex>

namespace gr::stbc::simulated
{

/// Seconds on the clock that all devices of a process share. PPS edges fall on whole numbers.
double air_time();
void sleep_until(double time);

/// Samples that one antenna radiates. Sample i is on the air at the time i / rate.
struct Emission {
    int antenna;
    double rate;
    double frequency;
    int64_t first;
    std::vector<cf32> samples;
};

using Antennas = std::array<std::vector<cf32>, max_antennas>;

/// What the devices that name the same `air` have radiated lately. Any thread may use it.
class Air
{
public:
    static std::shared_ptr<Air> join(const std::shared_ptr<const Options>& options);

    /// `own`, completed by what the other devices say of the path.
    Options path_options(Options own);

    void radiate(Emission emission);

    /// Adds what a receiver hears from sample `first` on. It hears nothing that was sent at
    /// another rate, or outside its band.
    void listen(double rate, double frequency, int64_t first, Antennas& heard);

private:
    std::mutex d_mutex;
    std::vector<std::weak_ptr<const Options>> d_members;
    std::deque<Emission> d_emissions;
    double d_memory = 0; ///< seconds for which some receiver may lag
};

} // namespace gr::stbc::simulated
