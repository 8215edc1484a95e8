#include "channel/converter.h"

#include "interrupt.h"
#include "ofdm/dsp.h"

#include <algorithm>

namespace gr::stbc
{

Converter::Converter(double step) : d_step(step), d_fresh(std::max(step, 1.0), 0), d_stream{d_fresh}
{
}

void Converter::start(double cycles)
{
    d_stream = {d_fresh, cycles, {-cycles, 0, piece}, {-cycles * d_step, 0, piece}};
    Oscillator mixer(-cycles, 0), spur(-cycles * d_step, 0);
    std::ranges::generate(d_stream.mixer_ramp, [&] { return mixer.next(); });
    std::ranges::generate(d_stream.spur_ramp, [&] { return spur.next(); });
}

Converter::Output Converter::process(std::span<const cf32> samples)
{
    constexpr size_t batch = 32 * piece; // stays in the cache
    Output result;
    Stream& s = d_stream;
    std::vector<cf32>& out = result.samples = s.made;
    size_t written = out.size();
    out.resize(written + static_cast<size_t>(static_cast<double>(samples.size() + piece) / d_step) +
               2);
    while (!samples.empty()) {
        const size_t held = s.taken % piece, count = std::min(piece - held, samples.size());
        std::copy_n(samples.begin(), count, &s.in[held]);
        samples = samples.subspan(count);
        if ((s.taken += static_cast<int64_t>(count)) % piece != 0)
            break;
        result.invalid += dsp::zero_invalid(s.in.data(), piece);
        if (const auto clipped = static_cast<int64_t>(dsp::count_clipped(s.in.data(), piece)))
            result.clipped.insert(result.clipped.end(), {s.taken - piece, clipped});
        if (s.cycles != 0)
            dsp::derotate(s.in.data(), 0, s.mixer_ramp.data(), s.mixer.next(), piece, s.in.data());
        s.resampler.write(s.in);
        if (s.taken % batch == 0 || samples.size() < piece) {
            check_interrupt();
            written += s.resampler.read(d_step, &out[written]);
        }
    }
    const size_t whole = written / piece * piece;
    s.made.assign(out.begin() + whole, out.begin() + written);
    out.resize(whole);
    if (s.cycles != 0 && std::abs(s.cycles * d_step) < 0.55) { // else the filter has removed it
        for (size_t first = 0; first < whole; first += piece)
            remove_spur(&out[first]);
    }
    return result;
}

/// A notch would take as much from the subcarrier there. So each piece weighs by the inverse of its
/// power, which leaves the estimate to the pauses, and the neighbours are filtered out by now.
void Converter::remove_spur(cf32* samples)
{
    constexpr double memory = 1 - 1.0 / 2048, least_variance = 1e-10, significant = 25;
    Stream& s = d_stream;
    const cf32 phasor = s.spur.next();
    const cf32 mean = dsp::inner_product(samples, s.spur_ramp.data(), piece) / (1.0F * piece);
    const double power = dsp::energy(samples, piece) / piece;
    const double weight = piece / (power - (1 - 1e-5) * std::norm(mean) + least_variance);
    s.dc_sum = memory * s.dc_sum + weight * std::complex<double>(mean * std::conj(phasor));
    s.dc_weight = memory * s.dc_weight + weight;
    if (std::norm(s.dc_sum) > significant * s.dc_weight) {
        const cf32 spur = cf32(s.dc_sum / s.dc_weight) * phasor;
        for (int i = 0; i < piece; ++i)
            samples[i] -= spur * s.spur_ramp[i];
    }
}

} // namespace gr::stbc
