#pragma once

#include <gnuradio/stbc/air_format.h>

#include <optional>

namespace gr::stbc
{

/// The BPSK or pilot value of each used subcarrier in each header symbol.
std::vector<cf32> header_grid(const Numerology& grid, const HeaderFields& fields);

/// `llr` is (header_symbols, n_data). Returns nothing if the CRC fails.
std::optional<HeaderFields> decode_header(const std::vector<float>& llr);

} // namespace gr::stbc
