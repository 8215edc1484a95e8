#include <gnuradio/stbc/front_end.h>

#include "channel/oscillator.h"

#include <algorithm>

namespace gr::stbc
{
namespace
{

void convert(std::span<cf32> samples, int bits)
{
    if (bits == 0)
        return;
    const auto steps = static_cast<float>((1 << (bits - 1)) - 1);
    const auto level = [steps](float x) {
        return std::rint(std::min(1.0F, std::max(-1.0F, x)) * steps) / steps;
    };
    for (cf32& sample : samples)
        sample = {level(sample.real()), level(sample.imag())};
}

/// The leakage lies at the oscillator's frequency, and the image is the mirror about it.
void mix(std::span<cf32> samples, const FrontEnd& faults, float phase, int64_t first)
{
    if ((faults.image == 0 && faults.leakage == 0) || std::abs(faults.lo_offset) >= 0.5)
        return;
    const cf32 image = std::polar(faults.image, phase);
    const cf32 leakage = std::polar(faults.leakage, 2 * phase);
    Oscillator oscillator(faults.lo_offset, first);
    for (cf32& sample : samples) {
        const cf32 carrier = oscillator.next();
        sample += carrier * (leakage + image * carrier * std::conj(sample));
    }
}

void compress(std::span<cf32> samples, float saturation)
{
    if (saturation == 0)
        return;
    const float scale = 1 / (saturation * saturation);
    for (cf32& sample : samples) {
        const float power = std::norm(sample) * scale;
        sample /= std::sqrt(std::sqrt(1 + power * power));
    }
}

} // namespace

void FrontEnd::transmit(std::span<cf32> samples, int antenna, int64_t first) const
{
    convert(samples, bits);
    mix(samples, *this, 0.7F + 2.4F * static_cast<float>(antenna), first);
    compress(samples, saturation);
}

void FrontEnd::receive(std::span<cf32> samples, int antenna, int64_t first) const
{
    compress(samples, saturation);
    mix(samples, *this, 1.9F + 1.3F * static_cast<float>(antenna), first);
    convert(samples, bits);
}

} // namespace gr::stbc
