// LLRs as small integers, of which a vector holds more than it does floats.
#pragma once

#include <cstdint>
#include <span>

namespace gr::stbc
{

/// The mean magnitude of the LLRs that are not 0 or NaN. Outliers count for less and known
/// bits not at all, so that they cannot round the others to nothing. It is above 0 and finite.
float typical_magnitude(std::span<const float> llr);

/// Scales, rounds and limits. NaN gives 0.
void to_fixed_point(std::span<const float> llr, float scale, int limit, int16_t* out);
void to_fixed_point(std::span<const float> llr, float scale, int limit, int8_t* out);

} // namespace gr::stbc
