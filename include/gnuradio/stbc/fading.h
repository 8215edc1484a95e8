#pragma once

#include <gnuradio/stbc/types.h>

namespace gr::stbc
{

/// The spatial statistics of a channel matrix whose entries have mean power 1.
struct Fading {
    int n_rx = 1;
    int n_tx = 1;
    float rice_k = 0;        ///< power of the direct path, an all-ones matrix, over the rest
    cf32 tx_correlation = 0; ///< E[h_i conj(h_k)] is this to the power i - k, for antennas i >= k
    cf32 rx_correlation = 0; ///< likewise; both are at most 1 in size

    /// Turns `count` matrices of independent unit Gaussians into channels, in place.
    void shape(cf32* h, size_t count) const;
};

/// Adds H X to y, for h (n_blocks, n_rx, n_tx), x (n_blocks, n_tx, n_slots) and
/// y (n_blocks, n_rx, n_slots).
void propagate(const cf32* h, const cf32* x, size_t n_blocks, int n_rx, int n_tx, int n_slots,
               cf32* y);

/// What count_errors() returns.
struct ErrorCount {
    uint64_t blocks = 0;       ///< with any wrong bit
    uint64_t bits = 0;         ///< that are wrong
    uint64_t bits_squared = 0; ///< summed over blocks; gives the variance of `bits`
};

/// Compares two arrays of bits, each (n_blocks, n_bits).
ErrorCount count_errors(const uint8_t* sent, const uint8_t* decoded, size_t n_blocks, int n_bits);

} // namespace gr::stbc
