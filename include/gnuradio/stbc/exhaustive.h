#pragma once

#include <gnuradio/stbc/lattice_code.h>
#include <gnuradio/stbc/observations.h>

namespace gr::stbc
{

inline constexpr int max_exhaustive_bits = 24; ///< of a codeword

/// Tries every word, in double precision, with any number of receive antennas.
/// Writes `out.bits` and max-log `llr` (codewords, n_bits), whichever are not null.
/// The LLRs are extrinsic to `in.prior`.
/// Throws std::invalid_argument past max_exhaustive_bits.
void detect_exhaustively(const LatticeCode& code, const Observations& in, const Decisions& out,
                         float* llr = nullptr);

} // namespace gr::stbc
