#pragma once

#include <complex>
#include <cstddef>
#include <cstdint>

namespace gr::stbc
{

/// The same as GNU Radio's gr_complex.
using cf32 = std::complex<float>;

inline constexpr int max_symbols = 72; ///< real symbols per codeword
inline constexpr int max_tx = 8;       ///< transmit antennas
inline constexpr int max_rx = 16;      ///< receive antennas
inline constexpr int max_slots = 16;   ///< per codeword

} // namespace gr::stbc
