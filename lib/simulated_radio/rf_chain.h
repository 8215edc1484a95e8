// From a device's converters to the air, and back.
//
// A device whose address has the key `attenuation` has its model's levels and faults. Any other is
// ideal: at a gain of 0 it sends as much as a B210 does at 55, and its noise follows `snr`. An
// ideal Soapy radio does so at its starting gains.
#pragma once

#include "options.h"

#include <gnuradio/stbc/air_format.h>
#include <gnuradio/stbc/front_end.h>
#include <gnuradio/stbc/random.h>

namespace gr::stbc::simulated
{

/// The link's power per subcarrier, with 52 of 64 in use. `snr` and `sir` refer to it.
inline constexpr double link_power = transmit_rms * transmit_rms * 64 / 52;

/// How one channel is set at this moment.
struct Tuning {
    int board;
    int antenna; ///< counted over all boards
    double rate;
    double frequency;
    double lo_offset; ///< how far above `frequency` the oscillator is
    double gain_db;
};

class TxChain
{
public:
    explicit TxChain(const Options& options);

    /// Turns the program's samples into those on the air. `first` is the air's index.
    void process(std::span<cf32> samples, const Tuning& tuning, int64_t first) const;

    const FrontEnd& faults() const { return d_faults; }
    float gain(const Tuning& tuning) const;

private:
    FrontEnd d_faults;
    double d_gain_db;
};

class RxChain
{
public:
    /// `path` is `own` with what the other devices say of the path.
    RxChain(const Options& own, const Options& path, double rate);

    /// What the path has to add, before its attenuation.
    float noise_var() const { return d_noise_var; }
    double linewidth() const { return d_linewidth; }
    float image() const { return d_faults.image; }

    /// Turns `count` samples from the path into the program's.
    void process(const cf32* in, size_t count, const Tuning& tuning, int64_t first,
                 cf32* out) const;

private:
    FrontEnd d_faults;
    RandomStream d_random;
    double d_gain_db;
    double d_linewidth;
    float d_noise_var;
    float d_converter_noise_var = 0;
};

} // namespace gr::stbc::simulated
