// Fits the LDPC codes to a message of any length. docs/air-format.md states the rule.
#include "coding/fixed_point.h"
#include "coding/ldpc/min_sum.h"
#include "coding/outer_code.h"
#include "interrupt.h"
#include "require.h"

#include <algorithm>

namespace gr::stbc
{
namespace
{

using ldpc::Matrix;

/// Steps of the decoder's 8-bit numbers for an LLR of 1, unless that puts the LLRs' mean outside
/// these bounds. Its offset is one step. The upper bound is multiplied by the rate: a stronger code
/// meets more wrong LLRs, and its checks must be able to outweigh them.
constexpr float usual_scale = 4;
constexpr float least_mean = 8;
constexpr float most_mean = 48;

constexpr int received_limit = 100;
constexpr int8_t known_zero = -127;

/// Min-sum is too sure of itself in a word that it has not solved.
constexpr float extrinsic_scale = 0.75F;
constexpr float solved_llr = 50;

/// The bits of one word that are sent: the first of its message and the first of its parity.
struct Word {
    size_t message_start;
    size_t coded_start;
    int message;
    int parity;
};

class LdpcCode final : public OuterCode
{
public:
    LdpcCode(int numerator, int denominator, int iterations) : d_iterations(iterations)
    {
        require(iterations >= 1, "an LDPC decoder needs an iteration");
        for (const int length : ldpc::word_lengths)
            d_matrices.emplace_back(length, numerator, denominator);
    }

    size_t coded_bits(size_t message_bits) const override
    {
        return for_each_word(message_bits, [](const Matrix& /*matrix*/, const Word& /*word*/) {});
    }

    void encode(std::span<const uint8_t> message, uint8_t* coded) const override
    {
        for_each_word(message.size(), [&](const Matrix& matrix, const Word& word) {
            uint8_t bits[longest] = {};
            std::ranges::transform(message.subspan(word.message_start, word.message), bits,
                                   [](uint8_t bit) { return bit & 1U; });
            matrix.encode(bits);
            std::copy_n(bits + matrix.k(), word.parity,
                        std::copy_n(bits, word.message, coded + word.coded_start));
        });
    }

    void decode(const float* llr, std::span<uint8_t> message) const override
    {
        decode_words(llr, message, nullptr);
    }

    bool is_soft() const override { return true; }

    bool decode_checked(const float* llr, std::span<uint8_t> message, const Check& check,
                        float* extrinsic) const override
    {
        decode_words(llr, message, extrinsic);
        return check();
    }

private:
    static constexpr int longest = ldpc::word_lengths[2];

    /// The longest code in which the message fills more than two thirds of its words.
    const Matrix& matrix_for(size_t bits) const
    {
        for (const Matrix* matrix = &d_matrices.back();; --matrix) {
            const size_t room = (bits + matrix->k() - 1) / matrix->k() * matrix->k();
            if (3 * bits > 2 * room || matrix == d_matrices.data())
                return *matrix;
        }
    }

    /// Returns the coded bits of all words.
    template <class Visit>
    size_t for_each_word(size_t bits, const Visit& visit) const
    {
        const Matrix& matrix = matrix_for(bits);
        const int k = matrix.k(), parity = matrix.n() - k;
        const size_t count = (bits + k - 1) / k;
        Word word{};
        for (size_t i = 0; i < count; ++i) {
            word.message = static_cast<int>(bits / count + (i < bits % count ? 1 : 0));
            word.parity = std::max((word.message * parity + k - 1) / k, parity - parity / 12);
            visit(matrix, word);
            word.message_start += word.message;
            word.coded_start += word.message + word.parity;
        }
        return word.coded_start;
    }

    void decode_words(const float* llr, std::span<uint8_t> message, float* extrinsic) const
    {
        InterruptCountdown countdown;
        for_each_word(message.size(), [&](const Matrix& matrix, const Word& word) {
            countdown.step(64);
            const int sent = word.message + word.parity;
            const std::span received(llr + word.coded_start, sent);
            const float mean = typical_magnitude(received);
            const float most = most_mean * matrix.k() / matrix.n();
            const float scale = std::clamp(usual_scale, least_mean / mean, most / mean);
            int8_t given[longest], found[longest];
            to_fixed_point(received, scale, received_limit, given);
            std::fill(std::copy_n(given, word.message, found), found + matrix.k(), known_zero);
            std::fill(std::copy_n(given + word.message, word.parity, found + matrix.k()),
                      found + matrix.n(), 0);
            const bool solved = min_sum_decode(matrix, d_iterations, found);
            std::transform(found, found + word.message, &message[word.message_start],
                           [](int8_t value) { return value > 0; });
            if (extrinsic == nullptr)
                return;
            std::copy(found + matrix.k(), found + matrix.k() + word.parity, found + word.message);
            float* out = extrinsic + word.coded_start;
            for (int i = 0; i < sent && solved; ++i)
                out[i] = found[i] > 0 ? solved_llr : -solved_llr;
            for (int i = 0; i < sent && !solved; ++i)
                out[i] = (found[i] - given[i]) * (extrinsic_scale / scale);
        });
    }

    std::vector<Matrix> d_matrices; ///< shortest first
    int d_iterations;
};

} // namespace

std::shared_ptr<OuterCode> ldpc_code(int numerator, int denominator, int iterations)
{
    return std::make_shared<LdpcCode>(numerator, denominator, iterations);
}

} // namespace gr::stbc
