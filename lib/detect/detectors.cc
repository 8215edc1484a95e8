#include "detect/detectors.h"

#include <gnuradio/stbc/algebraic_reduction.h>
#include <gnuradio/stbc/exhaustive.h>

#include "detect/search/point_search.h"
#include "detect/search/relaxed_search.h"
#include "require.h"

#include <algorithm>
#include <cstring>
#include <functional>
#include <numeric>

namespace gr::stbc
{
namespace
{

using Kernel = std::function<void(const Observations&, const Detection&)>;

class KernelDetector final : public Detector
{
public:
    KernelDetector(std::shared_ptr<const Encoder> encoder, const Traits& traits, Kernel kernel)
        : Detector(std::move(encoder), traits), d_kernel(std::move(kernel))
    {
    }

    void detect(const Observations& in, const Detection& out) const override
    {
        Detection hard = out;
        hard.llr = nullptr;
        d_kernel(in, hard);
    }

    void llr(const Observations& in, const Detection& out) const override
    {
        require(traits().soft, "this detector has no soft output");
        d_kernel(in, out);
    }

private:
    Kernel d_kernel; ///< soft if `out.llr` is not null
};

std::shared_ptr<Detector> make(std::shared_ptr<const Encoder> encoder,
                               const Detector::Traits& traits, Kernel kernel)
{
    return std::make_shared<KernelDetector>(std::move(encoder), traits, std::move(kernel));
}

/// Lattice kernels count their effort for each codeword. This adds it up for each block.
Kernel by_block(Kernel kernel)
{
    return [kernel = std::move(kernel)](const Observations& in, const Detection& out) {
        if (in.codewords == 1)
            return kernel(in, out);
        std::vector<uint32_t> nodes(in.n_blocks * in.codewords);
        std::vector<uint8_t> flags(nodes.size());
        Detection by_codeword = out;
        by_codeword.nodes = nodes.data();
        by_codeword.over_budget = flags.data();
        kernel(in, by_codeword);
        for (size_t block = 0, first = 0; block < in.n_blocks; ++block, first += in.codewords) {
            const uint64_t sum = std::reduce(&nodes[first], &nodes[first] + in.codewords, 0ULL);
            out.nodes[block] = std::min<uint64_t>(sum, UINT32_MAX);
            out.over_budget[block] = *std::max_element(&flags[first], &flags[first] + in.codewords);
        }
    };
}

} // namespace

std::shared_ptr<Detector> staged_detector(const std::shared_ptr<LatticeEncoder>& encoder,
                                          const Stages& stages, bool warm)
{
    const bool reduced = stages.reduction != Reduction::none;
    const bool soft = !reduced && stages.search != Search::dfe && stages.search != Search::stack;
    const Detector::Traits traits{.soft = soft,
                                  .priors = soft,
                                  .passes = reduced,
                                  .units = stages.reduction == Reduction::algebraic};
    const float loading = stages.mmse ? encoder->n_tx() : 0;
    const UnitStart usual_start = warm ? UnitStart::previous_channel : UnitStart::identity;
    const auto kernel = [=, detector = LatticeDetector(encoder->code(), stages)](
                            const Observations& in, const Detection& out) {
        if (out.llr != nullptr)
            return detector.llr(in, out.llr, out);
        if (traits.units)
            reduce_golden(in, loading, out.start_from_units ? UnitStart::given : usual_start,
                          out.units, out.passes);
        detector.detect(in, out, out.units, out.passes);
    };
    return make(encoder, traits, by_block(kernel));
}

std::shared_ptr<Detector> exhaustive_detector(const std::shared_ptr<LatticeEncoder>& encoder)
{
    return make(encoder, {.soft = true, .priors = true},
                by_block([encoder](const Observations& in, const Detection& out) {
                    detect_exhaustively(encoder->code(), in, out, out.llr);
                }));
}

std::shared_ptr<Detector> codebook_detector(const EncoderOf<Codebook>& encoder,
                                            std::optional<int> budget)
{
    return make(encoder, {}, [=](const Observations& in, const Detection& out) {
        const Codebook& book = encoder->block_code();
        budget ? book.detect(in, *budget, out) : book.detect_exhaustively(in, out);
    });
}

std::shared_ptr<Detector> reed_solomon_detector(const EncoderOf<GoldenReedSolomon>& encoder,
                                                std::optional<int> budget)
{
    return make(encoder, {.corrected = !budget}, [=](const Observations& in, const Detection& out) {
        const GoldenReedSolomon& code = encoder->block_code();
        budget ? code.detect_ml(in, *budget, out) : code.detect_hard(in, out, out.corrected);
    });
}

std::shared_ptr<Detector> repetition_detector(const EncoderOf<GoldenRepetition>& encoder, bool hard)
{
    return make(encoder, {.corrected = hard}, [=](const Observations& in, const Detection& out) {
        const GoldenRepetition& code = encoder->block_code();
        hard ? code.detect_hard(in, out, out.corrected) : code.detect_ml(in, out);
    });
}

std::shared_ptr<Detector> trellis_detector(const EncoderOf<GoldenTrellis>& encoder)
{
    return make(encoder, {}, [=](const Observations& in, const Detection& out) {
        encoder->block_code().detect(in, out);
    });
}

std::shared_ptr<Detector> point_detector(const std::shared_ptr<PointEncoder>& encoder,
                                         std::optional<int> budget, float clip)
{
    return make(encoder, {.soft = true, .priors = true},
                by_block([=](const Observations& in, const Detection& out) {
                    search_points(*encoder, {budget, clip}, in, out, out.llr);
                }));
}

std::shared_ptr<Detector> restarting_detector(const std::shared_ptr<Detector>& first, int budget,
                                              const std::shared_ptr<Detector>& soft)
{
    const auto* lattice = dynamic_cast<const LatticeEncoder*>(first->encoder().get());
    const auto* points = dynamic_cast<const PointEncoder*>(first->encoder().get());
    require(lattice != nullptr || points != nullptr, "this encoder has no second search");
    return make(first->encoder(), soft->traits(),
                [=](const Observations& in, const Detection& out) {
                    if (out.llr != nullptr)
                        return soft->llr(in, out);
                    first->detect(in, out);
                    if (std::memchr(out.over_budget, 1, in.n_blocks) == nullptr)
                        return;
                    lattice != nullptr ? search_again(*lattice, budget, in, out)
                                       : search_again(*points, budget, in, out);
                });
}

std::shared_ptr<Detector> tracking_units(const std::shared_ptr<Detector>& detector)
{
    Detector::Traits traits = detector->traits();
    require(traits.units, "only algebraic reduction has units");
    traits.sequential = true;
    return make(
        detector->encoder(), traits,
        [detector, last = std::vector<cf32>()](const Observations& in, Detection out) mutable {
            out.start_from_units = last.size() == 4 * in.n_channels;
            if (out.start_from_units)
                std::ranges::copy(last, out.units);
            detector->detect(in, out);
            last.assign(out.units, out.units + 4 * in.n_channels);
        });
}

} // namespace gr::stbc
