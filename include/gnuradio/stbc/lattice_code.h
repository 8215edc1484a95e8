#pragma once

#include <gnuradio/stbc/types.h>

#include <span>
#include <vector>

namespace gr::stbc
{

/// A linear-dispersion code with its alphabet: X = sum of g_k B_k.
///
/// Symbol k is an odd integer of levels[k]-PAM, Gray labelled, most significant bit first.
class LatticeCode
{
public:
    /// `basis` is (K, n_tx, n_slots), already scaled; each of `levels` is 2, 4, 8 or 16.
    /// Throws std::invalid_argument on any other shape or a size past the limits of types.h.
    LatticeCode(int n_tx, int n_slots, std::vector<cf32> basis, std::vector<int> levels);

    int n_tx() const { return d_n_tx; }
    int n_slots() const { return d_n_slots; }

    /// K, the real symbols of a codeword.
    int n_symbols() const { return static_cast<int>(d_levels.size()); }

    int n_bits() const { return d_first_bit.back(); }

    /// Of one symbol's PAM.
    int levels(int symbol) const { return d_levels[symbol]; }

    /// Where a symbol's bits start among the codeword's.
    int first_bit(int symbol) const { return d_first_bit[symbol]; }

    /// log2 of its levels.
    int bits_of(int symbol) const { return d_first_bit[symbol + 1] - d_first_bit[symbol]; }

    /// The mean of its amplitude squared.
    float symbol_energy(int symbol) const { return (levels(symbol) * levels(symbol) - 1) / 3.0F; }

    /// One entry of B_k.
    cf32 basis(int symbol, int antenna, int slot) const
    {
        return d_basis[(symbol * d_n_tx + antenna) * d_n_slots + slot];
    }

    /// bits (n_blocks, codewords * n_bits) to x (n_blocks, n_tx, codewords * n_slots).
    void encode(const uint8_t* bits, size_t n_blocks, int codewords, cf32* x) const;

    /// Any amplitudes (n_blocks, K) to x (n_blocks, n_tx, n_slots).
    void combine(const float* symbols, size_t n_blocks, cf32* x) const;

private:
    int d_n_tx;
    int d_n_slots;
    std::vector<cf32> d_basis;
    std::vector<int> d_levels;
    std::vector<int> d_first_bit;
};

/// The label of the `rank`-th amplitude, counted from the most negative.
constexpr unsigned gray_label(unsigned rank) { return rank ^ (rank >> 1U); }

} // namespace gr::stbc
