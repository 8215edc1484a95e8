#include "phy/payload_decoder.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::stbc
{
namespace
{

/// A residual this far above the assumed noise is more than the channel estimate's own error.
constexpr double distorted = 1.5;

Observations observations_of(const Packet& packet)
{
    const PacketPlan& plan = *packet.kind->plan;
    Observations in{packet.y.data(), packet.h.data(), packet.noise_var.data()};
    in.n_blocks = plan.blocks();
    in.n_rx = static_cast<int>(packet.noise_var.size());
    in.n_channels = packet.h.size() / in.n_rx / plan.shape().n_tx;
    in.codewords = plan.encoder().codewords();
    in.noise_antenna_stride = 1;
    return in;
}

const Detector& detector_of(const Packet& packet)
{
    return *packet.kind->rungs[packet.rung].detector;
}

} // namespace

void PayloadDecoder::note_effort(Packet& packet) const
{
    packet.nodes += std::reduce(packet.block_nodes.begin(), packet.block_nodes.end(), uint64_t{0});
    packet.over_budget = std::reduce(d_over_budget.begin(), d_over_budget.end(), size_t{0});
}

bool PayloadDecoder::decode_hard(Packet& packet)
{
    const PacketPlan& plan = *packet.kind->plan;
    const Detector::Traits& traits = detector_of(packet).traits();
    const Observations in = observations_of(packet);
    std::vector<int32_t> corrected(traits.corrected ? plan.blocks() : 0);
    std::vector<uint32_t> passes(traits.passes ? in.n_channels : 0);
    std::vector<cf32> units(traits.units ? 4 * in.n_channels : 0);
    packet.tries = 1;
    detector_of(packet).detect(in,
                               {{d_bits.data(), packet.block_nodes.data(), d_over_budget.data()},
                                nullptr,
                                corrected.data(),
                                passes.data(),
                                units.data()});
    note_effort(packet);
    if (traits.passes)
        packet.passes = std::reduce(passes.begin(), passes.end(), 0.0) / in.n_channels;
    if (traits.corrected) {
        const size_t failed = std::ranges::count(corrected, -1);
        packet.failed = failed;
        packet.corrected = std::reduce(corrected.begin(), corrected.end()) + failed;
    }
    if (plan.outer() == nullptr)
        return plan.demap(d_bits.data(), packet.header->sequence, packet.payload);
    d_llr.resize(plan.cells());
    std::ranges::transform(d_bits, d_llr.begin(), [](uint8_t bit) { return bit - 0.5F; });
    return plan.demap(d_llr.data(), packet.header->sequence, packet.payload, nullptr, d_workspace);
}

void PayloadDecoder::find_llr(Packet& packet, const float* prior, uint32_t* nodes)
{
    Observations in = observations_of(packet);
    in.prior = prior;
    d_llr.resize(packet.kind->plan->cells());
    detector_of(packet).llr(in, {{nullptr, nodes, d_over_budget.data()}, d_llr.data()});
    if (packet.keep == Keep::observations_and_llr && prior == nullptr)
        packet.llr = d_llr;
}

bool PayloadDecoder::try_soft(Packet& packet, bool with_priors, bool last)
{
    const Pace::Timer timer(d_pace);
    ++packet.tries;
    d_prior.resize(packet.kind->plan->cells());
    find_llr(packet, with_priors ? d_prior.data() : nullptr, packet.block_nodes.data());
    note_effort(packet);
    return packet.kind->plan->demap(d_llr.data(), packet.header->sequence, packet.payload,
                                    last ? nullptr : d_prior.data(), d_workspace);
}

bool PayloadDecoder::climb(Packet& packet)
{
    const std::vector<Rung>& rungs = packet.kind->rungs;
    const bool iterates = rungs.back().tries > 1;
    int total = 0;
    for (const Rung& rung : rungs)
        total += rung.tries;
    int done = 0;
    for (size_t rung = 0; rung < rungs.size(); ++rung) {
        for (int i = 0; i < rungs[rung].tries; ++i, ++done) {
            if (packet.tries > 0 && !d_pace.allows(static_cast<double>(packet.tries) / total)) {
                packet.hurried = true;
                return false;
            }
            packet.rung = rung;
            if (try_soft(packet, iterates && done > 0, !iterates || done + 1 == total))
                return true;
            if (done == 0 && rungs.size() == 1)
                std::ranges::transform(d_llr, d_bits.begin(), [](float llr) { return llr > 0; });
        }
    }
    return false;
}

/// The payload's peaks meet more distortion than the training's. Where that outweighs the noise,
/// all LLRs reach the clip, and the outer code is left with hard decisions. So this measures
/// |Y - H X|^2 at each antenna, for the decided X, and returns whether it is clearly above the
/// noise. Wrong decisions fit too well, so the measurement errs low.
bool PayloadDecoder::raise_noise_to_residual(Packet& packet)
{
    const Pace::Timer timer(d_pace);
    const PacketPlan& plan = *packet.kind->plan;
    const int n_tx = plan.shape().n_tx, n_slots = plan.shape().n_slots;
    const size_t rows = observations_of(packet).blocks_per_channel();
    const size_t n_rx = packet.noise_var.size();
    if (packet.kind->rungs.size() > 1) { // the first rung's decisions fit too badly
        std::vector<uint32_t> nodes(plan.blocks());
        detector_of(packet).detect(observations_of(packet),
                                   {{d_bits.data(), nodes.data(), d_over_budget.data()}});
    }
    d_words.resize(plan.blocks() * n_tx * n_slots);
    plan.encoder().encode(d_bits.data(), plan.blocks(), d_words.data());

    std::vector<double> residual(n_rx);
    const cf32* y = packet.y.data();
    for (size_t block = 0; block < plan.blocks(); ++block) {
        const cf32* x = &d_words[block * n_tx * n_slots];
        for (size_t rx = 0; rx < n_rx; ++rx) {
            const cf32* h = &packet.h[(block / rows * n_rx + rx) * n_tx];
            for (int slot = 0; slot < n_slots; ++slot) {
                cf32 error = *y++;
                for (int tx = 0; tx < n_tx; ++tx)
                    error -= h[tx] * x[tx * n_slots + slot];
                residual[rx] += std::norm(error);
            }
        }
    }
    bool above = false;
    for (size_t rx = 0; rx < n_rx; ++rx) {
        residual[rx] /= plan.blocks() * n_slots;
        if (!std::isfinite(residual[rx]))
            return false;
        above = above || residual[rx] > distorted * packet.noise_var[rx];
    }
    for (size_t rx = 0; above && rx < n_rx; ++rx)
        packet.noise_var[rx] = std::max<float>(packet.noise_var[rx], residual[rx]);
    return above;
}

void PayloadDecoder::decode(Packet& packet)
{
    const PacketPlan& plan = *packet.kind->plan;
    const bool soft = packet.kind->rungs[0].detector->traits().soft;
    packet.noise_var = packet.burst.noise_var;
    packet.nodes = packet.rung = packet.tries = 0;
    packet.hurried = false;
    packet.block_nodes.resize(plan.blocks());
    d_bits.resize(plan.cells());
    d_over_budget.resize(plan.blocks());
    try {
        bool intact = false;
        if (soft && plan.outer() != nullptr) {
            intact = climb(packet) ||
                     (!packet.hurried && raise_noise_to_residual(packet) && climb(packet));
        } else {
            const Pace::Timer timer(d_pace);
            intact = decode_hard(packet);
        }
        // The observer gets LLRs without priors. The effort for them is not counted.
        if (soft && packet.keep == Keep::observations_and_llr &&
            (plan.outer() == nullptr || packet.tries > 1))
            find_llr(packet, nullptr, std::vector<uint32_t>(plan.blocks()).data());
        packet.status = intact ? PacketStatus::ok : PacketStatus::bad_crc;
    } catch (const PlugInFailure& failure) {
        packet.status = PacketStatus::unsupported;
        packet.failure = failure.what();
    }
}

} // namespace gr::stbc
