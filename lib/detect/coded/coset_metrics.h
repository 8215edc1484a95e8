#pragma once

#include "detect/preprocess/real_system.h"

#include <array>

namespace gr::stbc
{

using CosetTable = std::array<float, 256>;

/// A Golden codeword's metric, less a constant: g^T G g - 2 g^T match.
struct GoldenQuadratic {
    int levels;
    float gram[8][8];
    float match[8];
};

/// The distances from one received Golden codeword to each of its 256 cosets.
class CosetMetrics
{
public:
    CosetMetrics(const LatticeCode& golden, const Observations& in) : d_system(golden, in)
    {
        d_form.levels = golden.levels(0);
    }

    /// False if the codeword or its channel is not finite.
    bool load(size_t block, int codeword);

    /// The least metric in each coset, less the least of all, in units common to one block.
    void fill(CosetTable& table) const;

    /// The uncoded byte of the nearest 16-QAM word in `coset`.
    uint8_t best_uncoded(uint8_t coset) const;

private:
    RealSystem d_system;
    GoldenQuadratic d_form{};
    size_t d_block = SIZE_MAX;
    double d_scale = 0;
};

/// The least key above `previous`, where a key is an entry's bits with its index in the lowest
/// byte. Keys order the entries, and successive calls sort only as many as are needed.
/// Returns no_key after the last.
int32_t next_key(const CosetTable& table, int32_t previous);

inline constexpr int32_t no_key = 0x7fffffff;

} // namespace gr::stbc
