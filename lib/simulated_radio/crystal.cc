#include "crystal.h"

#include "channel/oscillator.h"
#include "channel/resampler.h"
#include "channel/silence.h"

#include <algorithm>
#include <numbers>
#include <numeric>

namespace gr::stbc::simulated
{
namespace
{

/// The drift turns round as a cosine of the time over this many seconds, which bounds the error.
constexpr double turning_time = 200;
constexpr int margin = Resampler::reach + 1;

uint64_t serial_key(const Options& options)
{
    const std::string serial = options.text("serial");
    return std::accumulate(serial.begin(), serial.end(), uint64_t{0},
                           [](uint64_t key, unsigned char letter) { return 131 * key + letter; });
}

} // namespace

// Neighbouring serials drift in opposite directions, which is the worst for a pair.
Crystal::Crystal(const Options& options)
    : d_is_own(options.has("crystal")), d_runs_free(d_is_own),
      d_error(1e-6 * options.number("crystal")),
      d_drift((serial_key(options) % 2 == 1 ? 1e-6 : -1e-6) * options.number("drift"))
{
}

double Crystal::ahead(double time) const
{
    if (!d_runs_free)
        return 0;
    const double age = time - d_born;
    return d_error * age +
           2 * d_drift * std::pow(turning_time * std::sin(age / turning_time / 2), 2);
}

double Crystal::now() const
{
    const double time = air_time();
    return time + ahead(time);
}

double Crystal::slip(int64_t index, double rate) const
{
    const double own = static_cast<double>(index) / rate;
    return -rate * ahead(own - ahead(own - ahead(own)));
}

/// What is left of a carrier at `frequency`, beside the air's own. `first` is the air's index.
void Crystal::shift(std::span<cf32> samples, double rate, double frequency, int64_t first) const
{
    const double start = static_cast<double>(first) / rate;
    const auto count = static_cast<double>(samples.size());
    const double before = frequency * ahead(start), after = frequency * ahead(start + count / rate);
    const cf32 phasor = Oscillator(before, 1).next();
    Oscillator carrier((after - before) / count, 0);
    for (cf32& sample : samples)
        sample *= phasor * carrier.next();
}

// Each emission rings to both sides, so that those of one burst add up to its whole.
void Crystal::to_air(Emission& emission) const
{
    if (!d_runs_free)
        return;
    const int64_t count = std::ssize(emission.samples), span = count + margin;
    const double begin = slip(emission.first, emission.rate);
    const double stretch =
        1 + (slip(emission.first + span, emission.rate) - begin) / static_cast<double>(span);
    const double whole = std::floor(begin) - margin;
    std::vector<cf32> sent(static_cast<size_t>(static_cast<double>(span) * stretch) + margin + 1);
    interpolate(emission.samples, (whole - begin) / stretch, 1 / stretch, sent);
    emission.first += static_cast<int64_t>(whole);
    shift(sent, emission.rate, emission.frequency, emission.first);
    emission.samples = std::move(sent);
}

Air::News Crystal::listen(Air& air, double rate, double frequency, int64_t first,
                          Antennas& heard) const
{
    if (!d_runs_free)
        return air.listen(rate, frequency, first, heard);
    const int64_t span = std::ssize(heard[0]) + margin;
    const double begin = slip(first, rate), whole = std::floor(begin) - margin;
    const double step = 1 + (slip(first + span, rate) - begin) / static_cast<double>(span);
    const int64_t from = first + static_cast<int64_t>(whole);
    Antennas on_air;
    on_air.fill(std::vector<cf32>(static_cast<size_t>(static_cast<double>(span) * step) + margin));
    const Air::News news = air.listen(rate, frequency, from, on_air);
    std::vector<cf32> own(heard[0].size());
    for (int antenna = 0; antenna < max_antennas; ++antenna) {
        if (first_sound(on_air[antenna]) == on_air[antenna].size())
            continue;
        shift(on_air[antenna], rate, -frequency, from);
        interpolate(on_air[antenna], begin - whole, step, own);
        std::ranges::transform(own, heard[antenna], heard[antenna].begin(), std::plus());
    }
    return news;
}

PhaseNoise::PhaseNoise(const Options& options, uint64_t label)
    : d_linewidth(options.has("crystal") || options.has("linewidth") ? options.number("linewidth")
                                                                     : 0),
      d_random(RandomStream(serial_key(options))
                   .split(static_cast<uint64_t>(options.number("seed")))
                   .split(static_cast<uint64_t>(std::llround(1e3 * options.number("crystal"))))
                   .split(label))
{
}

// A Wiener process, drawn for every few samples and straight in between.
void PhaseNoise::advance(double rate, int64_t first, size_t count)
{
    constexpr size_t piece = 32;
    if (d_linewidth == 0)
        return;
    std::vector<cf32> normal(count / piece + 2);
    d_random.gaussians(d_drawn, normal.size(), 2, normal.data());
    d_drawn += normal.size();
    auto draw = [&, next = normal.begin()](double seconds) mutable {
        return std::sqrt(2 * std::numbers::pi * d_linewidth * seconds) * (next++)->real();
    };
    const double start = static_cast<double>(first) / rate;
    d_phase += draw(std::max(start - d_time, 0.0));
    d_time = start + static_cast<double>(count) / rate;
    d_phasors.resize(count);
    for (size_t begin = 0; begin < count; begin += piece) {
        const size_t length = std::min(piece, count - begin);
        const double change = draw(static_cast<double>(length) / rate);
        const cf32 turn(std::polar(1.0, change / static_cast<double>(length)));
        cf32 phasor(std::polar(1.0, d_phase));
        for (size_t i = begin; i < begin + length; ++i, phasor *= turn)
            d_phasors[i] = phasor;
        d_phase += change;
    }
}

void PhaseNoise::apply(std::span<cf32> samples) const
{
    std::ranges::transform(d_phasors, samples, samples.begin(), std::multiplies());
}

} // namespace gr::stbc::simulated
