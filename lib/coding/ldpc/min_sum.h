#pragma once

#include "coding/ldpc/matrix.h"

#include <span>

namespace gr::stbc::ldpc
{

struct SoftWord {
    int8_t llr[word_lengths[2]]; ///< the first n(), positive for a 1
    bool solved;                 ///< all checks hold, which also ends the iterations
};

/// Layered min-sum decoding in place. A check sends 7/8 of its least input, less 1. Eight words
/// at a time are quickest.
void min_sum_decode(const Matrix& matrix, int iterations, std::span<SoftWord> words);

} // namespace gr::stbc::ldpc
