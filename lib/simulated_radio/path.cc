#include "path.h"

#include "channel/profiles.h"
#include "channel/silence.h"

#include <uhd/exception.hpp>

#include <algorithm>
#include <numbers>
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

DelayProfile profile_for(const Options& options)
{
    if (options.has("profile"))
        return named_profile(options.choice("profile"),
                             options.has("spread") ? std::optional(options.number("spread"))
                                                   : std::nullopt);
    DelayProfile profile{options.numbers("delays"), {}};
    for (const double decibels : options.numbers("powers"))
        profile.powers.push_back(std::pow(10, decibels / 10));
    for (int tap = 0; !options.has("delays") && tap < options.number("taps"); ++tap)
        profile.powers.push_back(std::exp(-0.5 * tap));
    return profile;
}

/// One beyond the sampled band does not pass the receiver's filters.
std::vector<Interferer> interferers_for(const Options& options, double rate)
{
    const double offset = options.number("interferer_freq") / rate;
    if (!options.has("sir") || std::abs(offset) > 0.5)
        return {};
    const double width = options.number("interferer_width") / rate;
    const double power = link_power * std::pow(10, -options.number("sir") / 10);
    return {{static_cast<float>(power / std::max(width, 1.0)),
             options.has("interferer_freq") ? std::optional(offset) : std::nullopt,
             std::min(width, 1.0)}};
}

ChannelSettings settings_for(const Options& options, const RxChain& chain, int n_rx, double rate,
                             double frequency)
{
    ChannelSettings settings;
    settings.fading = {n_rx, max_antennas};
    settings.noise_var = chain.noise_var();
    settings.phase_step_var = 2 * std::numbers::pi * chain.linewidth() / rate;
    settings.clock_offset = 1e-6 * options.number("ppm");
    if (options.has("play")) // on the air, the receiver's tuning has the offset
        settings.carrier_offset = settings.clock_offset * frequency / rate;
    settings.interferers = interferers_for(options, rate);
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
    const double doppler =
        options.number("doppler") + doppler_shift(options.number("speed"), frequency);
    settings.doppler = doppler / rate;
    profile_for(options).apply(rate, settings);
    if (!settings.tap_delays.empty() &&
        std::ranges::max(settings.tap_delays) > StreamChannel::max_tap_delay)
        throw uhd::value_error("simulated USRP: at this rate a path is over 4096 samples late");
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
    const size_t count = radiated[0].size();
    size_t begin = 0;
    for (size_t i = 0; d_fades && i < count;) {
        size_t next = count; // the first sample from i on that is not silent
        for (const auto& stream : radiated)
            next = i + first_sound(std::span(stream).subspan(i, next - i));
        d_silence += next - i;
        if (next == count)
            break;
        if (d_silence >= silence_between_bursts) {
            carry_part(radiated, std::exchange(begin, next), next, received);
            d_channel.refade();
        }
        d_silence = 0;
        // No silence between two samples this close is long enough.
        for (i = next; i + silence_between_bursts < count &&
                       radiated[0][i + silence_between_bursts] != cf32{};)
            i += silence_between_bursts;
        ++i;
    }
    carry_part(radiated, begin, radiated[0].size(), received);
}

void Path::carry_part(const Antennas& radiated, size_t begin, size_t end, Antennas& received)
{
    std::array<const cf32*, max_antennas> in{};
    std::array<cf32*, max_antennas> out{};
    const size_t n_rx = d_channel.settings().fading.n_rx;
    const size_t had = received[0].size();
    for (int antenna = 0; antenna < max_antennas; ++antenna)
        in[antenna] = radiated[antenna].data() + begin;
    for (size_t rx = 0; rx < n_rx; ++rx) {
        received[rx].resize(had + d_channel.max_output(end - begin));
        out[rx] = received[rx].data() + had;
    }
    const size_t count = d_channel.process(in, end - begin, std::span(out).first(n_rx));
    for (auto& stream : std::span(received).first(n_rx))
        stream.resize(had + count);
}

} // namespace gr::stbc::simulated
