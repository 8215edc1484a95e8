#include <gnuradio/stbc/lattice_detector.h>

#include "detect/pipeline.h"
#include "require.h"

#include <algorithm>
#include <mutex>

namespace gr::stbc
{

/// Pipelines between calls. Making one costs as much as detecting a few hundred codewords.
class LatticeDetector::IdlePipelines
{
public:
    /// A pipeline that throws is dropped.
    void run(const LatticeDetector& detector, const Observations& in, const Decisions& out,
             float* llr, const cf32* units, uint32_t* swaps)
    {
        if (in.n_blocks == 0)
            return;
        const Pipeline::Setup setup(in, llr != nullptr);
        std::unique_ptr<Pipeline> pipeline = take(setup);
        if (!pipeline)
            pipeline = make_pipeline(detector.code(), detector.stages(), setup);
        pipeline->run(in, out, llr, units, swaps);
        const std::lock_guard lock(d_mutex);
        d_entries.emplace_back(setup, std::move(pipeline));
    }

private:
    using Entry = std::pair<Pipeline::Setup, std::unique_ptr<Pipeline>>;

    std::unique_ptr<Pipeline> take(const Pipeline::Setup& setup)
    {
        const std::lock_guard lock(d_mutex);
        const auto found = std::ranges::find(d_entries, setup, &Entry::first);
        if (found == d_entries.end())
            return nullptr;
        std::unique_ptr<Pipeline> pipeline = std::move(found->second);
        d_entries.erase(found);
        return pipeline;
    }

    std::mutex d_mutex;
    std::vector<Entry> d_entries;
};

LatticeDetector::LatticeDetector(LatticeCode code, Stages stages)
    : d_code(std::move(code)), d_stages(std::move(stages)),
      d_idle(std::make_shared<IdlePipelines>())
{
    require(d_stages.budget >= 1 && d_stages.budget <= 1000000000, "the budget is 1 to 10^9 nodes");
    require(d_stages.survivors >= 1 && d_stages.memory >= 2 * std::max(64, d_code.n_symbols()),
            "too few paths kept");
    require(d_stages.survivors <= 1 << 20 || d_stages.search != Search::kbest,
            "too many paths kept");
    require(d_stages.rounds >= 1, "ep needs a round");
    require(d_stages.search != Search::ep || d_stages.reduction == Reduction::none,
            "ep needs the alphabet's edges, which a reduction hides");
    require(d_stages.clip > 0 && d_stages.bias >= 0, "clip and bias cannot be negative");
    require(d_stages.reduction != Reduction::algebraic ||
                (d_code.n_symbols() == 8 && d_code.n_tx() == 2 && d_code.n_slots() == 2),
            "algebraic reduction needs the Golden code");
    std::vector<bool> grouped(d_code.n_symbols());
    for (const auto& group : d_stages.groups) {
        require(!group.empty(), "a group cannot be empty");
        for (const int k : group) {
            require(k >= 0 && k < d_code.n_symbols() && !grouped[k], "groups must be disjoint");
            grouped[k] = true;
        }
    }
}

void LatticeDetector::detect(const Observations& in, const Decisions& out, const cf32* units,
                             uint32_t* swaps) const
{
    require(d_stages.reduction != Reduction::algebraic || units != nullptr,
            "algebraic reduction needs the units");
    require(d_stages.reduction != Reduction::algebraic || !in.h_by_slot,
            "ar needs a channel that holds for a whole codeword");
    d_idle->run(*this, in, out, nullptr, units, swaps);
}

void LatticeDetector::llr(const Observations& in, float* llr, const Decisions& out) const
{
    require(d_stages.reduction == Reduction::none && d_stages.search != Search::dfe &&
                d_stages.search != Search::stack,
            "these stages have no soft output");
    d_idle->run(*this, in, out, llr, nullptr, nullptr);
}

} // namespace gr::stbc
