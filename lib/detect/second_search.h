#pragma once

#include "detect/pipeline.h"

#include <vector>

namespace gr::stbc
{

/// Gathers codewords that a search has left, and detects them again in other stages.
class SecondSearch
{
public:
    SecondSearch(const LatticeCode& code, Stages stages) : d_code(code), d_stages(std::move(stages))
    {
    }

    void add(size_t row) { d_rows.push_back(row); }
    size_t size() const { return d_rows.size(); }

    /// Their bits and flags in `out` are replaced, and their nodes add to those there.
    void run(const Observations& in, const Decisions& out);

private:
    Observations gather(const Observations& in);

    const LatticeCode& d_code;
    const Stages d_stages;
    std::unique_ptr<Pipeline> d_pipeline;
    std::vector<size_t> d_rows;
    std::vector<cf32> d_y, d_h;
    std::vector<float> d_noise_var;
    std::vector<uint8_t> d_bits, d_over_budget;
    std::vector<uint32_t> d_nodes;
};

} // namespace gr::stbc
