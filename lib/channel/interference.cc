#include "channel/interference.h"

#include "channel/oscillator.h"
#include "channel/sinc.h"

#include <algorithm>
#include <array>

namespace gr::stbc
{
namespace
{

constexpr double ofdm_band = 7.0 / 8; ///< of the sample rate
constexpr int half_width = 8;
constexpr int phases = 512;

using Kernel = std::array<float, 2 * half_width>;

/// Their mean energy is 1, so that the noise keeps its power.
const std::vector<Kernel>& kernels()
{
    static const std::vector<Kernel> all = [] {
        std::vector<Kernel> made(phases);
        double energy = 0;
        for (int phase = 0; phase < phases; ++phase) {
            for (int i = 0; i < 2 * half_width; ++i) {
                made[phase][i] =
                    kaiser_sinc(i + 1 - half_width - 1.0 * phase / phases, half_width, 5);
                energy += made[phase][i] * made[phase][i] / phases;
            }
        }
        for (Kernel& kernel : made) {
            for (float& weight : kernel)
                weight /= std::sqrt(energy);
        }
        return made;
    }();
    return all;
}

/// White noise at a sample rate of `bandwidth`, interpolated.
std::vector<cf32> narrow_noise(RandomStream random, double bandwidth, uint64_t first, size_t count)
{
    const auto step_of = [&](size_t i) {
        return static_cast<uint64_t>(static_cast<double>(first + i) * bandwidth * phases);
    };
    const uint64_t begin = step_of(0) / phases;
    std::vector<cf32> slow(step_of(count) / phases - begin + 2 * half_width);
    random.gaussians(begin, slow.size(), 1, slow.data());
    std::vector<cf32> noise(count);
    for (size_t i = 0; i < count; ++i) {
        const cf32* from = &slow[step_of(i) / phases - begin];
        for (const float weight : kernels()[step_of(i) % phases])
            noise[i] += *from++ * weight;
    }
    return noise;
}

} // namespace

void add_interference(const Interferer& interferer, RandomStream random, uint64_t first,
                      size_t count, std::span<std::vector<cf32>> antennas)
{
    std::array<uint64_t, max_rx + 1> words{};
    random.split(0).words(0, words.size(), words.data());
    const auto uniform = [&](size_t i) { return static_cast<double>(words[i]) * 0x1p-64 - 0.5; };

    std::vector<cf32> signal =
        interferer.bandwidth > 0 ? narrow_noise(random.split(1), interferer.bandwidth, first, count)
                                 : std::vector<cf32>(count, 1);
    const double room = std::max(ofdm_band - interferer.bandwidth, 0.0);
    Oscillator carrier(interferer.frequency.value_or(room * uniform(max_rx)),
                       static_cast<int64_t>(first));
    for (cf32& sample : signal)
        sample *= carrier.next();
    for (size_t rx = 0; rx < antennas.size(); ++rx) {
        const cf32 gain(
            std::polar<double>(std::sqrt(interferer.power), 2 * std::numbers::pi * uniform(rx)));
        for (size_t i = 0; i < count; ++i)
            antennas[rx][i] += gain * signal[i];
    }
}

} // namespace gr::stbc
