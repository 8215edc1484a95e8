// The LDPC codes as an outer code, for a message of any length.
#include "coding/fixed_point.h"
#include "coding/ldpc/min_sum.h"
#include "coding/ldpc/rate_matching.h"
#include "interrupt.h"
#include "require.h"

#include <algorithm>
#include <cstring>

namespace gr::stbc
{
namespace
{

using ldpc::Matrix;
using ldpc::Word;

/// Steps of the decoder's 8-bit numbers for an LLR of 1, unless that puts the LLRs' mean outside
/// these bounds. Its offset is one step. The upper bound is multiplied by the rate: a stronger code
/// meets more wrong LLRs, and its checks must be able to outweigh them.
constexpr float usual_scale = 4;
constexpr float least_mean = 8;
constexpr float most_mean = 48;

constexpr int longest = ldpc::word_lengths[2];
constexpr int received_limit = 100;
constexpr int8_t known_zero = -127;

/// Min-sum is too sure of itself in a word that it has not solved.
constexpr float extrinsic_scale = 0.75F;
constexpr float solved_llr = 50;

/// Fills in the repeated values from those before them.
template <class T>
void repeat(const Word& word, T* values)
{
    for (int i = 0; i < word.repeated; ++i)
        values[word.message + word.parity + i] = values[i];
}

/// Where a word lies among the bits of all.
struct Placed {
    Word word;
    uint8_t* message;
    size_t coded_start;
};

/// The LLRs of a word's sent bits, in the decoder's numbers.
class Received
{
public:
    /// Also writes all n LLRs of the word to `whole`.
    void read(const Matrix& matrix, const Word& word, const float* llr, int8_t* whole)
    {
        const int distinct = word.message + word.parity;
        float sums[longest];
        if (word.repeated > 0) {
            std::copy_n(llr, distinct, sums);
            for (int i = distinct; i < word.sent(); ++i)
                sums[i % distinct] += llr[i];
        }
        const std::span sent(word.repeated > 0 ? sums : llr, distinct);
        const float mean = typical_magnitude(sent);
        const float most = most_mean * matrix.k() / matrix.n();
        d_scale = std::clamp(usual_scale, least_mean / mean, most / mean);
        to_fixed_point(sent, d_scale, received_limit, d_llr);
        std::fill(std::copy_n(d_llr, word.message, whole), whole + matrix.k(), known_zero);
        std::fill(std::copy_n(d_llr + word.message, word.parity, whole + matrix.k()),
                  whole + matrix.n(), 0);
    }

    void write_extrinsic(const Matrix& matrix, const Word& word, ldpc::SoftWord& decoded,
                         float* out) const
    {
        int8_t* found = decoded.llr;
        std::memmove(found + word.message, found + matrix.k(), word.parity);
        const int distinct = word.message + word.parity;
        for (int i = 0; i < distinct && decoded.solved; ++i)
            out[i] = found[i] > 0 ? solved_llr : -solved_llr;
        for (int i = 0; i < distinct && !decoded.solved; ++i)
            out[i] = (found[i] - d_llr[i]) * (extrinsic_scale / d_scale);
        repeat(word, out);
    }

private:
    float d_scale = 0;
    int8_t d_llr[longest];
};

class LdpcCode final : public OuterCode
{
public:
    LdpcCode(int numerator, int denominator, int iterations, ldpc::RateMatching rule)
        : d_iterations(iterations), d_rule(std::move(rule))
    {
        require(iterations >= 1, "an LDPC decoder needs an iteration");
        for (const int length : ldpc::word_lengths)
            d_matrices.emplace_back(length, numerator, denominator);
    }

    size_t coded_bits(size_t message_bits) const override
    {
        size_t bits = 0;
        for (const Word& word : d_rule(message_bits).words)
            bits += word.sent();
        return bits;
    }

    void encode(std::span<const uint8_t> message, uint8_t* coded) const override
    {
        const ldpc::Fit fit = d_rule(message.size());
        const Matrix& matrix = matrix_of(fit);
        for (const Word& word : fit.words) {
            uint8_t bits[longest] = {};
            std::ranges::transform(message.first(word.message), bits,
                                   [](uint8_t bit) { return bit & 1U; });
            matrix.encode(bits);
            std::copy_n(bits + matrix.k(), word.parity, std::copy_n(bits, word.message, coded));
            repeat(word, coded);
            message = message.subspan(word.message);
            coded += word.sent();
        }
    }

    void decode(const float* llr, std::span<uint8_t> message) const override
    {
        decode_words(llr, message, message.size(), nullptr);
    }

    void decode_rows(const float* llr, std::span<uint8_t> messages, size_t bits) const override
    {
        decode_words(llr, messages, bits, nullptr);
    }

    bool is_soft() const override { return true; }

    bool decode_checked(const float* llr, std::span<uint8_t> message, const Check& check,
                        float* extrinsic) const override
    {
        thread_local std::vector<Decoded> batches; // fresh memory would cost page faults
        batches.clear();
        decode_words(llr, message, message.size(), extrinsic != nullptr ? &batches : nullptr);
        if (check())
            return true;
        const ldpc::Fit fit = d_rule(message.size());
        for (size_t i = 0; i < fit.words.size() && extrinsic != nullptr; ++i) {
            Decoded& own = batches[i / batch];
            own.received[i % batch].write_extrinsic(matrix_of(fit), fit.words[i],
                                                    own.soft[i % batch], extrinsic);
            extrinsic += fit.words[i].sent();
        }
        return false;
    }

private:
    static constexpr size_t batch = 8;

    struct Decoded {
        Decoded() {} // NOLINT(modernize-use-equals-default): that would fill it with zeros

        Received received[batch];
        ldpc::SoftWord soft[batch];
    };

    const Matrix& matrix_of(const ldpc::Fit& fit) const
    {
        return *std::ranges::find(d_matrices, fit.length, &Matrix::n);
    }

    /// Decodes messages of `bits` bits each.
    void decode_words(const float* llr, std::span<uint8_t> messages, size_t bits,
                      std::vector<Decoded>* kept) const
    {
        const ldpc::Fit fit = d_rule(bits);
        const Matrix& matrix = matrix_of(fit);
        std::vector<Placed> words;
        for (size_t first = 0, coded = 0; first < messages.size();) {
            for (const Word& word : fit.words) {
                words.push_back({word, &messages[first], coded});
                first += word.message;
                coded += word.sent();
            }
        }
        InterruptCountdown countdown;
        for (size_t first = 0; first < words.size(); first += batch) {
            countdown.step(256);
            const size_t count = std::min(batch, words.size() - first);
            Decoded passing;
            auto& [received, soft] = kept != nullptr ? kept->emplace_back() : passing;
            for (size_t i = 0; i < count; ++i) {
                const Placed& placed = words[first + i];
                received[i].read(matrix, placed.word, llr + placed.coded_start, soft[i].llr);
            }
            min_sum_decode(matrix, d_iterations, {soft, count});
            for (size_t i = 0; i < count; ++i) {
                const auto& [word, message, coded_start] = words[first + i];
                std::transform(soft[i].llr, soft[i].llr + word.message, message,
                               [](int8_t value) { return value > 0; });
            }
        }
    }

    std::vector<Matrix> d_matrices;
    int d_iterations;
    ldpc::RateMatching d_rule;
};

} // namespace

std::shared_ptr<OuterCode> ldpc::matched_code(int numerator, int denominator, int iterations,
                                              RateMatching rule)
{
    return std::make_shared<LdpcCode>(numerator, denominator, iterations, std::move(rule));
}

std::shared_ptr<OuterCode> ldpc_code(int numerator, int denominator, int iterations)
{
    return ldpc::matched_code(numerator, denominator, iterations,
                              ldpc::nearest_rate(numerator, denominator));
}

} // namespace gr::stbc
