#include <gnuradio/stbc/reed_solomon.h>

#include "coding/gf256.h"
#include "require.h"

#include <algorithm>

namespace gr::stbc
{
namespace
{

using gf256::multiply;
using Polynomial = std::array<uint8_t, 256>; ///< lowest degree first

uint8_t evaluate(const Polynomial& polynomial, int degree, uint8_t x)
{
    uint8_t value = 0;
    for (int i = degree; i >= 0; --i)
        value = multiply(value, x) ^ polynomial[i];
    return value;
}

/// Berlekamp-Massey; returns the number of errors that `locator` describes.
int find_locator(const Polynomial& syndromes, int count, Polynomial& locator)
{
    locator = {1};
    Polynomial previous{1};
    uint8_t previous_discrepancy = 1;
    int errors = 0;
    for (int i = 0, shift = 1; i < count; ++i, ++shift) {
        uint8_t discrepancy = 0;
        for (int j = 0; j <= errors; ++j)
            discrepancy ^= multiply(locator[j], syndromes[i - j]);
        if (discrepancy == 0)
            continue;
        const Polynomial before = locator;
        const uint8_t factor = gf256::divide(discrepancy, previous_discrepancy);
        for (int j = shift; j <= count; ++j)
            locator[j] ^= multiply(factor, previous[j - shift]);
        if (2 * errors <= i) {
            errors = i + 1 - errors;
            previous = before;
            previous_discrepancy = discrepancy;
            shift = 0;
        }
    }
    return errors;
}

} // namespace

ReedSolomon::ReedSolomon(int n, int k) : d_n(n), d_k(k)
{
    require(1 <= k && k < n && n <= 255, "a Reed-Solomon code needs 1 <= k < n <= 255");
    const int checks = n - k;
    Polynomial generator{1};
    for (int m = 0; m < checks; ++m) {
        const uint8_t root = gf256::power(first_root + m);
        for (int i = m + 1; i >= 0; --i)
            generator[i] = multiply(generator[i], root) ^ (i > 0 ? generator[i - 1] : 0);
    }
    for (int byte = 0; byte < 256; ++byte) {
        for (int i = checks - 1; i >= 0; --i)
            d_multiples.push_back(multiply(byte, generator[i]));
    }
}

void ReedSolomon::encode(uint8_t* word) const
{
    const int checks = d_n - d_k;
    uint8_t* parity = word + d_k;
    std::fill_n(parity, checks, 0);
    for (int i = 0; i < d_k; ++i) {
        const uint8_t* multiple = &d_multiples[(word[i] ^ parity[0]) * checks];
        for (int j = 0; j + 1 < checks; ++j)
            parity[j] = parity[j + 1] ^ multiple[j];
        parity[checks - 1] = multiple[checks - 1];
    }
}

bool ReedSolomon::is_codeword(const uint8_t* word) const
{
    uint8_t again[255];
    std::copy_n(word, d_k, again);
    encode(again);
    return std::equal(word + d_k, word + d_n, again + d_k);
}

int ReedSolomon::decode(uint8_t* word) const
{
    if (is_codeword(word))
        return 0;
    const int checks = d_n - d_k;
    Polynomial syndromes{};
    for (int m = 0; m < checks; ++m) {
        const uint8_t root = gf256::power(first_root + m);
        for (int i = 0; i < d_n; ++i)
            syndromes[m] = multiply(syndromes[m], root) ^ word[i];
    }
    Polynomial locator;
    const int errors = find_locator(syndromes, checks, locator);
    if (2 * errors > checks)
        return -1;

    Polynomial evaluator{};
    Polynomial derivative{};
    for (int i = 0; i < errors; ++i) {
        for (int j = 0; j <= i; ++j)
            evaluator[i] ^= multiply(locator[j], syndromes[i - j]);
        derivative[i] = i % 2 == 0 ? locator[i + 1] : 0;
    }
    Polynomial fixes{};
    int found = 0;
    for (int i = 0; i < d_n; ++i) {
        const int degree = d_n - 1 - i;
        const uint8_t x = gf256::power(-degree);
        if (evaluate(locator, errors, x) != 0)
            continue;
        // Forney's formula.
        const uint8_t ratio =
            gf256::divide(evaluate(evaluator, errors, x), evaluate(derivative, errors, x));
        fixes[i] = multiply(ratio, gf256::power(degree * (1 - first_root)));
        ++found;
    }
    if (found != errors)
        return -1;
    for (int i = 0; i < d_n; ++i)
        word[i] ^= fixes[i];
    return errors;
}

} // namespace gr::stbc
