#pragma once

#include <gnuradio/stbc/types.h>

namespace gr::stbc
{

/// A batch of received blocks, Y = H X + W. The caller owns all memory.
struct Observations {
    const cf32* y = nullptr;          ///< (n_blocks, n_rx, codewords * n_slots)
    const cf32* h = nullptr;          ///< (n_channels, n_rx, n_tx), for consecutive blocks
    const float* noise_var = nullptr; ///< finite and not negative; see noise()
    size_t n_blocks = 0;
    size_t n_channels = 0; ///< divides n_blocks, or is n_blocks * codewords
    int n_rx = 0;
    int codewords = 1;               ///< per block
    size_t noise_channel_stride = 0; ///< 0 shares one value between channels
    size_t noise_antenna_stride = 0; ///< 0 shares one value between antennas

    /// For soft output only: null, or (n_blocks, codewords * n_bits) LLRs of what is known of the
    /// bits beforehand. An infinite one is certain, and NaN counts as 0.
    const float* prior = nullptr;

    /// Then `h` is (n_channels, n_rx, n_slots, n_tx), with a matrix for each slot of a codeword.
    /// Algebraic reduction does not take that.
    bool h_by_slot = false;

    /// The entries of `h` for one channel and receive antenna.
    int h_columns(int n_tx, int n_slots) const { return h_by_slot ? n_slots * n_tx : n_tx; }

    /// 0 if each codeword has a channel of its own, and a block has several.
    size_t blocks_per_channel() const { return n_blocks / n_channels; }

    /// Consecutive ones, which share a factorisation.
    size_t codewords_per_channel() const { return n_blocks * codewords / n_channels; }

    /// The variance of the complex noise at one receive antenna.
    float noise(size_t channel, int antenna) const
    {
        return noise_var[channel * noise_channel_stride + antenna * noise_antenna_stride];
    }
};

/// Where a detector writes, one row per codeword, or per block for a coded scheme.
/// All but `bits` may be null.
///
/// Non-finite input gives arbitrary bits, zero LLRs and a set `over_budget` flag, and never
/// affects another row. On a zero channel every word is as good as any other.
struct Decisions {
    uint8_t* bits = nullptr;        ///< (rows, n_bits), one to a byte
    uint32_t* nodes = nullptr;      ///< tree nodes visited
    uint8_t* over_budget = nullptr; ///< 1 where the search was cut short
};

} // namespace gr::stbc
