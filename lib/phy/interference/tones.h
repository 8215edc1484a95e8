#pragma once

#include "phy/fft.h"
#include "phy/sample_buffer.h"

#include <map>
#include <optional>

namespace gr::stbc
{

/// Finds sinusoids that stand clearly above the signal's spectrum, and subtracts them.
class ToneRemover
{
public:
    /// Works on all that `samples` holds, which must be free of DC. False if it found none.
    bool remove(SampleBuffer& samples);

private:
    using Antennas = std::vector<std::span<cf32>>;

    /// In cycles per sample.
    std::optional<double> find(const Antennas& antennas);

    std::map<int, Fft> d_transforms;
    std::vector<float> d_periodogram;
};

} // namespace gr::stbc
