#pragma once

#include "air.h"

#include <gnuradio/stbc/random.h>

#include <atomic>

namespace gr::stbc::simulated
{

/// A device's reference, from which its carrier, its sample clock and its time all follow.
/// Without the key `crystal`, or on an outside reference, it keeps the air's time.
class Crystal
{
public:
    explicit Crystal(const Options& options);

    /// Any thread may call this.
    void lock(bool is_locked) { d_runs_free = d_is_own && !is_locked; }
    bool runs_free() const { return d_runs_free; }

    /// Seconds by which it is ahead of the air at that time.
    double ahead(double time) const;
    double now() const;

    /// Moves an emission from its own count of samples to the air's.
    void to_air(Emission& emission) const;

    /// Air::listen(), by its own count of samples.
    Air::News listen(Air& air, double rate, double frequency, int64_t first, Antennas& heard) const;

private:
    /// Where a sample lies in the air's count, less its own index.
    double slip(int64_t index, double rate) const;
    void shift(std::span<cf32> samples, double rate, double frequency, int64_t first) const;

    bool d_is_own;
    std::atomic<bool> d_runs_free;
    double d_born = air_time();
    double d_error;
    double d_drift; ///< of the error, in a second
};

/// The phase noise of one oscillator, for samples that come in the order of their time.
class PhaseNoise
{
public:
    /// Each `label` gives a device another oscillator.
    PhaseNoise(const Options& options, uint64_t label);

    /// Draws the phases of the next samples, which apply() then gives to each antenna.
    void advance(double rate, int64_t first, size_t count);
    void apply(std::span<cf32> samples) const;

private:
    double d_linewidth;
    RandomStream d_random;
    uint64_t d_drawn = 0;
    double d_time = 0;
    double d_phase = 0;
    std::vector<cf32> d_phasors;
};

} // namespace gr::stbc::simulated
