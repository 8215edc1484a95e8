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

/// The doubled metrics of the labels 2 and 3. Labels 1 and 0 have their negatives.
struct Branches {
    explicit Branches(Pair llr) : of{llr.first - llr.second, llr.first + llr.second} {}

    HWY_INLINE VShort along(VShort metric, int label) const
    {
        return label >= 2 ? metric + of[label - 2] : metric - of[1 - label];
    }

    VShort of[2];
};

HWY_NOINLINE void step_forward(const VShort* HWY_RESTRICT from, const Pair& llr,
                               VShort* HWY_RESTRICT to)
{
    const Branches branches(llr);
#pragma GCC unroll 32
    for (int s = 0; s < butterflies; ++s) {
        const int label = label_of(s);
        const VShort low = from[s], high = from[s + butterflies];
        to[2 * s] = hn::Max(branches.along(low, label), branches.along(high, 3 - label));
        to[2 * s + 1] = hn::Max(branches.along(low, 3 - label), branches.along(high, label));
    }
}

HWY_NOINLINE void step_back(const VShort* HWY_RESTRICT from, const Pair& llr,
                            VShort* HWY_RESTRICT to)
{
    const Branches branches(llr);
#pragma GCC unroll 32
    for (int s = 0; s < butterflies; ++s) {
        const int label = label_of(s);
        const VShort even = from[2 * s], odd = from[2 * s + 1];
        to[s] = hn::Max(branches.along(even, label), branches.along(odd, 3 - label));
        to[s + butterflies] = hn::Max(branches.along(even, 3 - label), branches.along(odd, label));
    }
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
        return hn::Max(best[at_0] - other, best[at_1] + other);
    };
    return {hn::SaturatedSub(best_with(2, 3, llr.second), best_with(0, 1, llr.second)),
            hn::SaturatedSub(best_with(1, 3, llr.first), best_with(0, 2, llr.first))};
}

HWY_INLINE void normalise(const VShort* from, VShort* to)
{
    const VShort offset = from[0];
    for (int s = 0; s < states; ++s)
        to[s] = from[s] - offset;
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
        VShort metrics[2][states];
        std::fill_n(metrics[0], states, hn::Zero(ds));
        for (int number = -d_margin; number < legs; ++number) {
            VShort* start = number >= 0 ? d_forward + number * states : metrics[0];
            normalise(metrics[0], start);
            for (int i = 0; i < leg; ++i)
                step_forward(i == 0 ? start : metrics[i % 2], pairs_of(number)[i],
                             metrics[1 - i % 2]);
        }
        normalise(metrics[0], d_forward + legs * states);
    }

    void decide(std::span<uint8_t> message) const
    {
        go_back([&](int number, VShort(&metrics)[2][states]) STBC_INLINE_LAMBDA {
            write_best_state(d_forward + (number + 1) * states, metrics[0], number, message);
            back_over(number, metrics);
        });
    }

    void find_extrinsic(std::span<int16_t> out) const
    {
        go_back([&](int number, VShort(&metrics)[2][states]) STBC_INLINE_LAMBDA {
            const Pair* llr = pairs_of(number);
            VShort forward[leg][states];
            std::copy_n(d_forward + number * states, states, forward[0]);
            for (int i = 0; i + 1 < leg; ++i)
                step_forward(forward[i], llr[i], forward[i + 1]);
            int16_t found[leg][2 * short_lanes];
            for (int i = leg - 1; i >= 0; --i) {
                const Pair pair = extrinsic_of(forward[i], llr[i], metrics[1 - i % 2]);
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

    HWY_INLINE void back_over(int number, VShort (&metrics)[2][states]) const
    {
        for (int i = leg - 1; i >= 0; --i)
            step_back(metrics[1 - i % 2], pairs_of(number)[i], metrics[i % 2]);
    }

    /// Calls visit(leg, metrics) from the last leg to the first. It must take the backward metrics
    /// in metrics[0] from the leg's end to its start.
    template <class Visit>
    HWY_INLINE void go_back(const Visit& visit) const
    {
        VShort metrics[2][states];
        std::fill_n(metrics[0], states, hn::Zero(ds));
        for (int number = d_legs + d_margin - 1; number >= 0; --number) {
            normalise(metrics[0], metrics[0]);
            number < d_legs ? visit(number, metrics) : back_over(number, metrics);
        }
    }

    void write_best_state(const VShort* forward, const VShort* backward, int number,
                          std::span<uint8_t> message) const
    {
        VShort best = forward[0] + backward[0], state = hn::Zero(ds);
#pragma GCC unroll 8
        for (int s = 1; s < states; ++s) {
            const VShort metric = forward[s] + backward[s];
            state = hn::IfThenElse(metric > best, splat_short(s), state);
            best = hn::Max(best, metric);
        }
        static constexpr auto bits_of = [] {
            std::array<std::array<uint8_t, leg>, states> table{};
            for (int i = 0; i < states * leg; ++i)
                table[i / leg][i % leg] = i / leg >> (leg - 1 - i % leg) & 1;
            return table;
        }();
        int16_t found[short_lanes];
        hn::StoreU(state, ds, found);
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
