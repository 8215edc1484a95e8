#include "channel/taps.h"

#include "channel/sinc.h"

#include <algorithm>

namespace gr::stbc
{
namespace
{

constexpr double two_pi = 2 * std::numbers::pi;

/// Continuous fading follows straight lines for at most this many cycles, which errs by -70 dB.
constexpr double cycles_per_step = 0.01;

/// A path's response is then flat to -38 dB, out to the OFDM band's edge.
constexpr double kaiser_beta = 4.5;

} // namespace

StreamChannel::Taps::Taps(const ChannelSettings& settings, RandomStream random)
    : d_settings(settings), d_random(random.split(0)),
      d_size(settings.fading.n_rx * settings.fading.n_tx),
      d_paths(settings.tap_powers.size() * d_size), d_waves(d_paths.size() * waves_per_entry)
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
    d_waves.push_back({1, 1, 0});
}

void StreamChannel::Taps::spread_paths()
{
    d_spreads.clear();
    d_count = 0;
    const bool fades = d_settings.matrices.empty();
    const std::vector<double>& delays = fades ? d_settings.tap_delays : d_settings.matrix_delays;
    const size_t paths = fades ? d_settings.tap_powers.size() : std::max<size_t>(delays.size(), 1);
    for (size_t path = 0; path < paths; ++path) {
        const float amplitude = fades ? std::sqrt(d_settings.tap_powers[path]) : 1;
        Spread spread{static_cast<int>(path), {amplitude}};
        if (!delays.empty()) {
            const double delay = delays[path];
            spread = {static_cast<int>(delay) + 1, {}};
            for (int tap = spread.first; tap < spread.first + 2 * interpolation_delay; ++tap)
                spread.weights.push_back(amplitude * kaiser_sinc(tap - interpolation_delay - delay,
                                                                 interpolation_delay, kaiser_beta));
        }
        d_count = std::max<int>(d_count, spread.first + spread.weights.size());
        d_spreads.push_back(std::move(spread));
    }
}

void StreamChannel::Taps::refresh()
{
    spread_paths();
    if (d_doppler > 0) { // back from the step's end to the present
        const double cycles = -d_doppler * static_cast<double>(d_step - d_age);
        for (Wave& wave : d_waves)
            wave.value *= std::polar(1.0, two_pi * cycles * wave.direction);
    }
    d_doppler = d_settings.doppler;
    d_step = d_settings.coherence;
    shape(d_values);
    if (d_doppler > 0) {
        d_step = static_cast<uint64_t>(std::clamp(cycles_per_step / d_doppler, 1.0, 1024.0));
        d_waves.back().direction = d_settings.direct_doppler;
        for (Wave& wave : d_waves)
            wave.rotation = std::polar(1.0, two_pi * d_doppler * wave.direction * d_step);
        start_step();
    }
}

void StreamChannel::Taps::start_step()
{
    for (Wave& wave : d_waves)
        wave.value *= wave.rotation;
    shape(d_next);
    d_slopes.resize(d_next.size());
    for (size_t i = 0; i < d_next.size(); ++i)
        d_slopes[i] = (d_next[i] - d_values[i]) / static_cast<float>(d_step);
    d_age = 0;
}

void StreamChannel::Taps::draw_paths()
{
    if (d_doppler > 0) {
        std::ranges::fill(d_paths, 0);
        for (size_t i = 0; i + 1 < d_waves.size(); ++i)
            d_paths[i / waves_per_entry] += cf32(d_waves[i].value);
    } else {
        d_random.gaussians(d_fade * d_paths.size(), d_paths.size(), 1, d_paths.data());
    }
    // The direct path arrives first. Shaping is linear, so a turn back and forth moves only that.
    const cf32 direct(d_waves.back().value);
    for (size_t i = 0; i < d_size; ++i)
        d_paths[i] *= std::conj(direct);
    Fading fading = d_settings.fading;
    fading.shape(d_paths.data(), 1);
    for (size_t i = 0; i < d_size; ++i)
        d_paths[i] *= direct;
    fading.rice_k = 0;
    fading.shape(d_paths.data() + d_size, d_spreads.size() - 1);
}

void StreamChannel::Taps::shape(std::vector<cf32>& taps)
{
    taps.assign(d_count * d_size, 0);
    const cf32* path = d_paths.data();
    if (d_settings.matrices.empty()) {
        draw_paths();
    } else {
        const size_t size = d_spreads.size() * d_size;
        path = &d_settings.matrices[d_fade % (d_settings.matrices.size() / size) * size];
    }
    for (const auto& [first, weights] : d_spreads) {
        cf32* tap = &taps[first * d_size];
        for (const float weight : weights) {
            for (size_t i = 0; i < d_size; ++i)
                *tap++ += path[i] * weight;
        }
        path += d_size;
    }
    for (size_t first = 0; first < taps.size(); first += d_size) {
        for (size_t i = 0; i < d_size; ++i)
            taps[first + i] *= d_settings.path_gains[i];
    }
}

void StreamChannel::Taps::refade()
{
    if (d_doppler > 0 || d_age == 0)
        return;
    ++d_fade;
    d_age = 0;
    shape(d_values);
}

size_t StreamChannel::Taps::advance(size_t most)
{
    if (d_step > 0 && d_age >= d_step) {
        if (d_doppler > 0) {
            d_values.swap(d_next);
            start_step();
        }
        refade();
    }
    const size_t count = d_step > 0 ? std::min<uint64_t>(most, d_step - d_age) : most;
    d_age += count;
    return count;
}

} // namespace gr::stbc
