#pragma once

#include <gnuradio/stbc/lattice_detector.h>

#include <vector>

namespace gr::stbc
{

/// Detects again the codewords of `in` that `rows` lists. Their bits and flags in `out` are
/// replaced, and their nodes add to those there.
void detect_subset(const LatticeDetector& detector, const Observations& in,
                   const std::vector<size_t>& rows, const Decisions& out);

} // namespace gr::stbc
