#pragma once

#include "coding/ldpc/matrix.h"

namespace gr::stbc::ldpc
{

/// Layered min-sum decoding of one word. A check sends 7/8 of its least input, less 1.
///
/// `llr` has n() values, positive for a 1, and gets the result. Returns whether all checks hold,
/// which also ends the iterations.
bool min_sum_decode(const Matrix& matrix, int iterations, int8_t* llr);

} // namespace gr::stbc::ldpc
