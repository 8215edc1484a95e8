// How a message of any length is cut into words of the LDPC codes.
#pragma once

#include <gnuradio/stbc/outer_code.h>

namespace gr::stbc::ldpc
{

/// What is sent of one word. The rest of its message is zeros, and the rest of its parity is lost.
struct Word {
    int message;
    int parity;
    int repeated = 0; ///< so many bits follow, which go round those two from the start

    int sent() const { return message + parity + repeated; }
};

struct Fit {
    int length; ///< of the code
    std::vector<Word> words;
};

/// Takes the message's bits.
using RateMatching = std::function<Fit(size_t)>;

/// Our own air format's. docs/air-format.md states the rule.
RateMatching nearest_rate(int numerator, int denominator);

/// That of IEEE 802.11n, which fills a whole number of OFDM symbols of `symbol_bits` coded bits.
RateMatching whole_symbols(int numerator, int denominator, int symbol_bits);

/// As ldpc_code(), which has the nearest rate.
std::shared_ptr<OuterCode> matched_code(int numerator, int denominator, int iterations,
                                        RateMatching rule);

} // namespace gr::stbc::ldpc
