#include "packet/payload_decoder.h"

#include "ofdm/estimation/residual.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace gr::stbc
{
namespace
{

/// While re-estimation helps, the last stage gets up to so many times its tries more. It helps if
/// the certainty has grown by `least_progress` within the last `patience` tries, and is not
/// hopeless.
constexpr int further_tries = 4, patience = 3;
constexpr float least_progress = 1.01F, least_certainty = 0.5F;

/// A packet gets no more tries than so many runs through all stages have.
constexpr int most_runs = 8;

/// The mean size of the LLRs, in which none counts as more than nearly certain.
float certainty_of(std::span<const float> llr)
{
    const auto size = [](float value) { return std::fmin(std::abs(value), 4.0F); };
    return std::transform_reduce(llr.begin(), llr.end(), 0.0F, std::plus(), size) / llr.size();
}

bool is_soft(const Packet& packet)
{
    return packet.kind->stages[0].detector->traits().soft && packet.kind->plan->outer() != nullptr;
}

/// Then re-estimation gains only tenths of a decibel, which the cheaper stages can do without.
bool is_well_trained(const Packet& packet)
{
    return packet.kind->plan->shape().training_copies == 2 && !(packet.burst.doppler > 0);
}

int all_tries(const Packet& packet)
{
    int total = 0;
    for (const DetectorStage& stage : packet.kind->stages)
        total += stage.tries;
    return total;
}

/// Of an array whose values lie place by place and then row by row, the rows from `first` to `end`.
template <class T>
std::vector<T> rows_of(const std::vector<T>& values, const FramePlan& plan, int first, int end)
{
    const size_t per_row = values.size() / plan.blocks();
    std::vector<T> part;
    part.reserve(plan.n_data() * (end - first) * per_row);
    for (size_t block = 0; block < plan.blocks(); block += plan.shape().rows)
        part.insert(part.end(), &values[(block + first) * per_row],
                    values.data() + (block + end) * per_row);
    return part;
}

/// Room for what a detector writes beside its bits.
struct SideOutputs {
    SideOutputs(const Detector::Traits& traits, const Observations& in)
        : corrected(traits.corrected ? in.n_blocks : 0), passes(traits.passes ? in.n_channels : 0),
          units(traits.units ? 4 * in.n_channels : 0)
    {
    }

    Detection beside(const Decisions& decisions)
    {
        return {decisions, nullptr, corrected.data(), passes.data(), units.data()};
    }

    std::vector<int32_t> corrected;
    std::vector<uint32_t> passes;
    std::vector<cf32> units;
};

const Detector& detector_of(const Packet& packet)
{
    return *packet.kind->stages[packet.stage].detector;
}

} // namespace

void PayloadDecoder::note_effort(Packet& packet) const
{
    packet.nodes +=
        std::accumulate(packet.block_nodes.begin(), packet.block_nodes.end(), uint64_t{0});
    packet.over_budget = std::max(
        packet.over_budget, std::accumulate(d_over_budget.begin(), d_over_budget.end(), size_t{0}));
}

void PayloadDecoder::llr_from_decisions()
{
    d_llr.resize(d_bits.size());
    std::ranges::transform(d_bits, d_llr.begin(), [](uint8_t bit) { return bit - 0.5F; });
}

bool PayloadDecoder::try_hard(Packet& packet)
{
    const ProcessingBudget::Timer timer(d_budget);
    const FramePlan& plan = *packet.kind->plan;
    const Detector::Traits& traits = detector_of(packet).traits();
    const Observations in = packet.observations();
    SideOutputs side(traits, in);
    ++packet.tries;
    detector_of(packet).detect(
        in, side.beside({d_bits.data(), packet.block_nodes.data(), d_over_budget.data()}));
    note_effort(packet);
    if (traits.passes)
        packet.passes = std::reduce(side.passes.begin(), side.passes.end(), 0.0) / in.n_channels;
    if (traits.corrected) {
        const size_t failed = std::ranges::count(side.corrected, -1);
        packet.failed = failed;
        packet.corrected = std::reduce(side.corrected.begin(), side.corrected.end()) + failed;
    }
    if (plan.outer() == nullptr)
        return plan.read(std::span(d_bits).first(plan.message_bits()), packet.burst.sequence,
                         packet.payload);
    llr_from_decisions();
    return d_message.from_cells(plan, d_llr.data(), packet.burst.sequence, packet.payload);
}

void PayloadDecoder::find_llr(Packet& packet, const float* prior, uint32_t* nodes)
{
    Observations in = packet.observations();
    in.prior = prior;
    d_llr.resize(packet.kind->plan->cells());
    detector_of(packet).llr(in, {{nullptr, nodes, d_over_budget.data()}, d_llr.data()});
    if (packet.keep == Keep::observations_and_llr && prior == nullptr)
        packet.llr = d_llr;
}

bool PayloadDecoder::try_soft(Packet& packet, bool with_priors, bool last)
{
    const ProcessingBudget::Timer timer(d_budget);
    ++packet.tries;
    d_prior.resize(packet.kind->plan->cells());
    find_llr(packet, with_priors ? d_prior.data() : nullptr, packet.block_nodes.data());
    note_effort(packet);
    // The first try stands alone, so that a good copy needs nothing of a bad one.
    packet.copies.is_combined = packet.copies.earlier && packet.tries > 1;
    return d_message.from_cells(*packet.kind->plan, d_llr.data(), packet.burst.sequence,
                                packet.payload, last ? nullptr : d_prior.data(),
                                packet.copies.is_combined ? d_earlier.data() : nullptr);
}

/// After all tries have failed: sums the LLRs of the copies, and decodes that if it is new.
bool PayloadDecoder::combine(Packet& packet)
{
    const ProcessingBudget::Timer timer(d_budget);
    const FramePlan& plan = *packet.kind->plan;
    if (!detector_of(packet).traits().soft) {
        llr_from_decisions();
    } else if (!is_soft(packet)) {
        find_llr(packet, nullptr, std::vector<uint32_t>(plan.blocks()).data());
    }
    MessageDecoder::sent_llr(plan, d_llr.data(), packet.copies.earlier ? d_earlier.data() : nullptr,
                             packet.copies.summed);
    if (!packet.copies.earlier || std::exchange(packet.copies.is_combined, true) ||
        !d_message.from_sent(plan, packet.copies.summed, packet.burst.sequence, packet.payload))
        return false;
    packet.failure.clear();
    return true;
}

bool PayloadDecoder::may_go_on(Packet& packet) const
{
    if (is_soft(packet) && packet.tries >= most_runs * all_tries(packet))
        return false;
    const double depth = std::min(1.0, static_cast<double>(packet.tries) / all_tries(packet));
    packet.hurried = packet.hurried || (packet.tries > 0 && !d_budget.allows(depth));
    return !packet.hurried;
}

std::span<const cf32> PayloadDecoder::encoded(const FramePlan& plan)
{
    d_words.resize(plan.blocks() * plan.shape().n_tx * plan.shape().n_slots);
    plan.encoder().encode(d_bits.data(), plan.blocks(), d_words.data());
    return d_words;
}

bool PayloadDecoder::iterate_hard(Packet& packet, const Refit& refit)
{
    const FramePlan& plan = *packet.kind->plan;
    const int tries = !refit ? 1 : is_well_trained(packet) ? 2 : 3;
    for (int done = 0; done < tries && may_go_on(packet); ++done) {
        if (done > 0)
            d_budget.timed([&] { refit(encoded(plan)); });
        if (try_hard(packet))
            return true;
    }
    return false;
}

void PayloadDecoder::refit_to_posterior(const FramePlan& plan, const Refit& refit)
{
    const ProcessingBudget::Timer timer(d_budget);
    std::ranges::transform(d_llr, d_prior, d_bits.begin(),
                           [](float llr, float prior) { return llr + prior > 0; });
    refit(encoded(plan));
}

/// The channel and the decisions can lift each other for long after the tries alone have settled.
bool PayloadDecoder::go_on_refitting(Packet& packet, const Refit& refit)
{
    float most = 0;
    const int tries = further_tries * packet.kind->stages.back().tries;
    for (int done = 0, stalled = 0; done < tries; ++done) {
        const float now = certainty_of(d_prior);
        stalled = now > least_progress * most ? 0 : stalled + 1;
        most = std::max(most, now);
        if (stalled == patience || now < least_certainty || !may_go_on(packet))
            return false;
        refit_to_posterior(*packet.kind->plan, refit);
        if (try_soft(packet, true, false))
            return true;
    }
    return false;
}

bool PayloadDecoder::iterate(Packet& packet, const std::function<bool()>& give_up,
                             const Refit& refit)
{
    if (!is_soft(packet))
        return iterate_hard(packet, refit);
    const FramePlan& plan = *packet.kind->plan;
    const std::vector<DetectorStage>& stages = packet.kind->stages;
    const bool iterates = stages.back().tries > 1, refits = refit && iterates;
    const int total = all_tries(packet);
    int done = 0;
    for (size_t stage = 0; stage < stages.size(); ++stage) {
        for (int i = 0; i < stages[stage].tries; ++i, ++done) {
            if (!may_go_on(packet) || (done == 1 && give_up && give_up()))
                return false;
            if (refits && done > 0 && (stage + 1 == stages.size() || !is_well_trained(packet)))
                refit_to_posterior(plan, refit);
            packet.stage = stage;
            if (try_soft(packet, iterates && done > 0, !iterates || (done + 1 == total && !refits)))
                return true;
        }
    }
    return refits && go_on_refitting(packet, refit);
}

bool PayloadDecoder::weighs_noise(const Packet& packet)
{
    return is_soft(packet) || packet.kind->plan->is_spread();
}

std::span<const cf32> PayloadDecoder::decide(const Packet& packet, int first_row, int end_row)
{
    const FramePlan& plan = *packet.kind->plan;
    const Detector& detector = *packet.kind->stages.back().detector;
    const std::vector<cf32> y = rows_of(packet.y, plan, first_row, end_row);
    const std::vector<cf32> h = rows_of(packet.h, plan, first_row, end_row);
    const std::vector<float> noise_var = rows_of(packet.noise_var, plan, first_row, end_row);
    Observations in = packet.observations();
    in.y = y.data();
    in.h = h.data();
    in.noise_var = noise_var.data();
    in.n_blocks = plan.n_data() * (end_row - first_row);
    in.n_channels = in.n_blocks * in.codewords;

    const size_t size = plan.shape().n_tx * plan.shape().n_slots,
                 run = (end_row - first_row) * size;
    std::vector<uint32_t> nodes(in.n_blocks);
    std::vector<cf32> words(in.n_blocks * size);
    detector.detect(in, SideOutputs(detector.traits(), in)
                            .beside({d_bits.data(), nodes.data(), d_over_budget.data()}));
    plan.encoder().encode(d_bits.data(), in.n_blocks, words.data());
    d_words.resize(plan.blocks() * size);
    for (int place = 0; place < plan.n_data(); ++place)
        std::copy_n(&words[place * run], run,
                    &d_words[(place * plan.shape().rows + first_row) * size]);
    return d_words;
}

std::span<const cf32> PayloadDecoder::decisions(const Packet& packet)
{
    if (is_soft(packet)) {
        std::vector<uint32_t> nodes(packet.kind->plan->blocks());
        packet.kind->stages.back().detector->detect(
            packet.observations(), {{d_bits.data(), nodes.data(), d_over_budget.data()}});
    }
    return encoded(*packet.kind->plan);
}

void PayloadDecoder::decode(Packet& packet, const std::function<bool()>& attempts)
{
    const FramePlan& plan = *packet.kind->plan;
    packet.nodes = packet.over_budget = packet.stage = packet.tries = 0;
    packet.hurried = packet.copies.is_combined = false;
    packet.payload.clear();
    packet.block_nodes.resize(plan.blocks());
    d_bits.resize(plan.cells());
    d_over_budget.resize(plan.blocks());
    try {
        if (packet.copies.earlier) {
            d_earlier = *packet.copies.earlier;
            plan.rescramble(d_earlier, packet.copies.earlier_sequence, packet.burst.sequence);
        }
        const bool intact = attempts() || (packet.copies.count > 0 && combine(packet));
        // The observer gets LLRs without priors. The effort for them is not counted.
        if (detector_of(packet).traits().soft && packet.keep == Keep::observations_and_llr &&
            (plan.outer() == nullptr || packet.tries > 1 || packet.hurried))
            find_llr(packet, nullptr, std::vector<uint32_t>(plan.blocks()).data());
        packet.status = intact ? PacketStatus::ok : PacketStatus::bad_crc;
    } catch (const PlugInFailure& failure) {
        packet.status = PacketStatus::unsupported;
        packet.failure = failure.what();
    }
}

void PayloadDecoder::decode(Packet& packet)
{
    decode(packet, [&] {
        return iterate(packet) ||
               (weighs_noise(packet) && !packet.h_by_slot &&
                ResidualNoise(packet, decisions(packet)).raise(packet) && iterate(packet));
    });
}

} // namespace gr::stbc
