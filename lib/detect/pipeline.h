#pragma once

#include <gnuradio/stbc/lattice_detector.h>

#include <memory>

namespace gr::stbc
{

/// A LatticeDetector's stages and their working memory. One thread at a time.
class Pipeline
{
public:
    /// What all the batches of one pipeline have in common.
    struct Setup {
        Setup(const Observations& in, bool wants_llr);
        bool operator==(const Setup&) const = default;

        int n_rx;
        bool h_by_slot;
        bool shares_channels;
        bool soft;
        bool has_priors;
        int64_t instruction_set;
        bool is_second = false; ///< it gets the codewords that another has left
    };

    virtual ~Pipeline() = default;
    virtual void run(const Observations& in, const Decisions& out, float* llr, const cf32* units,
                     uint32_t* swaps) = 0;
};

std::unique_ptr<Pipeline> make_pipeline(const LatticeCode& code, const Stages& stages,
                                        const Pipeline::Setup& setup);

} // namespace gr::stbc
