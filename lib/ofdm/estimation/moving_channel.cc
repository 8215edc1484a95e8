#include "ofdm/estimation/moving_channel.h"

#include "ofdm/interference/short_bursts.h"

#include <utility>

namespace gr::stbc
{
namespace
{

constexpr int length = TimeFilters::length;

/// So many soundings are plenty to tell the bandwidth.
constexpr int soundings_fitted = 24;

/// The training and one midamble tell the window of delays.
constexpr size_t soundings_for_window = 3;

} // namespace

void MovingChannel::clear(const FrameLayout& layout, std::span<const float> noise_var)
{
    d_n_tx = layout.shape.n_tx;
    d_uncover.clear();
    for (int i = 0; i < d_n_tx * d_n_tx; ++i)
        d_uncover.push_back(std::conj(layout.cover[i / d_n_tx][i % d_n_tx]));
    d_noise_var.assign(noise_var.begin(), noise_var.end());
    d_times.clear();
    d_estimate.resize(sounding_size());
    d_paths.resize(d_estimate.size());
}

std::span<cf32> MovingChannel::add(double time, int stride)
{
    const Time added{time, stride, size()};
    d_times.insert(std::ranges::upper_bound(d_times, time, {}, &Time::first), added);
    d_values.resize(size() * sounding_size());
    return {values(added, 0, 0), sounding_size()};
}

void MovingChannel::keep(size_t count)
{
    std::erase_if(d_times, [count](const Time& time) { return time.number >= count; });
}

double MovingChannel::derotate()
{
    const int n_rx = static_cast<int>(d_noise_var.size());
    const auto product = [&](size_t i, size_t j) {
        std::complex<double> sum;
        for (int rx = 0; rx < n_rx; ++rx)
            sum += dsp::inner_product(values(d_times[i], rx, 0), values(d_times[j], rx, 0),
                                      d_n_tx * d_map.n_used()) /
                   d_noise_var[rx];
        return sum;
    };
    std::vector<double> turns(size());
    double moment = 0, weight = 1e-30, chance = 0, power = product(0, 0).real();
    for (size_t i = 1; i < size(); ++i) {
        const std::complex<double> turn = product(i, i - 1);
        const double before = std::exchange(power, product(i, i).real());
        turns[i] = std::arg(turn);
        moment += std::abs(turn) * turns[i];
        weight += std::abs(turn) * (middle(d_times[i]) - middle(d_times[i - 1]));
        chance += (before * power / std::norm(turn) - 1) / (n_rx * d_n_tx);
    }
    const double rotation = std::isfinite(moment / weight) ? moment / weight : 0;

    // Fading that turns all paths together also decorrelates them. Any more is phase noise, which
    // no filter can interpolate. It is taken out here, and the pilots show it again in the payload.
    double scatter = 0;
    for (size_t i = 1; i < size(); ++i) {
        turns[i] -= rotation * (middle(d_times[i]) - middle(d_times[i - 1]));
        scatter += turns[i] * turns[i];
    }
    double walk = 0;
    auto turn = turns.begin();
    for (const Time& time : d_times) {
        walk += scatter > chance ? *turn++ : 0;
        for (int column = 0; column < d_n_tx; ++column) {
            const cf32 back = std::polar(1.0F, wrapped(-walk - rotation * time.of(column)));
            for (int rx = 0; rx < n_rx; ++rx) {
                for (cf32& value : std::span(values(time, rx, column), d_map.n_used()))
                    value *= back;
            }
        }
    }
    return rotation;
}

void MovingChannel::smooth_all()
{
    ChannelSmoother::Residual residuals[max_rx];
    const std::span<cf32> all(d_values.data(), size() * sounding_size());
    const size_t fitted = std::min(size(), soundings_for_window) * sounding_size();
    d_window =
        d_smoother.smooth_sets(all.first(fitted), d_n_tx, d_noise_var, std::nullopt, residuals);
    d_smoother.smooth_sets(all.subspan(fitted), d_n_tx, d_noise_var, d_window, residuals);
    const size_t per_antenna = d_n_tx * d_map.n_used();
    const auto count = static_cast<float>(size() * per_antenna);
    for (int rx = 0; rx < std::ssize(d_noise_var); ++rx) {
        d_power[rx] = 0;
        for (const Time& time : d_times)
            d_power[rx] +=
                dsp::inner_product(values(time, rx, 0), values(time, rx, 0), per_antenna).real() /
                count;
        // Unlike the difference of the training's copies, this holds no motion, and all distortion.
        const float noise = residuals[rx].power / residuals[rx].dimensions;
        if (std::isfinite(noise * d_power[rx]))
            d_noise_var[rx] = noise_floor(noise, d_power[rx]);
        d_sounding_var[rx] = d_noise_var[rx];
        d_kept[rx] = 1 - residuals[rx].dimensions / count;
        d_snr_step[rx] = TimeFilters::step_of(d_power[rx] / (d_sounding_var[rx] * d_kept[rx]));
    }
}

void MovingChannel::smooth_from(size_t first)
{
    ChannelSmoother::Residual residuals[max_rx];
    d_smoother.smooth_sets(
        std::span(d_values).subspan(first * sounding_size(), (size() - first) * sounding_size()),
        d_n_tx, std::span(d_sounding_var).first(d_noise_var.size()), d_window, residuals);
    // Wrong decisions are noise to the filters. At a high SNR they are most of it.
    const float share = size() - first > 1 ? 1 : 0.5F;
    for (size_t rx = 0; rx < d_noise_var.size(); ++rx) {
        const float measured =
            std::fmax(residuals[rx].power / residuals[rx].dimensions, d_noise_var[rx]);
        if (std::isfinite(measured))
            d_sounding_var[rx] =
                std::max(measured, d_sounding_var[rx] + share * (measured - d_sounding_var[rx]));
        d_snr_step[rx] = TimeFilters::step_of(d_power[rx] / (d_sounding_var[rx] * d_kept[rx]));
    }
}

/// The likelihood is that of each sounding's surprise, given those before it.
void MovingChannel::fit_bandwidth()
{
    const int count = std::min<int>(size(), soundings_fitted);
    const size_t per_antenna = d_n_tx * d_map.n_used();
    std::array<double, TimeFilters::bandwidths> costs{};
    for (int rx = 0; rx < std::ssize(d_noise_var); ++rx) {
        double gram[soundings_fitted][soundings_fitted];
        for (int i = 0; i < count; ++i) {
            for (int j = std::max(0, i - length); j <= i; ++j)
                gram[i][j] = gram[j][i] = dsp::inner_product(values(d_times[i], rx, 0),
                                                             values(d_times[j], rx, 0), per_antenna)
                                              .real() /
                                          (d_power[rx] * per_antenna);
        }
        for (int i = 1; i < count && d_power[rx] > 0; ++i) {
            const int first = std::max(0, i - length), known = i - first;
            double offsets[length];
            for (int j = 0; j < known; ++j)
                offsets[j] = middle(d_times[first + j]) - middle(d_times[i]);
            for (int index = 0; index < TimeFilters::bandwidths; ++index) {
                const auto& filter =
                    d_filters.design({offsets, offsets + known}, index, d_snr_step[rx]);
                double surprise = gram[i][i];
                for (int j = 0; j < known; ++j) {
                    double row = -2 * gram[i][first + j];
                    for (int k = 0; k < known; ++k)
                        row += filter.weights[k] * gram[first + j][first + k];
                    surprise += filter.weights[j] * row;
                }
                const double variance = filter.error_var + filter.noise_var;
                costs[index] += std::log(variance) + surprise / variance;
            }
        }
    }
    d_bandwidth = static_cast<int>(std::ranges::min_element(costs) - costs.begin());
}

void MovingChannel::assume_bandwidth(double cycles)
{
    d_bandwidth = 0;
    while (d_bandwidth + 1 < TimeFilters::bandwidths &&
           TimeFilters::bandwidth(d_bandwidth) < cycles)
        ++d_bandwidth;
}

std::span<const cf32> MovingChannel::estimate(double time)
{
    const int count = std::min<int>(length, size());
    const auto next = std::ranges::lower_bound(d_times, time, {}, &Time::first) - d_times.begin();
    const Time* nearest = &d_times[std::clamp<int>(next - length / 2, 0, size() - count)];
    d_error_var.fill(0);
    for (int column = 0; column < d_n_tx; ++column) {
        double offsets[length];
        for (int i = 0; i < count; ++i)
            offsets[i] = nearest[i].of(column) - time;
        TimeFilters::Filter filter{};
        for (int rx = 0; rx < std::ssize(d_noise_var); ++rx) {
            if (rx == 0 || d_snr_step[rx] != d_snr_step[rx - 1])
                filter = d_filters.design({offsets, offsets + count}, d_bandwidth, d_snr_step[rx]);
            const cf32* rows[length];
            for (int i = 0; i < count; ++i)
                rows[i] = values(nearest[i], rx, column);
            dsp::combine(rows, filter.weights.data(), count, d_map.n_used(),
                         &d_estimate[(rx * d_n_tx + column) * d_map.n_used()]);
            d_error_var[rx] += filter.error_var * d_power[rx] / d_n_tx;
        }
    }
    return {d_estimate.data(), sounding_size()};
}

std::span<const cf32> MovingChannel::write(int step, Packet& packet)
{
    const FramePlan& plan = *packet.kind->plan;
    const int slots = plan.word_slots(), n_used = d_map.n_used();
    const int n_rx = static_cast<int>(d_noise_var.size()), entries = n_rx * d_n_tx;
    const auto covered = estimate(plan.shape().place_of(step * slots) + (slots - 1) / 2.0);

    // The channel also moves within the codeword.
    const double rms_radians = two_pi * TimeFilters::bandwidth(d_bandwidth) / std::numbers::sqrt3;
    const double ageing = rms_radians * rms_radians * (slots * slots - 1) / 12;
    float noise[max_rx];
    for (int rx = 0; rx < n_rx; ++rx) {
        const cf32* columns[max_tx];
        for (int column = 0; column < d_n_tx; ++column)
            columns[column] = &covered[(rx * d_n_tx + column) * n_used];
        for (int tx = 0; tx < d_n_tx; ++tx)
            dsp::combine(columns, &d_uncover[tx * d_n_tx], d_n_tx, n_used,
                         &d_paths[(rx * d_n_tx + tx) * n_used]);
        const float extra = d_error_var[rx] + ageing * d_power[rx];
        noise[rx] = d_noise_var[rx] + (std::isfinite(extra) ? extra : 0) +
                    interference_at(packet, step, rx);
    }

    const size_t steps = plan.steps();
    packet.h.resize(plan.n_data() * steps * entries);
    packet.noise_var.resize(plan.n_data() * steps * n_rx);
    int carrier = plan.carrier_of(0, step);
    for (size_t word = step; word < plan.n_data() * steps; word += steps) {
        const cf32* path = &d_paths[d_map.data()[carrier]];
        for (int entry = 0; entry < entries; ++entry)
            packet.h[word * entries + entry] = path[entry * n_used];
        for (int rx = 0; rx < n_rx; ++rx)
            packet.noise_var[word * n_rx + rx] = noise[rx];
        carrier = carrier + 1 < plan.n_data() ? carrier + 1 : 0;
    }
    return covered;
}

} // namespace gr::stbc
