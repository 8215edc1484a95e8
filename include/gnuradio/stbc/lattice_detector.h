#pragma once

#include <gnuradio/stbc/lattice_code.h>
#include <gnuradio/stbc/observations.h>

#include <limits>
#include <memory>
#include <vector>

namespace gr::stbc
{

/// The change of basis before the search. `algebraic` is for the Golden code alone.
enum class Reduction { none, algebraic, lll };

/// As in detector strings; docs/detectors.md describes each.
enum class Search { zf, dfe, sphere, stack, kbest, ep };

/// The stages of a detector, in the order that they run.
struct Stages {
    bool mmse = false; ///< MMSE-GDFE, which also serves too few receive antennas
    Reduction reduction = Reduction::none; ///< after `mmse`
    Search search = Search::sphere;        ///< last

    /// Mutually decoupled groups of symbols, which `sphere` solves one by one.
    std::vector<std::vector<int>> groups;

    int budget = 1000000; ///< nodes per codeword, overrun only to finish a first word
    float bias = 0;       ///< `stack`: reward per level of depth, in noise variances
    int memory = 65536;   ///< `stack`: most nodes stored
    int survivors = 16;   ///< `kbest`: paths kept per level
    float clip = std::numeric_limits<float>::infinity(); ///< largest |LLR|
    int rounds = 4;                                      ///< `ep`: the first is the MMSE filter
    bool depth_first = false; ///< `sphere`: always the textbook order, which is slower
};

/// Detection on the QR factorisation of the code's real channel matrix.
///
/// Threads may share one. Without `mmse` or a reduction, `sphere` and unbiased
/// `stack` return a word of least metric wherever `over_budget` is clear.
class LatticeDetector
{
public:
    /// Throws std::invalid_argument if the stages do not fit the code.
    LatticeDetector(LatticeCode code, Stages stages);

    const LatticeCode& code() const { return d_code; }
    const Stages& stages() const { return d_stages; }

    /// `units` (n_channels, 2, 2) come from reduce_golden() and are read only with
    /// Reduction::algebraic. `swaps` (n_channels), if not null, gets LLL's column swaps.
    void detect(const Observations& in, const Decisions& out, const cf32* units = nullptr,
                uint32_t* swaps = nullptr) const;

    /// Max-log LLRs (codewords, n_bits), positive for a 1; `out.bits` is not used.
    /// With `in.prior` they are extrinsic: each uses the priors of all bits but its own.
    /// A codeword that runs out of budget gets the LLRs of `ep`.
    /// Needs `sphere`, `zf`, `kbest` or `ep`, and no reduction.
    void llr(const Observations& in, float* llr, const Decisions& out = {}) const;

private:
    class IdlePipelines;

    LatticeCode d_code;
    Stages d_stages;
    std::shared_ptr<IdlePipelines> d_idle;
};

} // namespace gr::stbc
