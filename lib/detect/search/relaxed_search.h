#pragma once

#include <gnuradio/stbc/observations.h>

#include "coding/point_encoder.h"

namespace gr::stbc
{

/// Searches again, within `budget` nodes a codeword, the blocks whose `over_budget` is set. It
/// never makes an answer worse, adds to `nodes`, and clears the flag where it has proved ML.
void search_again(const LatticeEncoder& encoder, int budget, const Observations& in,
                  const Decisions& out);
void search_again(const PointEncoder& encoder, int budget, const Observations& in,
                  const Decisions& out);

} // namespace gr::stbc
