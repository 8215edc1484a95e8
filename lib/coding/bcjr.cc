// A lane holds one window of the trellis, so that a butterfly needs no shuffle.
//
// A *leg* is six steps, after which a state is the six bits that were just sent. Only each leg's
// first forward metrics are kept. They give the decisions, and the others are cheaper to compute
// again than to fetch from memory.
#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "coding/bcjr.cc"
#include <hwy/foreach_target.h>

#include <gnuradio/stbc/convolutional.h>

#include "coding/bcjr.h"
#include "coding/trellis.h"
#include "simd/short_lanes-inl.h"

#include <optional>

HWY_BEFORE_NAMESPACE();
namespace gr::stbc::HWY_NAMESPACE
{

namespace
{

using trellis::butterflies;
using trellis::states;

constexpr int leg = convolutional_tail;

/// The same on every processor, so that the decisions are too.
constexpr int windows = 32;

/// Longer windows would push the forward metrics out of the cache.
constexpr size_t most_legs = 128;

/// A step's two LLRs.
struct Pair {
    VShort first, second;
};

/// Bit 1 is the first coded bit of the branch from s to 2s, and bit 0 the second.
constexpr int label_of(int s)
{
    return trellis::outputs[2 * s][0] * 2 + trellis::outputs[2 * s][1];
}

/// A branch gains the LLR of each 1 in its label. So a quarter of them need no addition.
struct Branches {
    explicit Branches(const Pair& llr) : of{llr.second, llr.first, llr.first + llr.second} {}

    HWY_INLINE VShort along(VShort metric, int label) const
    {
        return label == 0 ? metric : metric + of[label - 1];
    }

    /// In place, and the same in both directions: between s and s + 32, and 2s and 2s + 1.
    HWY_INLINE void butterfly(int s, VShort& first, VShort& second) const
    {
        const int label = label_of(s);
        const VShort straight = hn::Max(along(first, label), along(second, 3 - label));
        second = hn::Max(along(first, 3 - label), along(second, label));
        first = straight;
    }

    VShort of[3];
};

HWY_NOINLINE void step_forward(const VShort* HWY_RESTRICT from, const Pair& llr,
                               VShort* HWY_RESTRICT to)
{
    const Branches branches(llr);
#pragma GCC unroll 32
    for (int s = 0; s < butterflies; ++s) {
        VShort first = from[s], second = from[s + butterflies];
        branches.butterfly(s, first, second);
        to[2 * s] = first;
        to[2 * s + 1] = second;
    }
}

HWY_NOINLINE void step_back(const VShort* HWY_RESTRICT from, const Pair& llr,
                            VShort* HWY_RESTRICT to)
{
    const Branches branches(llr);
#pragma GCC unroll 32
    for (int s = 0; s < butterflies; ++s) {
        VShort first = from[2 * s], second = from[2 * s + 1];
        branches.butterfly(s, first, second);
        to[s] = first;
        to[s + butterflies] = second;
    }
}

enum Direction { forward, backward };

/// Over llr[0] and llr[1] at once, which halves the stores. It may first make state 0's metric 0.
template <Direction Way, bool Normalises>
HWY_NOINLINE void two_steps(const VShort* HWY_RESTRICT from, const Pair* llr,
                            VShort* HWY_RESTRICT to)
{
    constexpr int quarter = states / 4;
    const Branches early(llr[0]), late(llr[1]);
    const VShort offset = from[0];
#pragma GCC unroll 16
    for (int s = 0; s < quarter; ++s) {
        VShort m[4];
#pragma GCC unroll 4
        for (int i = 0; i < 4; ++i) {
            m[i] = from[Way == forward ? s + i * quarter : 4 * s + i];
            m[i] = Normalises ? m[i] - offset : m[i];
        }
        const auto take_early = [&]() STBC_INLINE_LAMBDA {
            early.butterfly(s, m[0], m[2]);
            early.butterfly(s + quarter, m[1], m[3]);
        };
        if (Way == forward)
            take_early();
        late.butterfly(2 * s, m[0], m[1]);
        late.butterfly(2 * s + 1, m[2], m[3]);
        if (Way == backward)
            take_early();
#pragma GCC unroll 4
        for (int i = 0; i < 4; ++i)
            to[Way == forward ? 4 * s + i : s + i * quarter] = m[i];
    }
}

/// `to` may be `from`.
template <Direction Way>
HWY_INLINE void over_leg(const VShort* from, const Pair* llr, VShort* to)
{
    VShort between[2][states];
    two_steps<Way, true>(from, llr + (Way == forward ? 0 : 4), between[0]);
    two_steps<Way, false>(between[0], llr + 2, between[1]);
    two_steps<Way, false>(between[1], llr + (Way == forward ? 4 : 0), to);
}

HWY_NOINLINE Pair extrinsic_of(const VShort* before, const Pair& llr, const VShort* after)
{
    VShort best[4];
    std::fill_n(best, 4, splat_short(INT16_MIN));
#pragma GCC unroll 32
    for (int s = 0; s < butterflies; ++s) {
        const int label = label_of(s);
        const VShort low = before[s], high = before[s + butterflies];
        const VShort even = after[2 * s], odd = after[2 * s + 1];
        best[label] = hn::Max(best[label], hn::Max(low + even, high + odd));
        best[3 - label] = hn::Max(best[3 - label], hn::Max(low + odd, high + even));
    }
    const auto best_with = [&](int at_0, int at_1, VShort other) STBC_INLINE_LAMBDA {
        return hn::Max(best[at_0], best[at_1] + other);
    };
    return {hn::SaturatedSub(best_with(2, 3, llr.second), best_with(0, 1, llr.second)),
            hn::SaturatedSub(best_with(1, 3, llr.first), best_with(0, 2, llr.first))};
}

HWY_INLINE void normalise(VShort* metrics)
{
    const VShort offset = metrics[0];
    for (int s = 0; s < states; ++s)
        metrics[s] -= offset;
}

/// The windows of one vector. Window w owns steps `first` + w * `legs` * 6 onwards.
class Windows
{
public:
    Windows(std::span<const int16_t> llr, size_t first, int legs, int overlap)
        : d_first(first), d_legs(legs), d_margin(overlap / leg),
          d_pairs(reinterpret_cast<Pair*>(
              scratch_shorts(2 * leg * (legs + 2 * d_margin) + states * (legs + 1)))),
          d_forward(reinterpret_cast<VShort*>(d_pairs + leg * (legs + 2 * d_margin)))
    {
        load(llr);
        std::fill_n(d_forward, states, hn::Zero(ds));
        for (int number = -d_margin; number < legs; ++number)
            over_leg<forward>(d_forward + std::max(number, 0) * states, pairs_of(number),
                              d_forward + std::max(number + 1, 0) * states);
    }

    void decide(std::span<uint8_t> message) const
    {
        go_back([&](int number, VShort(&metrics)[2][states]) STBC_INLINE_LAMBDA {
            write_best_state(d_forward + (number + 1) * states, metrics[0], number, message);
            over_leg<backward>(metrics[0], pairs_of(number), metrics[0]);
        });
    }

    void find_extrinsic(std::span<int16_t> out) const
    {
        go_back([&](int number, VShort(&metrics)[2][states]) STBC_INLINE_LAMBDA {
            const Pair* llr = pairs_of(number);
            VShort before[leg][states];
            std::copy_n(d_forward + number * states, states, before[0]);
            for (int i = 0; i + 1 < leg; ++i)
                step_forward(before[i], llr[i], before[i + 1]);
            normalise(metrics[0]);
            int16_t found[leg][2 * short_lanes];
            for (int i = leg - 1; i >= 0; --i) {
                const Pair pair = extrinsic_of(before[i], llr[i], metrics[1 - i % 2]);
                hn::StoreInterleaved2(pair.first, pair.second, ds, found[i]);
                step_back(metrics[1 - i % 2], llr[i], metrics[i % 2]);
            }
            for (int lane = 0; lane < short_lanes; ++lane) {
                const size_t step = step_of(lane, number);
                for (int i = 0; i < leg && 2 * (step + i) < out.size(); ++i)
                    std::memcpy(&out[2 * (step + i)], &found[i][2 * lane], 2 * sizeof(int16_t));
            }
        });
    }

private:
    Pair* pairs_of(int number) const { return d_pairs + (number + d_margin) * leg; }
    size_t step_of(int lane, int number) const { return d_first + leg * (lane * d_legs + number); }

    /// Before the first step and after the last, the encoder is certain to send zeros.
    void load(std::span<const int16_t> llr)
    {
        const auto count = std::ssize(llr) / 2;
        const int steps = leg * (d_legs + 2 * d_margin);
        auto* values = reinterpret_cast<int16_t*>(d_pairs);
        // A step's two LLRs move as one float, in squares of as many windows as steps.
        const auto steps_from = [&](ptrdiff_t first) STBC_INLINE_LAMBDA {
            const bool inside = first >= 0 && first + lanes <= count;
            int16_t edge[2 * lanes];
            for (ptrdiff_t i = 0, at = 2 * first; !inside && i < 2 * lanes; ++i, ++at)
                edge[i] = at >= 0 && at < 2 * count ? llr[at] : -bcjr_limit;
            V vector;
            std::memcpy(static_cast<void*>(&vector), inside ? &llr[2 * first] : edge,
                        sizeof vector);
            return vector;
        };
        for (int step = 0; step < steps; step += lanes) {
            for (int window = 0; window < short_lanes; window += lanes) {
                V square[lanes];
#pragma GCC unroll 16
                for (int i = 0; i < lanes; ++i)
                    square[i] = steps_from(static_cast<ptrdiff_t>(step_of(window + i, 0)) -
                                           leg * d_margin + step);
                rows_to_lanes(square);
                for (int i = 0; i < std::min(lanes, steps - step); ++i)
                    std::memcpy(values + 2 * ((step + i) * short_lanes + window), &square[i],
                                sizeof(V));
            }
        }
        for (int i = 0; i < steps; ++i) {
            VShort first, second;
            hn::LoadInterleaved2(ds, values + 2 * i * short_lanes, first, second);
            d_pairs[i] = {first, second};
        }
    }

    /// Calls visit(leg, metrics) from the last leg to the first. It must take the backward metrics
    /// in metrics[0] from the leg's end to its start.
    template <class Visit>
    HWY_INLINE void go_back(const Visit& visit) const
    {
        VShort metrics[2][states];
        std::fill_n(metrics[0], states, hn::Zero(ds));
        for (int number = d_legs + d_margin - 1; number >= 0; --number) {
            if (number < d_legs)
                visit(number, metrics);
            else
                over_leg<backward>(metrics[0], pairs_of(number), metrics[0]);
        }
    }

    void write_best_state(const VShort* ahead, const VShort* behind, int number,
                          std::span<uint8_t> message) const
    {
        // As a tree, so that no comparison waits for more than six others. The first of equals
        // wins.
        VShort best[states], state[states];
#pragma GCC unroll 64
        for (int s = 0; s < states; ++s) {
            best[s] = ahead[s] + behind[s];
            state[s] = splat_short(0);
#pragma GCC unroll 6
            for (int span = 1; (s + 1) % (2 * span) == 0; span *= 2) {
                const int low = s - span;
                state[s] =
                    hn::IfThenElse(best[s] > best[low], state[s] + splat_short(span), state[low]);
                best[s] = hn::Max(best[s], best[low]);
            }
        }
        static constexpr auto bits_of = [] {
            std::array<std::array<uint8_t, leg>, states> table{};
            for (int i = 0; i < states * leg; ++i)
                table[i / leg][i % leg] = i / leg >> (leg - 1 - i % leg) & 1;
            return table;
        }();
        int16_t found[short_lanes];
        hn::StoreU(state[states - 1], ds, found);
        for (int lane = 0; lane < short_lanes; ++lane) {
            const size_t step = step_of(lane, number);
            if (step + leg <= message.size())
                std::memcpy(&message[step], bits_of[found[lane]].data(), leg);
            else if (step < message.size())
                std::copy_n(bits_of[found[lane]].data(), message.size() - step, &message[step]);
        }
    }

    size_t d_first;
    int d_legs;
    int d_margin;      ///< legs on either side, in which the metrics settle
    Pair* d_pairs;     ///< for each step, margins included
    VShort* d_forward; ///< (legs + 1, states)
};

} // namespace

bool decode_windows(int16_t* llr, int overlap, std::span<uint8_t> message,
                    const OuterCode::Check& check, bool extrinsic)
{
    const std::span values(llr, convolutional_length(message.size()));
    const size_t steps = values.size() / 2;
    const size_t legs = std::min(most_legs, (steps + windows * leg - 1) / (windows * leg));
    const size_t stride = legs * leg * short_lanes;
    std::optional<Windows> last;
    size_t first = 0;
    for (; first < steps; first += stride)
        last.emplace(values, first, legs, overlap).decide(message);
    if (check())
        return true;
    if (extrinsic) {
        const std::vector<int16_t> given(values.begin(), values.end());
        last->find_extrinsic(values);
        for (first -= stride; first > 0; first -= stride)
            Windows(given, first - stride, legs, overlap).find_extrinsic(values);
    }
    return false;
}

} // namespace gr::stbc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::stbc
{

HWY_EXPORT(decode_windows);

bool bcjr_decode(int16_t* llr, int overlap, std::span<uint8_t> message,
                 const OuterCode::Check& check, bool extrinsic)
{
    return HWY_DYNAMIC_DISPATCH(decode_windows)(llr, overlap, message, check, extrinsic);
}

} // namespace gr::stbc
#endif
