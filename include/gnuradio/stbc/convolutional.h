// The rate 1/2, K = 7 convolutional code of gr-fec (polynomials 109 and 79), terminated.
#pragma once

#include <cstddef>
#include <cstdint>

namespace gr::stbc
{

inline constexpr size_t convolutional_tail = 6; ///< zeros that end the trellis

/// The coded bits of a message, with the tail.
constexpr size_t convolutional_length(size_t n_bits) { return 2 * (n_bits + convolutional_tail); }

/// `coded` gets convolutional_length(n_bits) bits.
void convolutional_encode(const uint8_t* bits, size_t n_bits, uint8_t* coded);

/// The most likely bits, from convolutional_length(n_bits) LLRs that are positive for a 1.
/// An LLR of 0 marks a punctured bit, and a huge or infinite one a known bit. NaN gives any bits.
void viterbi_decode(const float* llr, size_t n_bits, uint8_t* bits);

} // namespace gr::stbc
