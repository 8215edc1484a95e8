#include "channel/convolution.h"
#include "channel/interference.h"
#include "channel/resampler.h"
#include "channel/silence.h"
#include "channel/taps.h"
#include "require.h"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace gr::stbc
{
namespace
{

constexpr size_t piece = 2048;
constexpr double max_clock_offset = 1e-3;
constexpr double two_pi = 2 * std::numbers::pi;

enum Label : uint64_t { fading_label, phase_label, first_noise_label };
constexpr uint64_t first_interferer_label = first_noise_label + max_rx;

/// How many samples of a buffer of sent ones precede the piece in hand.
size_t history_of(const std::vector<cf32>& sent)
{
    return sent.size() - piece - convolution_overrun;
}

void check(const ChannelSettings& settings)
{
    const Fading& fading = settings.fading;
    require(fading.n_rx >= 1 && fading.n_rx <= max_rx && fading.n_tx >= 1 && fading.n_tx <= max_tx,
            "a channel has 1 to 8 inputs and 1 to 16 outputs");
    require(!settings.tap_powers.empty(), "a channel needs a tap");
    require(settings.tap_delays.empty() || settings.tap_delays.size() == settings.tap_powers.size(),
            "each tap needs a delay");
    for (const auto* delays : {&settings.tap_delays, &settings.matrix_delays}) {
        for (const double delay : *delays)
            require(delay >= 0 && delay <= StreamChannel::max_tap_delay,
                    "a path's delay is 0 to 4096 samples");
    }
    for (const Interferer& interferer : settings.interferers)
        require(interferer.bandwidth >= 0 && interferer.bandwidth <= 1,
                "an interferer is at most as wide as the sample rate");
    const size_t paths = std::max<size_t>(settings.matrix_delays.size(), 1);
    require(settings.matrices.size() % (paths * fading.n_rx * fading.n_tx) == 0,
            "the matrices do not fit the antennas and the paths");
    require(settings.path_gains.empty() ||
                std::ssize(settings.path_gains) == fading.n_rx * fading.n_tx,
            "the path gains do not fit the antennas");
    require(std::abs(settings.clock_offset) <= max_clock_offset, "clock offset above 1000 ppm");
    for (const int bits : {settings.transmitter.bits, settings.receiver.bits})
        require(bits == 0 || (bits >= 2 && bits <= 24), "a converter has 2 to 24 bits");
}

} // namespace

StreamChannel::StreamChannel(const ChannelSettings& settings, uint64_t seed)
    : d_settings(settings), d_random(seed), d_scratch(max_output(piece) + convolution_overrun)
{
    check(settings);
    d_taps = std::make_unique<Taps>(d_settings, d_random.split(fading_label));
    d_sent.assign(settings.fading.n_tx, std::vector<cf32>(piece + convolution_overrun));
    d_received.assign(settings.fading.n_rx, d_scratch);
    change(settings);
}

StreamChannel::~StreamChannel() = default;

void StreamChannel::change(const ChannelSettings& settings)
{
    check(settings);
    require(settings.fading.n_rx == d_settings.fading.n_rx &&
                settings.fading.n_tx == d_settings.fading.n_tx &&
                settings.tap_powers.size() == d_settings.tap_powers.size(),
            "antennas and the number of taps cannot change");
    d_settings = settings;
    d_settings.path_gains.resize(settings.fading.n_rx * settings.fading.n_tx, 1);
    d_taps->refresh();
    for (auto& sent : d_sent) {
        if (const size_t history = d_taps->count() - 1; history > history_of(sent))
            sent.insert(sent.begin(), history - history_of(sent), 0);
    }
    if (settings.clock_offset != 0 && d_resamplers.empty())
        d_resamplers.assign(settings.fading.n_rx, Resampler(1, resampler_delay));
}

void StreamChannel::refade() { d_taps->refade(); }

uint64_t StreamChannel::fade_number() const { return d_taps->fade(); }

size_t StreamChannel::max_output(size_t count) const
{
    return count + static_cast<size_t>(2 * max_clock_offset * count) + 2;
}

void StreamChannel::fade(size_t count, cf32* gains)
{
    const size_t n_tx = d_sent.size();
    const size_t size = n_tx * d_received.size();
    const cf32* sent[max_tx];
    const size_t held = history_of(d_sent[0]) + count;
    size_t active = n_tx; // the last antennas are often unused
    while (active > 0 && first_sound(std::span(d_sent[active - 1]).first(held)) == held)
        --active;
    for (size_t done = 0, span = 0; done < count; done += span) {
        span = d_taps->advance(count - done);
        const cf32* values = d_taps->values();
        const cf32* slopes = d_taps->slopes();
        const auto age = static_cast<float>(d_taps->age() - span);
        for (size_t tx = 0; tx < n_tx; ++tx)
            sent[tx] = &d_sent[tx][history_of(d_sent[tx]) + done];
        for (size_t rx = 0; rx < d_received.size(); ++rx)
            convolve({values + rx * n_tx, slopes ? slopes + rx * n_tx : nullptr, d_taps->count(),
                      size, age},
                     {sent, active}, span, &d_received[rx][done]);
        for (size_t entry = 0; entry < size && gains != nullptr; ++entry) {
            cf32 value = 0, slope = 0;
            for (size_t i = entry; i < d_taps->count() * size; i += size) {
                value += values[i];
                slope += slopes ? slopes[i] : 0;
            }
            for (size_t i = 0; i < span; ++i)
                gains[(done + i) * size + entry] = value + slope * (age + static_cast<float>(i));
        }
    }
}

void StreamChannel::rotate(size_t count, cf32* gains)
{
    if (d_settings.carrier_offset == 0 && d_settings.phase_step_var == 0 && d_phase == 0)
        return;
    const size_t size = d_sent.size() * d_received.size();
    d_random.split(phase_label)
        .gaussians(d_output_count, count, 2 * d_settings.phase_step_var, d_scratch.data());
    for (size_t i = 0; i < count; ++i) {
        const cf32 phasor = std::polar(1.0F, static_cast<float>(d_phase));
        for (auto& stream : d_received)
            stream[i] *= phasor;
        for (size_t entry = 0; entry < size && gains != nullptr; ++entry)
            gains[i * size + entry] *= phasor;
        d_phase += two_pi * d_settings.carrier_offset + d_scratch[i].real();
        if (std::abs(d_phase) > two_pi)
            d_phase = std::remainder(d_phase, two_pi);
    }
}

size_t StreamChannel::process_piece(std::span<const cf32* const> in, size_t first, size_t count,
                                    std::span<cf32* const> out, size_t written, cf32* gains)
{
    const size_t history = history_of(d_sent[0]);
    for (int tx = 0; tx < std::ssize(d_sent); ++tx) {
        cf32* sent = d_sent[tx].data() + history;
        std::copy_n(in[tx] + first, count, sent);
        d_settings.transmitter.transmit({sent, count}, tx, d_input_count);
    }
    d_input_count += static_cast<int64_t>(count);
    fade(count, gains);
    for (auto& sent : d_sent)
        std::shift_left(sent.begin(), sent.begin() + count + history, count);
    for (size_t rx = 0, faded = count; rx < d_resamplers.size(); ++rx) {
        d_resamplers[rx].write({d_received[rx].data(), faded});
        count = d_resamplers[rx].read(1 + d_settings.clock_offset, d_received[rx].data());
    }
    rotate(count, gains);
    uint64_t label = first_interferer_label;
    for (const Interferer& interferer : d_settings.interferers)
        add_interference(interferer, d_random.split(label++), d_output_count, count, d_received);
    for (size_t rx = 0; rx < d_received.size(); ++rx) {
        cf32* target = out[rx] + written;
        d_random.split(first_noise_label + rx)
            .gaussians(d_output_count, count, d_settings.noise_var, target);
        for (size_t i = 0; i < count; ++i)
            target[i] += d_received[rx][i];
        d_settings.receiver.receive({target, count}, static_cast<int>(rx),
                                    static_cast<int64_t>(d_output_count));
    }
    d_output_count += count;
    return count;
}

size_t StreamChannel::process(std::span<const cf32* const> in, size_t count,
                              std::span<cf32* const> out, cf32* gains)
{
    require(in.size() == d_sent.size() && out.size() == d_received.size(),
            "need one stream per antenna");
    require(gains == nullptr || d_resamplers.empty(),
            "with a clock offset there is no gain per sample");
    size_t written = 0;
    for (size_t first = 0; first < count; first += piece) {
        cf32* piece_gains = gains ? gains + first * in.size() * out.size() : nullptr;
        written +=
            process_piece(in, first, std::min(piece, count - first), out, written, piece_gains);
    }
    return written;
}

} // namespace gr::stbc
