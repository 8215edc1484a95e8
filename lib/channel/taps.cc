#include "channel/taps.h"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace gr::stbc
{
namespace
{

constexpr double two_pi = 2 * std::numbers::pi;

/// Continuous fading moves in steps of at most this many cycles, 50 dB below the signal.
constexpr double cycles_per_step = 5e-4;

} // namespace

StreamChannel::Taps::Taps(const ChannelSettings& settings, RandomStream random)
    : d_settings(settings), d_random(random.split(0)),
      d_values(settings.tap_powers.size() * settings.fading.n_rx * settings.fading.n_tx),
      d_waves(d_values.size() * waves_per_entry)
{
    std::vector<uint64_t> words(d_waves.size());
    random.split(1).words(0, words.size(), words.data());
    for (size_t i = 0; i < words.size(); ++i) {
        // One arrival from each sector of a half circle keeps the spectrum even.
        const double sector =
            static_cast<double>(i % waves_per_entry) + (words[i] >> 32U) * 0x1p-32;
        d_waves[i].direction = std::cos(std::numbers::pi * sector / waves_per_entry);
        d_waves[i].value = std::polar(1 / std::sqrt(waves_per_entry),
                                      two_pi * static_cast<uint32_t>(words[i]) * 0x1p-32);
    }
    refresh();
}

void StreamChannel::Taps::refresh()
{
    d_step = d_settings.coherence;
    if (d_settings.doppler > 0) {
        d_step =
            static_cast<uint64_t>(std::clamp(cycles_per_step / d_settings.doppler, 1.0, 1024.0));
        for (Wave& wave : d_waves)
            wave.rotation = std::polar(1.0, two_pi * d_settings.doppler * wave.direction * d_step);
    }
    shape();
}

void StreamChannel::Taps::shape()
{
    const size_t size = d_settings.fading.n_rx * d_settings.fading.n_tx;
    if (!d_settings.matrices.empty()) {
        const size_t index = d_fade % (d_settings.matrices.size() / size);
        for (size_t i = 0; i < d_values.size(); ++i)
            d_values[i] = i < size ? d_settings.matrices[index * size + i] : 0;
        return;
    }
    if (d_settings.doppler > 0) {
        std::ranges::fill(d_values, 0);
        for (size_t i = 0; i < d_waves.size(); ++i)
            d_values[i / waves_per_entry] += cf32(d_waves[i].value);
    } else {
        d_random.gaussians(d_fade * d_values.size(), d_values.size(), 1, d_values.data());
    }
    Fading fading = d_settings.fading;
    for (size_t tap = 0; tap < d_settings.tap_powers.size(); ++tap) {
        fading.shape(&d_values[tap * size], 1);
        fading.rice_k = 0; // the direct path arrives first
        for (size_t i = tap * size; i < (tap + 1) * size; ++i)
            d_values[i] *= std::sqrt(d_settings.tap_powers[tap]);
    }
}

void StreamChannel::Taps::refade()
{
    if (d_settings.doppler > 0 || d_age == 0)
        return;
    ++d_fade;
    d_age = 0;
    shape();
}

size_t StreamChannel::Taps::advance(size_t most)
{
    if (d_step > 0 && d_age >= d_step) {
        if (d_settings.doppler > 0) {
            for (Wave& wave : d_waves)
                wave.value *= wave.rotation;
            d_age = 0;
            shape();
        }
        refade();
    }
    const size_t count = d_step > 0 ? std::min<uint64_t>(most, d_step - d_age) : most;
    d_age += count;
    return count;
}

} // namespace gr::stbc
