#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "phy/channel_smoother.cc"
#include <hwy/foreach_target.h>

#include "phy/channel_smoother.h"
#include "phy/symbol_reader.h"
#include "simd/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::stbc::HWY_NAMESPACE
{

constexpr int span = ChannelSmoother::span;

HWY_INLINE Complex band_at(const float* band, int k)
{
    return {hn::LoadU(df, band + k), hn::LoadU(df, band + 2 * span + k)};
}

/// Entry (lag, k) of `covariance` is the sum over bands of h[k + lag] conj(h[k]), in two planes.
void sum_covariance(const float* bands, int count, float* covariance)
{
    for (int lag = 0; lag < span; ++lag) {
        for (int k = 0; k < span - lag; k += lanes) {
            Complex sum{zero(), zero()};
            for (const float* band = bands; band != bands + count * 4 * span; band += 4 * span)
                sum = sum + band_at(band, k + lag) * conj(band_at(band, k));
            hn::StoreU(sum.re, df, covariance + lag * span + k);
            hn::StoreU(sum.im, df, covariance + (span + lag) * span + k);
        }
    }
}

void weigh_lags(const float* covariance, const float* diagonals, cf32* lags)
{
    for (int lag = 0; lag < span; ++lag) {
        Complex sum{zero(), zero()};
        for (int i = lag * span; i < (lag + 1) * span - lag; i += lanes) {
            const Complex entry{hn::LoadU(df, covariance + i),
                                hn::LoadU(df, covariance + span * span + i)};
            sum = sum + entry * hn::LoadU(df, diagonals + i);
        }
        lags[lag] = {hn::GetLane(hn::SumOfLanes(df, sum.re)),
                     hn::GetLane(hn::SumOfLanes(df, sum.im))};
    }
}

void apply_filter(const float* rows, const cf32* in, cf32* out)
{
    constexpr int vectors = span / lanes;
    Complex sums[vectors];
    for (Complex& sum : sums)
        sum = {zero(), zero()};
    for (int k = 0; k < span; ++k) {
        for (int v = 0; v < vectors; ++v)
            sums[v] = sums[v] + splat(in[k]) * hn::LoadU(df, rows + k * span + v * lanes);
    }
    for (int v = 0; v < vectors; ++v)
        store(sums[v], out + v * lanes);
}

} // namespace gr::stbc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::stbc
{

HWY_EXPORT(sum_covariance);
HWY_EXPORT(weigh_lags);
HWY_EXPORT(apply_filter);

namespace
{

constexpr int band_size = 52;
constexpr int centres_per_sample = 4;

/// Beyond this, single precision cannot tell the likelihoods apart.
constexpr float max_snr = 2e5F;

} // namespace

ChannelSmoother::ChannelSmoother(const Numerology& grid)
    : d_grid(grid), d_positions(span), d_widths{0.25F, 1, 2.5F}, d_covariance(2 * span * span),
      d_inverse(centres_per_sample * grid.fft_size(), Fft::inverse)
{
    for (int used = 0; used < band_size; ++used)
        d_offsets.push_back(grid.frequencies()[used] - grid.frequencies()[0]);
    std::iota(d_positions.begin(), d_positions.end(), 0.0F);
    // The widest window holds the prefix, the cyclic delays and the skirts of a fractional delay.
    const float widest = grid.prefix() + 10.0F;
    const int steps = static_cast<int>(std::ceil(std::log(widest / 4) / std::log(1.46F)));
    for (int step = 0; step <= steps; ++step)
        d_widths.push_back(4 * std::pow(widest / 4, static_cast<float>(step) / steps));
}

const ChannelSmoother::Filter& ChannelSmoother::filter(int width, float snr)
{
    // Steps of 6 dB, rounded up: assuming too little noise costs less than assuming too much.
    const int step = static_cast<int>(std::ceil(std::log2(std::max(snr, 0.05F)) / 2));
    Filter& made = d_filters[{width, step}];
    if (made.rows.empty()) {
        made.rows.resize(span * span);
        made.diagonals.resize(span * span);
        made.log_det = design_wiener_filter(d_offsets, d_widths[width] / d_grid.fft_size(),
                                            std::pow(4.0, step), made.rows.data(), span);
        for (int lag = 0; lag < span; ++lag) {
            for (int k = 0; k + lag < span; ++k)
                made.diagonals[lag * span + k] = made.rows[k * span + k + lag];
        }
    }
    return made;
}

/// The log-likelihood is h^H W h - log det. Moving the centre only turns each diagonal of W by
/// a phase, so one inverse FFT of the diagonals' sums scores every centre of a width.
ChannelSmoother::Window ChannelSmoother::most_likely_window(float snr, int& width)
{
    const int count = static_cast<int>(d_bands.size());
    HWY_DYNAMIC_DISPATCH(sum_covariance)(d_bands[0].data(), count, d_covariance.data());
    const int size = centres_per_sample * d_grid.fft_size();
    const int middle = centres_per_sample * d_grid.prefix() / 2;
    const int reach = centres_per_sample * (d_grid.prefix() / 2 + cyclic_delays.back());

    Window best{d_grid.prefix() / 2.0F, d_widths[0]};
    double best_score = -std::numeric_limits<double>::infinity();
    for (int candidate = 0; candidate < std::ssize(d_widths); ++candidate) {
        const Filter& weights = filter(candidate, snr);
        cf32* lags = d_inverse.in();
        HWY_DYNAMIC_DISPATCH(weigh_lags)(d_covariance.data(), weights.diagonals.data(), lags);
        const double constant = lags[0].real() - count * weights.log_det;
        lags[0] = 0;
        const cf32* scores = d_inverse.run();
        for (int centre = middle - reach; centre <= middle + reach; ++centre) {
            const double score = constant + 2.0 * scores[centre & (size - 1)].real();
            if (score > best_score) {
                best_score = score;
                best = {static_cast<float>(centre) / centres_per_sample, d_widths[candidate]};
                width = candidate;
            }
        }
    }
    return best;
}

ChannelSmoother::Window ChannelSmoother::smooth(cf32* paths, int paths_per_antenna,
                                                std::span<const float> error_var)
{
    const int n_used = d_grid.n_used();
    const int bands_per_path = n_used / band_size;
    const int n_paths = paths_per_antenna * static_cast<int>(error_var.size());
    d_bands.assign(n_paths * bands_per_path, {});

    float snr[max_rx * max_tx];
    float mean_snr = 0;
    for (int path = 0; path < n_paths; ++path) {
        const cf32* values = paths + path * n_used;
        float power = 0;
        for (int used = 0; used < n_used; ++used)
            power += std::norm(values[used]);
        power /= n_used;
        const float noise = std::max(error_var[path / paths_per_antenna], power / max_snr);
        snr[path] = power / noise - 1;
        mean_snr += snr[path] / n_paths;
        const float whiten = 1 / std::sqrt(noise);
        for (int band = 0; band < bands_per_path; ++band) {
            Band& target = d_bands[path * bands_per_path + band];
            for (int i = 0; i < band_size; ++i) {
                target[d_offsets[i]] = values[band * band_size + i].real() * whiten;
                target[2 * span + d_offsets[i]] = values[band * band_size + i].imag() * whiten;
            }
        }
    }

    int width = 0;
    const Window window = most_likely_window(mean_snr, width);
    cf32 centring[span];
    dsp::phasors(d_positions.data(), 0, two_pi * window.centre / d_grid.fft_size(), span, centring);
    cf32 raw[span] = {};
    cf32 smoothed[span];
    for (int band = 0; band < n_paths * bands_per_path; ++band) {
        cf32* values = paths + band * band_size;
        for (int i = 0; i < band_size; ++i)
            raw[d_offsets[i]] = values[i] * centring[d_offsets[i]];
        const Filter& weights = filter(width, snr[band / bands_per_path]);
        HWY_DYNAMIC_DISPATCH(apply_filter)(weights.rows.data(), raw, smoothed);
        for (int i = 0; i < band_size; ++i)
            values[i] = smoothed[d_offsets[i]] * std::conj(centring[d_offsets[i]]);
    }
    return window;
}

} // namespace gr::stbc
#endif
