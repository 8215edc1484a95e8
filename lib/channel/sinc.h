#pragma once

#include <cmath>
#include <numbers>

namespace gr::stbc
{

/// The interpolation kernel sin(pi t) / (pi t) under a Kaiser window; 0 beyond `half_width`.
inline double kaiser_sinc(double t, int half_width, double beta)
{
    const auto bessel_i0 = [](double x) {
        double sum = 1;
        double term = 1;
        for (int k = 1; k < 30; ++k)
            sum += term *= x * x / (4.0 * k * k);
        return sum;
    };
    const double edge = t / half_width;
    if (std::abs(edge) > 1)
        return 0;
    const double sinc = t == 0 ? 1 : std::sin(std::numbers::pi * t) / (std::numbers::pi * t);
    return sinc * bessel_i0(beta * std::sqrt(1 - edge * edge)) / bessel_i0(beta);
}

} // namespace gr::stbc
