#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "channel/resampler.cc"
#include <hwy/foreach_target.h>

#include "channel/resampler.h"
#include "channel/sinc.h"
#include "ofdm/dsp.h"
#include "simd/phasor-inl.h"

#include <map>

HWY_BEFORE_NAMESPACE();
namespace gr::stbc::HWY_NAMESPACE
{

/// Lane l is the sum of rows[l].
HWY_INLINE V sums_of(V (&rows)[lanes])
{
#pragma GCC unroll 4
    for (int count = lanes / 2; count > 0; count /= 2) {
#pragma GCC unroll 8
        for (int i = 0; i < count; ++i) {
            V pair[2] = {rows[2 * i], rows[2 * i + 1]};
            rows_to_lanes(pair);
            rows[i] = pair[0] + pair[1];
        }
    }
    return rows[0];
}

size_t resample(Resampler::State& state, double step, cf32* out)
{
    const size_t taps = state.taps, held = state.re.size(), whole = static_cast<size_t>(step);
    const auto part = static_cast<uint64_t>(std::ldexp(step - static_cast<double>(whole), 64));
    const auto* filters = reinterpret_cast<const float*>(state.filters.data());
    size_t next = 0, written = 0;
    uint64_t fraction = state.fraction;
    V re[lanes] = {}, im[lanes] = {};
    while (next + taps <= held) {
        int count = 0;
        for (; count < lanes && next + taps <= held; ++count) {
            const uint64_t place = (fraction >> 32U) * state.phases;
            const float* before = filters + (place >> 32U) * taps;
            const V blend = splat(0x1p-32F * static_cast<uint32_t>(place));
            Complex sum{zero(), zero()};
            for (size_t tap = 0; tap < taps; tap += lanes) {
                const V low = hn::LoadU(df, before + tap);
                const V weight = hn::MulAdd(hn::LoadU(df, before + taps + tap) - low, blend, low);
                sum.re = hn::MulAdd(hn::LoadU(df, &state.re[next + tap]), weight, sum.re);
                sum.im = hn::MulAdd(hn::LoadU(df, &state.im[next + tap]), weight, sum.im);
            }
            re[count] = sum.re;
            im[count] = sum.im;
            fraction += part;
            next += whole + (fraction < part ? 1 : 0);
        }
        store_up_to({sums_of(re), sums_of(im)}, count, out + written);
        written += count;
    }
    state.fraction = fraction;
    for (auto* plane : {&state.re, &state.im})
        plane->erase(plane->begin(), plane->begin() + next);
    return written;
}

} // namespace gr::stbc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::stbc
{

HWY_EXPORT(resample);

Resampler::Resampler(double stretch, int delay)
{
    constexpr double kaiser_beta = 7.5;
    const int taps = d_state.taps = dsp::padded(static_cast<int>(std::ceil(2 * reach * stretch)));
    const int phases = d_state.phases = static_cast<int>(std::ceil(256 / stretch));
    const int middle = taps / 2 - 1;
    d_state.filters.resize((phases + 1) * taps / dsp::padding);
    auto* filter = reinterpret_cast<float*>(d_state.filters.data());
    for (int phase = 0; phase <= phases; ++phase) {
        for (int tap = 0; tap < taps; ++tap) {
            const double t = (tap - middle - static_cast<double>(phase) / phases) / stretch;
            *filter++ = static_cast<float>(kaiser_sinc(t, reach, kaiser_beta) / stretch);
        }
    }
    d_state.re = d_state.im = std::vector<float>(middle + delay);
}

void Resampler::write(std::span<const cf32> samples)
{
    const size_t held = d_state.re.size();
    d_state.re.resize(held + samples.size());
    d_state.im.resize(held + samples.size());
    for (size_t i = 0; i < samples.size(); ++i) {
        d_state.re[held + i] = samples[i].real();
        d_state.im[held + i] = samples[i].imag();
    }
}

size_t Resampler::read(double step, cf32* out)
{
    return HWY_DYNAMIC_DISPATCH(resample)(d_state, step, out);
}

void interpolate(std::span<const cf32> samples, double first, double step, std::span<cf32> out,
                 double stretch)
{
    const int margin = static_cast<int>(Resampler::reach * stretch) - 1;
    thread_local std::map<double, Resampler> fresh; // their filters take milliseconds to make
    Resampler resampler = fresh.try_emplace(stretch, stretch, -margin).first->second;
    resampler.skip(std::min(first - std::floor(first), 1 - 1e-9));

    const int64_t begin = static_cast<int64_t>(std::floor(first)) - margin;
    std::vector<cf32> input(static_cast<size_t>(static_cast<double>(out.size()) * step) +
                            3 * size_t(margin));
    const int64_t from = std::max<int64_t>(begin, 0);
    const int64_t to = std::min(begin + std::ssize(input), std::ssize(samples));
    if (from < to)
        std::copy(samples.begin() + from, samples.begin() + to, input.begin() + (from - begin));
    resampler.write(input);
    std::vector<cf32> made(static_cast<size_t>(static_cast<double>(input.size()) / step) + 1);
    resampler.read(step, made.data());
    std::copy_n(made.begin(), out.size(), out.begin());
}

} // namespace gr::stbc
#endif
