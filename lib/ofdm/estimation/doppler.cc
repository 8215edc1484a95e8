#include "ofdm/estimation/doppler.h"

#include "ofdm/interference/short_bursts.h"

#include <cmath>
#include <numbers>

namespace gr::stbc
{
namespace
{

constexpr int most_pairs = 16;

/// Beyond this, the ageing says little about the speed.
constexpr double saturated = 0.6;

/// Moves the repeats that no short burst has hit to the front, and returns their number. Where the
/// bursts are not known yet, they show by making a few repeats differ far more than the median one.
int keep_clean(cf32* early, cf32* late, size_t values, int repeats, int lag,
               const PayloadShape& shape, const Burst& burst)
{
    std::array<float, most_pairs> changes{};
    for (int repeat = 0; repeat < repeats; ++repeat) {
        for (size_t i = repeat * values; i < (repeat + 1) * values;) {
            for (const float noise : burst.noise_var) {
                changes[repeat] += std::norm(late[i] - early[i]) / noise;
                ++i;
            }
        }
    }
    std::array<float, most_pairs> sorted = changes;
    const auto median = sorted.begin() + (repeats - 1) / 2;
    std::nth_element(sorted.begin(), median, sorted.begin() + repeats);
    int kept = 0;
    for (int i = 0; i < repeats; ++i) {
        const auto is_hit_at = [&](int symbol) {
            return is_hit(burst, shape.place_of(symbol + i * shape.n_tx), shape.n_tx);
        };
        if (changes[i] > 5 * *median || is_hit_at(0) || is_hit_at(lag))
            continue;
        for (cf32* pilots : {early, late})
            std::copy_n(pilots + i * values, kept < i ? values : 0, pilots + kept * values);
        ++kept;
    }
    return kept;
}

/// The ageing between the first `repeats` * n_tx symbols and those `lag` later; 0 if it may be
/// noise. Motion changes every pair alike, and the scatter between the pairs shows the noise.
double measured_ageing(size_t per_symbol, const PayloadShape& shape, int repeats, int lag,
                       const Burst& burst, const PilotReader& read)
{
    const std::vector<float>& noise_var = burst.noise_var;
    const size_t values = per_symbol * shape.n_tx;
    std::vector<cf32> early(2 * values * repeats);
    cf32* late = &early[values * repeats];
    read(0, repeats * shape.n_tx, early.data());
    read(lag, repeats * shape.n_tx, late);
    repeats = keep_clean(early.data(), late, values, repeats, lag, shape, burst);
    if (repeats < 2)
        return 0;
    double moved = 0, scatter = 0, power = 0;
    for (size_t value = 0; value < values; ++value) {
        cf32 sum = 0;
        float squares = 0, level = 0;
        for (size_t i = value; i < values * repeats; i += values) {
            sum += late[i] - early[i];
            squares += std::norm(late[i] - early[i]);
            level += std::norm(late[i]) + std::norm(early[i]);
        }
        const double weight = 1.0 / noise_var[value % noise_var.size()];
        moved += weight * std::norm(sum) / repeats;
        scatter += weight * (squares - std::norm(sum) / repeats) / (repeats - 1);
        power += weight * level / 2;
    }
    const double noise = 2.0 * values;
    if (repeats > 2 && scatter > std::max(2 * noise, saturated * power / repeats))
        return 2; // so fast that the pairs differ as well
    const double chance = std::exp(3 * std::sqrt(repeats / (repeats - 1.0) / values));
    const double share = (moved - scatter) / std::max(power - repeats * scatter / 2, power / 4);
    return moved > chance * scatter && share > 1e-6 ? share : 0;
}

} // namespace

std::optional<double> estimate_doppler(const CarrierMap& map, const PayloadShape& shape,
                                       const Burst& burst, const PilotReader& read)
{
    // In periods of the pilots' pattern.
    const int periods = shape.symbols() / shape.n_tx;
    const int most_repeats = std::max(2, std::min(most_pairs / shape.n_tx, periods / 3));
    if (periods <= most_repeats)
        return std::nullopt;
    double doppler = 0;
    for (int lag = periods - most_repeats; lag > 0; lag /= 2) {
        const int repeats = std::clamp(lag, 2, most_repeats), symbols = lag * shape.n_tx;
        const double share = measured_ageing(map.pilots().size() * burst.noise_var.size(), shape,
                                             repeats, symbols, burst, read);
        // The share is 2 - 2 J0(angle), which this inverts up to the fourth power.
        const double angle = std::sqrt(8 - 8 * std::sqrt(1 - std::min(share, 2.0) / 2));
        const double periods_apart = (shape.place_of(symbols) - shape.place_of(0)) *
                                     map.symbol_samples() / double(map.fft_size());
        doppler = share > 0 ? angle / (2 * std::numbers::pi * periods_apart) : doppler;
        if (share < saturated)
            break;
    }
    return doppler;
}

double ageing(const CarrierMap& map, double doppler, double symbols)
{
    const double angle =
        std::numbers::pi * doppler * symbols * map.symbol_samples() / map.fft_size();
    return 2 * std::min(angle * angle, 1.0);
}

bool outruns_training(const FrameLayout& layout, const Burst& burst)
{
    const double share = ageing(*layout.carriers, burst.doppler.value_or(0), layout.shape.places());
    return layout.shape.midambles() == 0 && share > 0 &&
           (share > 0.2 || 10 * std::log10(share) > -burst.snr_db());
}

} // namespace gr::stbc
