#pragma once

#include <gnuradio/stbc/types.h>

#include <array>
#include <cstring>
#include <span>

namespace gr::stbc
{

/// The index of the first sample that is not zero, or their number.
inline size_t first_sound(std::span<const cf32> samples)
{
    static constexpr std::array<cf32, 64> zeros{};
    size_t i = 0;
    while (i + zeros.size() <= samples.size() &&
           std::memcmp(&samples[i], zeros.data(), sizeof zeros) == 0)
        i += zeros.size();
    while (i < samples.size() && samples[i] == cf32{})
        ++i;
    return i;
}

} // namespace gr::stbc
