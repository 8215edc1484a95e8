// After Luzzi, Rekaya-Ben Othman, Belfiore and Viterbo, "Golden Space-Time Block Coded Modulation".
//
// A *coset* is a byte whose bits 7 to 0 belong to Re a, Im a, Re b, ... Im d of one Golden
// codeword. With 4-QAM, bit c is the amplitude 2c - 1. With 16-QAM a second, uncoded bit p makes
// it 2c + 4p - 3. Both classes are immutable, so threads may share them.
#pragma once

#include <gnuradio/stbc/lattice_detector.h>
#include <gnuradio/stbc/reed_solomon.h>

#include <array>

namespace gr::stbc
{

/// A permutation of the bytes.
using ByteMap = std::array<uint8_t, 256>;

/// One Reed-Solomon byte per Golden codeword.
class GoldenReedSolomon
{
public:
    /// `golden` is the Golden code with 4-QAM or 16-QAM. `coset_of` maps bytes to cosets.
    GoldenReedSolomon(const LatticeCode& golden, ReedSolomon outer, const ByteMap& coset_of);

    const LatticeCode& code() const { return d_inner.code(); }

    /// In one block.
    int codewords() const { return d_outer.n(); }

    /// The k message bytes, followed for 16-QAM by n uncoded bytes.
    int n_bits() const { return 8 * (d_outer.k() + (has_uncoded_bytes() ? d_outer.n() : 0)); }

    /// bits (n_blocks, n_bits) to x (n_blocks, 2, 2n).
    void encode(const uint8_t* bits, size_t n_blocks, cf32* x) const;

    /// ML over the whole block. A node is one Reed-Solomon word tried.
    void detect_ml(const Observations& in, int budget, const Decisions& out) const;

    /// ML for each codeword, then bounded-distance decoding. `corrected` (n_blocks) gets the
    /// number of bytes changed, or -1 where the message bytes pass through undecoded.
    void detect_hard(const Observations& in, const Decisions& out, int32_t* corrected) const;

private:
    bool has_uncoded_bytes() const { return code().levels(0) == 4; }

    template <class Correct>
    void detect(const Observations& in, const Decisions& out, Correct correct) const;

    LatticeDetector d_inner;
    ReedSolomon d_outer;
    ByteMap d_coset_of;
    ByteMap d_byte_of{};
};

/// Two 4-QAM codewords that carry three nibbles: a shared class, then a member of it in each.
class GoldenRepetition
{
public:
    /// Codeword i is the coset cosets[i][16 * class + member].
    GoldenRepetition(LatticeCode golden, const std::array<ByteMap, 2>& cosets);

    const LatticeCode& code() const { return d_code; }

    /// In one block.
    int codewords() const { return 2; }

    int n_bits() const { return 12; }

    /// bits (n_blocks, 12) to x (n_blocks, 2, 4).
    void encode(const uint8_t* bits, size_t n_blocks, cf32* x) const;

    /// ML over both codewords.
    void detect_ml(const Observations& in, const Decisions& out) const;

    /// ML for each codeword. Two copies can only show an error, so the first one's class passes
    /// through, and `corrected` (n_blocks) gets -1 where the classes differ and 0 elsewhere.
    void detect_hard(const Observations& in, const Decisions& out, int32_t* corrected) const;

private:
    LatticeCode d_code;
    std::array<ByteMap, 2> d_cosets;
};

} // namespace gr::stbc
