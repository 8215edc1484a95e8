#pragma once

#include <gnuradio/stbc/types.h>

namespace gr::stbc
{

/// Counter-based random numbers (Threefry-2x32, 20 rounds). Value number i depends only on the
/// key and on i, so work can be split anywhere and still draw the same numbers.
class RandomStream
{
public:
    /// Equal keys give equal streams.
    explicit RandomStream(uint64_t key) : d_key(key) {}

    /// An independent stream for each label.
    RandomStream split(uint64_t label) const;

    /// `count` uniform words, from number `first` on.
    void words(uint64_t first, size_t count, uint64_t* out) const;

    /// Bits, one to a byte: bit i is bit i % 64 of word i / 64.
    void bits(uint64_t first, size_t count, uint8_t* out) const;

    /// Circular Gaussian values of the given variance. The last bits depend on the instruction set.
    void gaussians(uint64_t first, size_t count, float variance, cf32* out) const;

private:
    uint64_t d_key;
};

} // namespace gr::stbc
