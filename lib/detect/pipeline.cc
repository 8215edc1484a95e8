// Runs the stages over a batch: one vector of channels at a time, then the codewords that saw them.
//
// `ml` takes these steps. In each, a codeword's answer and node count do not depend on its
// neighbours, but for rounding.
//
// 1. The lanes hold channels, for a sorted QR (preprocess/factorisation.cc).
// 2. The lanes hold codewords, for one descent of the tree (search/first_descent.cc). If no sibling
//    on the way is nearer than the word found, that word is the best. At a useful SNR most are.
// 3. The others gather in a pool, and a lane is a node (search/breadth_first.cc).
// 4. A codeword that takes too many nodes there is factorised again, with the code's decoupled
//    groups at the bottom of the tree, and searched depth first (search/tree-inl.h). The groups
//    bound the worst case. They do not come first because they cannot be sorted, and a sorted tree
//    is usually smaller. Lanes where a singular channel has broken them are searched again without.
// 5. Offline, what is not settled after a million nodes goes to search/relaxed_search.cc.
//
// Step 4 replaces step 3 where the groups leave 16 words or fewer, as on golden:qam4. It is also
// all of `sphere` and of the exact LLRs. It is unrolled for the shapes of the Golden, A4 and SR
// codes, and a user's code of such a shape gets the same path. `stack` shares step 2.
//
// Step 1 is too dear where each codeword has its own channel. The Gram matrix's Cholesky factor
// then comes first, in the order that sorting tends to on Rayleigh fading, and steps 2 and 3 follow
// with a small budget. A codeword starts again with the sorted QR if it exceeds that, or has a
// pivot that is weak against the noise or against rounding. Other detectors take such channels
// through the QR, in complex numbers if they sort no column and the code is complex-linear.
#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "detect/pipeline.cc"
#include <hwy/foreach_target.h>

#include "detect/answer_writer-inl.h"
#include "detect/pipeline.h"
#include "detect/preprocess/basis_change-inl.h"
#include "detect/preprocess/gram_system-inl.h"
#include "detect/preprocess/golden_filter-inl.h"
#include "detect/search/breadth_first-inl.h"
#include "detect/second_search.h"
#include "detect/soft/priors-inl.h"
#include "interrupt.h"

#include <cmath>
#include <optional>
#include <utility>

HWY_BEFORE_NAMESPACE();
namespace gr::stbc::HWY_NAMESPACE
{

namespace
{

class LanePipeline final : public Pipeline
{
public:
    LanePipeline(LatticeCode code, Stages stages, const Setup& setup)
        : d_code(std::move(code)), d_stages(std::move(stages)), d_layout(d_code, d_stages, setup),
          d_plain_layout(d_layout.plain()),
          d_channels(setup.n_rx, d_code.n_tx() * (setup.h_by_slot ? d_code.n_slots() : 1)),
          d_factors(d_code, d_layout, setup.n_rx, setup.h_by_slot), d_basis(d_code),
          d_received(d_factors.rows()),
          d_spreads(setup.shares_channels && d_layout.breadth_budget == 0 &&
                    d_stages.search != Search::stack),
          d_spread(d_spreads ? d_layout.size : 0),
          d_system(d_spreads ? d_spread : d_factors.r_factor()), d_answer(d_layout.size),
          d_writer(d_code, d_layout), d_second(d_code, second_stages())
    {
        if (d_stages.search == Search::stack)
            d_stack = make_stack_search(d_layout, d_stages.bias, d_stages.memory);
        if (d_stages.search == Search::kbest)
            d_lane_search = make_kbest_search(d_layout, d_stages.survivors);
        if (d_stages.search == Search::ep)
            d_lane_search = make_expectation_propagation(d_layout, d_stages.rounds);
        if (setup.has_priors)
            d_priors.emplace(d_code, d_layout);
        if (d_priors && d_stages.search == Search::zf && d_stages.mmse) // they shape its filter
            d_lane_search = make_expectation_propagation(d_layout, 1);
        if (d_layout.breadth_budget > 0)
            d_hard_words.emplace(d_layout);
        if (d_layout.by_gram) {
            d_gram.emplace(d_code, d_layout, setup.n_rx);
            d_promising = first_lanes(lanes);
            for (int k = 0; k < d_layout.size; ++k)
                d_system.symbol[k] = splat(static_cast<float>(d_layout.symbol[k]));
        }
        if (GoldenFilter::suits(d_code, d_stages))
            d_filter.emplace(d_code, d_stages.mmse, setup.n_rx);
        d_attaches = !setup.shares_channels && !d_filter;
    }

    void run(const Observations& in, const Decisions& out, float* llr, const cf32* units,
             uint32_t* swaps) override
    {
        d_in = in;
        d_out = out;
        d_llr = llr;
        const size_t per_channel = d_in.codewords_per_channel();
        for (size_t tile = 0; tile < d_in.n_channels; tile += lanes) {
            const int channels = std::min<size_t>(lanes, d_in.n_channels - tile);
            d_channels.load(d_in, tile, channels);
            if (d_gram) {
                decode_by_gram(tile, channels);
                continue;
            }
            d_filters = d_filter && d_filter->prepare(d_channels, units + 4 * tile, channels);
            if (!d_filters) {
                factorise(tile, channels, units, swaps);
                d_factors.expect_codewords(d_channels, per_channel);
            }

            const size_t end = (tile + channels) * per_channel;
            int channel = 0;
            size_t used = 0;
            for (size_t first = tile * per_channel; first < end; first += lanes) {
                const int count = std::min<size_t>(lanes, end - first);
                const bool one_channel = used + lanes <= per_channel;
                const bool same_as_last = one_channel && used >= lanes;
                const LaneMap map = next_map(per_channel, count, channel, used);
                d_is_spread = d_is_spread && same_as_last;
                decode(first, count, map);
            }
        }
        while (d_hard_words && !d_hard_words->empty())
            search_hard_words();
        d_second.run(d_in, d_out);
    }

private:
    /// A sorted QR follows the Gram matrix. What that leaves has the worst channels or the most
    /// noise, which is where the groups pay.
    Stages second_stages() const
    {
        Stages stages = d_stages;
        stages.depth_first = !d_layout.by_gram;
        stages.budget -= d_layout.breadth_budget;
        return stages;
    }

    /// Assigns channels to the next `count` codewords; `used` of `channel`'s are done so far.
    static LaneMap next_map(size_t per_channel, int count, int& channel, size_t& used)
    {
        if (per_channel == 1)
            return map_to_self();
        VInt map = hn::Set(di, channel);
        size_t boundary = per_channel - used;
        for (; boundary <= static_cast<size_t>(count); boundary += per_channel, ++channel) {
            if (boundary < static_cast<size_t>(count))
                map = hn::IfThenElse(hn::FirstN(di, boundary), map, hn::Set(di, channel + 1));
        }
        used = per_channel - (boundary - count);
        return hn::IndicesFromVec(df, map);
    }

    bool reduced() const { return d_stages.reduction != Reduction::none; }
    bool unbiased() const { return d_stages.mmse && !reduced(); }

    void reduce_and_factorise(size_t first, int count, const cf32* units, uint32_t* swaps)
    {
        d_factors.build(d_channels);
        if (d_stages.reduction == Reduction::algebraic)
            d_basis.from_units(units + 4 * first, count);
        if (d_stages.reduction == Reduction::lll) {
            d_factors.factorise();
            d_basis.from_lll(d_factors.r_factor(), count, swaps ? swaps + first : nullptr);
            d_factors.build(d_channels);
        }
        if (reduced())
            d_factors.change_basis(d_basis.transform(), d_basis.is_large());
        if (d_attaches)
            d_factors.attach(d_channels, d_received);
        d_factors.factorise();
    }

    void factorise(size_t first, int count, const cf32* units, uint32_t* swaps)
    {
        if (d_attaches)
            load_received(first, count);
        if (!d_attaches || !d_factors.factorise_pairs(d_channels, d_received))
            reduce_and_factorise(first, count, units, swaps);
        if (d_stages.search == Search::zf && (unbiased() || d_llr != nullptr))
            d_factors.invert(unbiased());
        if (d_layout.descends_first) {
            const TriangularSystem& factor = d_factors.r_factor();
            V least = infinity();
            for (int k = 0; k < factor.size; ++k)
                least = hn::Min(least, factor.r[k * factor.size + k]);
            d_promising = least * least > factor.noise_var * splat(3.0F);
        }
    }

    void load_received(size_t first, int count)
    {
        const int width = 2 * d_code.n_slots();
        if (d_in.codewords == 1) {
            const int row = width * d_in.n_rx;
            d_received.load_rows(floats(d_in.y) + first * row, count, row);
            return;
        }
        size_t block = first / d_in.codewords;
        int position = static_cast<int>(first % d_in.codewords);
        for (int lane = 0; lane < count; ++lane) {
            for (int rx = 0; rx < d_in.n_rx; ++rx) {
                const size_t piece = (block * d_in.n_rx + rx) * d_in.codewords + position;
                d_received.set_lane(lane, floats(d_in.y) + piece * width, width, rx * width);
            }
            if (++position == d_in.codewords) {
                position = 0;
                ++block;
            }
        }
    }

    void decode_by_gram(size_t first, int count)
    {
        d_countdown.step(32);
        load_received(first, count);
        d_gram->build(d_channels, d_received);
        d_answer.over_budget = first_lanes(0);
        const Mask suited = d_layout.is_dense ? search_by_gram(*d_gram, d_answer)
                                              : d_gram->factorise(d_channels.noise_var(), d_system);
        const Mask live = hn::And(suited, first_lanes(count));
        if (d_hard_words) {
            descend_first(first, count, map_to_self(), live);
        } else {
            if (!d_layout.is_dense)
                search_in_step(d_layout, settle_easy_words(map_to_self(), live));
            d_writer.write_bits(d_system.symbol.data(), map_to_self(), d_answer, count,
                                d_out.bits + first * d_code.n_bits());
            AnswerWriter::write_effort(d_answer, first, count, d_out);
        }
        leave(hn::AndNot(suited, first_lanes(count)), [first](int lane) { return first + lane; });
    }

    void decode(size_t first, int count, LaneMap map)
    {
        if (d_filter || d_hard_words || d_code.n_bits() <= 16) // reading the clock would show
            d_countdown.step(32);
        else
            check_interrupt();
        if (!d_attaches)
            load_received(first, count);
        const Mask finite = d_filters
                                ? d_filter->decide(map, d_received, d_answer.amplitudes.data())
                                : d_factors.rotate(d_channels, map, d_received, d_system.z.data());
        d_answer.nodes = hn::Zero(di);
        d_answer.over_budget = hn::Not(finite);
        const size_t first_bit = first * d_code.n_bits();
        const Mask live = hn::And(finite, first_lanes(count));
        if (d_hard_words)
            return descend_first(first, count, map, live);
        const Mask open = d_layout.descends_first ? settle_easy_words(map, live) : live;
        if (!d_filters && !(d_layout.descends_first && none(open))) {
            const bool is_linear = d_stages.search == Search::zf || d_stages.search == Search::dfe;
            if (is_linear && !d_priors)
                d_system.noise_var = hn::TableLookupLanes(d_factors.r_factor().noise_var, map);
            else if (d_spreads && !std::exchange(d_is_spread, true))
                d_factors.spread(map, d_system);
            if (d_priors)
                d_priors->read(d_in.prior + first_bit, count, d_system);
            search(map, open);
            if (d_llr != nullptr)
                replace_unfinished(hn::And(live, d_answer.over_budget));
            if (reduced())
                d_basis.undo(map, d_answer.amplitudes);
        }

        if (d_llr != nullptr) {
            const Mask heard =
                hn::And(finite, hn::TableLookupLanes(d_channels.scale(), map) > zero());
            d_writer.write_llr(d_system, d_answer, heard, d_stages.clip, count, d_llr + first_bit);
        } else {
            d_writer.write_bits(d_factors.r_factor().symbol.data(), map, d_answer, count,
                                d_out.bits + first_bit);
        }
        AnswerWriter::write_effort(d_answer, first, count, d_out);
    }

    /// A small tree is searched in step, unless its first descent will do. Returns the lanes left.
    Mask settle_easy_words(LaneMap map, Mask live)
    {
        // On the Golden code's binary tree a search costs little more, and counts the same nodes
        // for these words.
        if (d_layout.size == 8 && d_layout.tiny &&
            !none(hn::AndNot(look_up(d_promising, map), live)))
            return live;
        const SharedSystem system{d_factors.r_factor(), map, d_system.z.data()};
        const Mask proven = hn::And(live, descend(d_layout, system, zero(), d_answer).proven);
        d_answer.nodes = hn::IfThenElseZero(hn::RebindMask(di, proven), hn::Set(di, d_layout.size));
        return hn::AndNot(proven, live);
    }

    /// Writes each lane's first word, and leaves those that it cannot prove the best to the pool.
    void descend_first(size_t first, int count, LaneMap map, Mask live)
    {
        const SharedSystem system{d_factors.r_factor(), map, d_system.z.data()};
        const Descent descent = descend(d_layout, system, zero(), d_answer);
        d_answer.nodes = hn::IfThenElseZero(hn::RebindMask(di, live), hn::Set(di, d_layout.size));
        d_writer.write_bits(system.factor.symbol.data(), map, d_answer, count,
                            d_out.bits + first * d_code.n_bits());
        AnswerWriter::write_effort(d_answer, first, count, d_out);
        for (Mask hard = hn::AndNot(descent.proven, live); !none(hard);) {
            hard = d_hard_words->admit(system, descent.metric, hard, first);
            if (!none(hard))
                search_hard_words();
        }
    }

    void search_hard_words()
    {
        const auto [finished, solved, abandoned] = d_hard_words->run_round(d_answer);
        const size_t* rows = d_hard_words->rows();
        d_writer.rewrite(d_hard_words->symbols(), d_answer, solved, finished, rows, d_out);
        leave(abandoned, [rows](int lane) { return rows[lane]; });
    }

    template <class Row>
    void leave(Mask left, const Row& row_of)
    {
        for_each_lane(left, [&](int lane) { d_second.add(row_of(lane)); });
        if (d_second.size() >= 256)
            d_second.run(d_in, d_out);
    }

    void search(LaneMap map, Mask live)
    {
        const SharedSystem shared{d_factors.r_factor(), map, d_system.z.data()};
        if (d_lane_search) {
            d_lane_search->run(d_system, d_llr != nullptr, d_answer);
        } else if (d_stages.search == Search::zf) {
            search_zf(d_layout, shared, unbiased(), d_llr != nullptr, d_system.priors_of(0),
                      d_answer);
        } else if (d_stages.search == Search::dfe) {
            search_dfe(d_layout, shared, d_answer);
        } else if (d_stack) {
            d_stack->run(shared, live, d_answer);
        } else {
            search_in_step(d_layout, hn::AndNot(d_system.coupled, live));
            search_in_step(d_plain_layout, hn::And(d_system.coupled, live));
        }
    }

    void search_in_step(const TreeLayout& layout, Mask live)
    {
        if (none(live))
            return;
        if (d_llr == nullptr)
            search_sphere(layout, d_system, live, d_answer);
        else if ((std::isfinite(d_stages.clip) && !d_priors) ||
                 !search_soft_densely(layout, d_system, live, d_answer))
            search_soft(layout, d_system, splat(d_stages.clip) * d_system.noise_var, live,
                        d_answer);
    }

    /// A search that was cut short has missed rivals, so it is sure of bits that may be wrong.
    void replace_unfinished(Mask unfinished)
    {
        if (none(unfinished))
            return;
        if (!d_stand_in) {
            d_stand_in = make_expectation_propagation(d_layout, d_stages.rounds);
            d_second_answer.emplace(d_layout.size);
        }
        d_stand_in->run(d_system, true, *d_second_answer);
        for (int i = 0; i < d_layout.size * max_symbol_bits; ++i)
            d_answer.llr[i] = hn::IfThenElse(unfinished, d_second_answer->llr[i], d_answer.llr[i]);
    }

    const LatticeCode d_code;
    const Stages d_stages;
    Observations d_in;
    Decisions d_out;
    float* d_llr = nullptr;
    TreeLayout d_layout;
    TreeLayout d_plain_layout;
    ChannelLanes d_channels;
    Factorisation d_factors;
    BasisChange d_basis;
    Vectors d_received;
    bool d_spreads;           ///< the searches need each codeword's R factor in its own lane
    bool d_attaches = false;  ///< y is factorised with its channel
    bool d_filters = false;   ///< d_filter serves these channels
    bool d_is_spread = false; ///< d_spread holds those of these codewords
    Mask d_promising{};       ///< channels whose first descents are likely to be proven
    TriangularSystem d_spread;
    TriangularSystem& d_system;
    Answer d_answer;
    AnswerWriter d_writer;
    SecondSearch d_second;
    InterruptCountdown d_countdown;
    std::unique_ptr<SharedSearch> d_stack;
    std::unique_ptr<LaneSearch> d_lane_search;
    std::unique_ptr<LaneSearch> d_stand_in;
    std::optional<BreadthFirstSearch> d_hard_words;
    std::optional<GramSystem> d_gram; ///< stands in for the factorisation
    std::optional<Answer> d_second_answer;
    std::optional<PriorReader> d_priors;
    std::optional<GoldenFilter> d_filter; ///< stands in for the factorisation and the search
};

} // namespace

std::unique_ptr<Pipeline> make_lane_pipeline(const LatticeCode& code, const Stages& stages,
                                             const Pipeline::Setup& setup)
{
    return std::make_unique<LanePipeline>(code, stages, setup);
}

int64_t target() { return HWY_TARGET; }

} // namespace gr::stbc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::stbc
{

HWY_EXPORT(make_lane_pipeline);
HWY_EXPORT(target);

Pipeline::Setup::Setup(const Observations& in, bool wants_llr)
    : n_rx(in.n_rx), h_by_slot(in.h_by_slot), shares_channels(in.codewords_per_channel() > 1),
      soft(wants_llr), has_priors(wants_llr && in.prior != nullptr),
      instruction_set(HWY_DYNAMIC_DISPATCH(target)())
{
}

std::unique_ptr<Pipeline> make_pipeline(const LatticeCode& code, const Stages& stages,
                                        const Pipeline::Setup& setup)
{
    return HWY_DYNAMIC_DISPATCH(make_lane_pipeline)(code, stages, setup);
}

} // namespace gr::stbc
#endif
