#include "path.h"

#include <algorithm>
#include <numbers>
#include <numeric>
#include <utility>

namespace gr::stbc::simulated
{
namespace
{

constexpr size_t silence_between_bursts = 32;
constexpr float crosstalk = 0.03F;

/// A cable from each antenna to the one of the same number; any spare ones join by combiners.
std::vector<cf32> cables(int n_rx, bool swapped)
{
    std::vector<cf32> matrix;
    for (int rx = 0; rx < n_rx; ++rx) {
        for (int tx = 0; tx < max_antennas; ++tx) {
            const bool joined = (swapped ? tx ^ 1 : tx) % n_rx == rx;
            matrix.push_back(std::polar(joined ? 1 : crosstalk, 1.0F + rx + tx * tx));
        }
    }
    return matrix;
}

ChannelSettings settings_for(const Options& options, const RxChain& chain, int n_rx, double rate,
                             double frequency)
{
    ChannelSettings settings;
    settings.fading = {n_rx, max_antennas};
    settings.noise_var = chain.noise_var();
    settings.phase_step_var = 2 * std::numbers::pi * chain.linewidth() / rate;
    settings.clock_offset = 1e-6 * options.number("ppm");
    settings.carrier_offset = settings.clock_offset * frequency / rate;
    for (int rx = 0; rx < n_rx; ++rx) {
        for (int tx = 0; tx < max_antennas; ++tx) {
            const bool dead = options.number("dead_rx") == rx || options.number("dead_tx") == tx;
            settings.path_gains.push_back(dead ? 0 : 1);
        }
    }
    const std::string kind = options.choice("channel");
    if (kind == "cables" || kind == "swapped") {
        settings.matrices = cables(n_rx, kind == "swapped");
        return settings;
    }
    settings.doppler = options.number("doppler") / rate;
    auto& powers = settings.tap_powers;
    while (std::ssize(powers) < options.number("taps"))
        powers.push_back(powers.back() * std::exp(-0.5F));
    const float total = std::accumulate(powers.begin(), powers.end(), 0.0F);
    for (float& power : powers)
        power /= total;
    return settings;
}

} // namespace

Path::Path(const Options& options, const RxChain& chain, int n_rx, double rate, double frequency)
    : d_channel(settings_for(options, chain, n_rx, rate, frequency),
                static_cast<uint64_t>(options.number("seed"))),
      d_fades(options.choice("channel") == "rayleigh")
{
}

void Path::carry(const Antennas& radiated, Antennas& received)
{
    size_t begin = 0;
    for (size_t i = 0; d_fades && i < radiated[0].size(); ++i) {
        const bool silent =
            std::ranges::all_of(radiated, [i](const auto& stream) { return stream[i] == cf32{}; });
        if (!silent && d_silence >= silence_between_bursts) {
            carry_part(radiated, std::exchange(begin, i), i, received);
            d_channel.refade();
        }
        d_silence = silent ? d_silence + 1 : 0;
    }
    carry_part(radiated, begin, radiated[0].size(), received);
}

void Path::carry_part(const Antennas& radiated, size_t begin, size_t end, Antennas& received)
{
    std::array<const cf32*, max_antennas> in{};
    std::array<cf32*, max_antennas> out{};
    const size_t n_rx = d_channel.settings().fading.n_rx;
    const size_t had = received[0].size();
    for (int antenna = 0; antenna < max_antennas; ++antenna) {
        received[antenna].resize(had + d_channel.max_output(end - begin));
        in[antenna] = radiated[antenna].data() + begin;
        out[antenna] = received[antenna].data() + had;
    }
    const size_t count = d_channel.process(in, end - begin, std::span(out).first(n_rx));
    for (auto& stream : received)
        stream.resize(had + count);
}

} // namespace gr::stbc::simulated
