#include <gnuradio/stbc/convolutional.h>

#include "coding/outer_code.h"
#include "require.h"

#include <algorithm>

namespace gr::stbc
{
namespace
{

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
        for_each_sent(all.size(), [&](size_t i) { *coded++ = all[i]; });
    }

    void decode(const float* llr, std::span<uint8_t> message) const override
    {
        std::vector<float> all(convolutional_length(message.size()));
        for_each_sent(all.size(), [&](size_t i) { all[i] = *llr++; });
        viterbi_decode(all.data(), message.size(), message.data());
    }

private:
    template <class Visit>
    void for_each_sent(size_t length, Visit visit) const
    {
        for (size_t first = 0; first < length; first += d_period) {
            for (const size_t offset : d_sent) {
                if (first + offset < length)
                    visit(first + offset);
            }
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
