#pragma once

#include <gnuradio/stbc/outer_code.h>

namespace gr::stbc
{

/// The largest LLR that bcjr_decode() takes. With it, no sum of metrics leaves 16 bits.
inline constexpr int bcjr_limit = 384;

/// Max-log BCJR for the terminated code of convolutional.h. It cuts the trellis into windows that
/// it decodes side by side, each from `overlap` steps before to as many after, a multiple of 6.
///
/// `llr` has convolutional_length(message.size()) values, with 0 for a punctured bit. Returns what
/// `check` says. If that is false and `extrinsic` is set, it replaces them by their extrinsic
/// LLRs.
bool bcjr_decode(int16_t* llr, int overlap, std::span<uint8_t> message,
                 const OuterCode::Check& check, bool extrinsic);

} // namespace gr::stbc
