// Golden space-time trellis coded modulation, after Hong, Viterbo and Belfiore. Cosets and uncoded
// bytes are as in coded_modulation.h.
#pragma once

#include <gnuradio/stbc/lattice_code.h>
#include <gnuradio/stbc/observations.h>

namespace gr::stbc
{

/// A shift register chooses a branch for each codeword, and uncoded bits a coset on that branch.
/// Without a register, this is a subcode of the Golden code.
struct CosetTrellis {
    int input_bits; ///< for each codeword
    int memory;     ///< earlier inputs in the register

    /// A coset for each content of the register, with the newest input in the lowest bits.
    std::vector<uint8_t> branches;

    /// What the uncoded bits XOR into it; a power of two of them.
    std::vector<uint8_t> parallel;
};

/// A block lists, codeword by codeword: the input, the index into `parallel`, and with 16-QAM the
/// uncoded byte. The last `memory` codewords have no input; zeros empty the register.
class GoldenTrellis
{
public:
    GoldenTrellis(LatticeCode golden, CosetTrellis trellis, int codewords);

    const LatticeCode& code() const { return d_code; }
    int codewords() const { return d_codewords; }
    int n_bits() const;

    void encode(const uint8_t* bits, size_t n_blocks, cf32* x) const;

    /// ML over the whole block, by the Viterbi algorithm.
    void detect(const Observations& in, const Decisions& out) const;

private:
    int input_bits(int codeword) const;
    int parallel_bits() const;
    int uncoded_bits() const { return d_code.levels(0) == 4 ? 8 : 0; }

    LatticeCode d_code;
    CosetTrellis d_trellis;
    int d_codewords;
};

} // namespace gr::stbc
