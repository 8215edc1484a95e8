#include <gnuradio/stbc/convolutional.h>

#include "coding/bcjr.h"
#include "coding/fixed_point.h"
#include "require.h"

#include <algorithm>
#include <array>

namespace gr::stbc
{
namespace
{

/// Max-log decoding is too sure of itself.
constexpr float extrinsic_scale = 0.7F;

/// Max-log decoding does not depend on the LLRs' scale, so they are given the one that fits best.
constexpr float fixed_point_mean = bcjr_limit / 6.0F;

class PuncturedCode final : public OuterCode
{
public:
    explicit PuncturedCode(const std::vector<bool>& pattern) : d_period(pattern.size())
    {
        for (size_t i = 0; i < pattern.size(); ++i) {
            if (pattern[i])
                d_sent.push_back(i);
        }
        require(!d_sent.empty(), "a puncturing pattern must keep a bit");
    }

    size_t coded_bits(size_t message_bits) const override
    {
        const size_t length = convolutional_length(message_bits);
        return length / d_period * d_sent.size() +
               (std::ranges::lower_bound(d_sent, length % d_period) - d_sent.begin());
    }

    void encode(std::span<const uint8_t> message, uint8_t* coded) const override
    {
        std::vector<uint8_t> all(convolutional_length(message.size()));
        convolutional_encode(message.data(), message.size(), all.data());
        for_each_sent(all.size(), [&](size_t i, size_t place) { coded[place] = all[i]; });
    }

    void decode(const float* llr, std::span<uint8_t> message) const override
    {
        std::vector<float> all(convolutional_length(message.size()));
        for_each_sent(all.size(), [&](size_t i, size_t place) { all[i] = llr[place]; });
        viterbi_decode(all.data(), message.size(), message.data());
    }

    bool is_soft() const override { return true; }

    bool decode_checked(const float* llr, std::span<uint8_t> message, const Check& check,
                        float* extrinsic) const override
    {
        const bool punctured = d_sent.size() < d_period;
        std::vector<int16_t> all(convolutional_length(message.size()));
        std::vector<int16_t> sent(punctured ? coded_bits(message.size()) : 0);
        const std::span given(llr, coded_bits(message.size()));
        const float scale = fixed_point_mean / typical_magnitude(given);
        to_fixed_point(given, scale, bcjr_limit, (punctured ? sent : all).data());
        if (punctured)
            for_each_sent(all.size(), [&](size_t i, size_t place) { all[i] = sent[place]; });
        // Puncturing lets wrong paths run for longer before they fall behind.
        if (bcjr_decode(all.data(), punctured ? 96 : 48, message, check, extrinsic != nullptr))
            return true;
        const float factor = extrinsic_scale / scale;
        if (extrinsic != nullptr)
            for_each_sent(all.size(),
                          [&](size_t i, size_t place) { extrinsic[place] = all[i] * factor; });
        return false;
    }

private:
    /// Calls visit(coded bit, its place among those sent).
    template <class Visit>
    void for_each_sent(size_t length, Visit visit) const
    {
        const size_t period = d_period, kept = d_sent.size();
        if (kept == period) { // a plain loop, which the compiler vectorises
            for (size_t i = 0; i < length; ++i)
                visit(i, i);
            return;
        }
        size_t start = 0, place = 0;
        if (kept == 4) { // as at rate 3/4
            const std::array sent{d_sent[0], d_sent[1], d_sent[2], d_sent[3]};
            for (; start + period <= length; start += period) {
                for (const size_t offset : sent)
                    visit(start + offset, place++);
            }
        }
        for (; start < length; start += period) {
            for (size_t i = 0; i < kept && start + d_sent[i] < length; ++i)
                visit(start + d_sent[i], place++);
        }
    }

    size_t d_period;
    std::vector<size_t> d_sent; ///< positions within a period
};

} // namespace

std::shared_ptr<OuterCode> punctured_convolutional_code(const std::vector<bool>& pattern)
{
    return std::make_shared<PuncturedCode>(pattern);
}

} // namespace gr::stbc
