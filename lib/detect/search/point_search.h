#pragma once

#include <gnuradio/stbc/observations.h>

#include "coding/point_encoder.h"

#include <optional>

namespace gr::stbc
{

struct PointSearchLimits {
    std::optional<int> budget; ///< nodes per codeword; without one, every word is tried
    float clip;                ///< the largest |LLR|
};

/// ML on any constellation, by a sphere search with one complex symbol at each level.
/// Writes `out.bits`, or if `llr` is not null max-log LLRs that are extrinsic to `in.prior`.
/// `out` has a row for each codeword.
void search_points(const PointEncoder& encoder, const PointSearchLimits& limits,
                   const Observations& in, const Decisions& out, float* llr);

} // namespace gr::stbc
