#pragma once

#include <cstdint>
#include <vector>

namespace gr::stbc
{

/// A shortened, systematic Reed-Solomon code over GF(256) with polynomial 0x11d.
/// Its roots are 2^6, 2^7, ...; the first byte of a word has the highest degree.
class ReedSolomon
{
public:
    static constexpr int first_root = 6; ///< as a power of 2

    /// Throws std::invalid_argument unless 1 <= k < n <= 255.
    ReedSolomon(int n, int k);

    /// The bytes of a word.
    int n() const { return d_n; }

    /// The bytes of its message.
    int k() const { return d_k; }

    /// Fills bytes k to n of `word` from the first k.
    void encode(uint8_t* word) const;

    /// Whether these n bytes are a word of the code.
    bool is_codeword(const uint8_t* word) const;

    /// Corrects up to (n - k) / 2 bytes in place and returns how many, or returns -1 and leaves
    /// the word alone.
    int decode(uint8_t* word) const;

private:
    int d_n;
    int d_k;
    std::vector<uint8_t> d_multiples; ///< (256, n - k): each byte times the generator polynomial
};

} // namespace gr::stbc
