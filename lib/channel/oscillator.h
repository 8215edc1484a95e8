#pragma once

#include <gnuradio/stbc/types.h>

#include <cmath>
#include <cstdint>
#include <numbers>

namespace gr::stbc
{

/// exp(2 pi i cycles n) for n = first, first + stride, and so on.
class Oscillator
{
public:
    /// `first` may count a machine's whole uptime in samples, which a double cannot resolve.
    Oscillator(double cycles, int64_t first, int stride = 1)
        : d_step(phasor(cycles * stride)), d_value(phasor(static_cast<long double>(cycles) * first))
    {
    }

    cf32 next()
    {
        const cf32 value(d_value);
        d_value *= d_step;
        return value;
    }

private:
    static std::complex<double> phasor(long double cycles)
    {
        return std::polar(1.0, 2 * std::numbers::pi * static_cast<double>(std::fmod(cycles, 1)));
    }

    std::complex<double> d_step;
    std::complex<double> d_value;
};

} // namespace gr::stbc
