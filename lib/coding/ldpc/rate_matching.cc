#include "coding/ldpc/rate_matching.h"

#include "coding/ldpc/matrix.h"

#include <algorithm>

namespace gr::stbc::ldpc
{
namespace
{

int64_t ceiling(int64_t dividend, int64_t divisor) { return (dividend + divisor - 1) / divisor; }

/// A total is shared evenly, and the first words take the remainder.
int share_of(int64_t total, int64_t word, int64_t words)
{
    return static_cast<int>(total / words + (word < total % words ? 1 : 0));
}

/// The standard's table. A longer code serves if it can keep most of its parity.
int length_for(int64_t message, int64_t room, int numerator, int denominator)
{
    const auto has_spare = [&](int bits) {
        return (room - message) * denominator >= bits * (denominator - numerator);
    };
    if (room <= 648)
        return has_spare(912) ? 1296 : 648;
    if (room <= 1296)
        return has_spare(1464) ? 1944 : 1296;
    return room <= 1944 || room > 2592 || has_spare(2916) ? 1944 : 1296;
}

} // namespace

RateMatching nearest_rate(int numerator, int denominator)
{
    return [=](size_t message_bits) {
        const auto bits = static_cast<int64_t>(message_bits);
        Fit fit{word_lengths[0], {}};
        // The longest code in which the message fills more than two thirds of its words.
        for (const int length : word_lengths) {
            if (const int k = length * numerator / denominator; 3 * bits > 2 * ceiling(bits, k) * k)
                fit.length = length;
        }
        const int k = fit.length * numerator / denominator, parity = fit.length - k;
        for (int64_t i = 0, words = ceiling(bits, k); i < words; ++i) {
            const int message = share_of(bits, i, words);
            const auto in_proportion = static_cast<int>(ceiling(message * parity, k));
            fit.words.push_back({message, std::max(in_proportion, parity - parity / 12)});
        }
        return fit;
    };
}

RateMatching whole_symbols(int numerator, int denominator, int symbol_bits)
{
    return [=](size_t message_bits) {
        const auto bits = static_cast<int64_t>(message_bits);
        int64_t room = symbol_bits * ceiling(bits * denominator, symbol_bits * numerator);
        Fit fit{length_for(bits, room, numerator, denominator), {}};
        const int k = fit.length * numerator / denominator;
        const int64_t words = room <= 2592 ? ceiling(room, 1944) : ceiling(bits, k);
        const int64_t shortened = words * k - bits, parity = words * (fit.length - k);
        // One more symbol is sent where too much of the parity would be punctured.
        if (const int64_t lost = bits + parity - room;
            10 * lost > 3 * parity ||
            (10 * lost > parity &&
             5 * shortened * (denominator - numerator) < 6 * lost * numerator))
            room += symbol_bits;
        const int64_t punctured = std::max<int64_t>(bits + parity - room, 0);
        const int64_t repeated = room + punctured - bits - parity;
        for (int64_t i = 0; i < words; ++i)
            fit.words.push_back({k - share_of(shortened, i, words),
                                 fit.length - k - share_of(punctured, i, words),
                                 share_of(repeated, i, words)});
        return fit;
    };
}

} // namespace gr::stbc::ldpc
