#include "phy/sync/header_receiver.h"

#include "phy/format/header_code.h"

namespace gr::stbc
{
namespace
{

// The residual carrier frequency offsets (CFO) that are tried, in radians per period.
constexpr int cfo_steps = 32;
constexpr double cfo_step = 0.025;

/// From this SNR on, the mean of the preamble's periods serves the header as it is.
constexpr float ample_snr = 30;

} // namespace

HeaderReceiver::HeaderReceiver(const Numerology& grid, int n_rx, SymbolReader& reader,
                               ChannelSmoother& smoother, const PreambleMatcher& matcher)
    : d_grid(grid), d_n_rx(n_rx), d_reader(reader), d_smoother(smoother), d_matcher(matcher),
      d_periods(n_rx * preamble_periods * grid.n_used()), d_channel(n_rx * grid.n_used()),
      d_combined(rows() * grid.n_used()), d_spectrum(grid.n_used())
{
    for (int row = 0; row < rows(); ++row) {
        for (int step = -cfo_steps / 2; step <= cfo_steps / 2; ++step)
            d_phasors.emplace_back(std::polar(1.0, -cfo_step * step * time_of(row)));
    }
}

int HeaderReceiver::window_of(int row) const
{
    return row * d_grid.fft_size() + std::max(0, row + 1 - preamble_periods) * d_grid.prefix();
}

/// Returns whether it was smoothed. A strong one is left as it is, unless `always_smooth`.
bool HeaderReceiver::estimate_channel(Acquisition& found, bool always_smooth)
{
    const int n_used = d_grid.n_used();
    float error_var[max_rx];
    float snr = 0;
    for (int rx = 0; rx < d_n_rx; ++rx) {
        cf32* periods = &d_periods[rx * preamble_periods * n_used];
        for (int row = 0; row < preamble_periods; ++row)
            d_reader.read(rx, found.tuning.origin + window_of(row), periods + row * n_used);
        cf32* mean = &d_channel[rx * n_used];
        for (int used = 0; used < n_used; ++used)
            mean[used] = (periods[used] + periods[n_used + used] + periods[2 * n_used + used]) *
                         (1.0F / preamble_periods);
        float scatter = 0;
        for (int row = 0; row < preamble_periods; ++row) {
            std::transform(mean, mean + n_used, periods + row * n_used, d_spectrum.begin(),
                           std::minus());
            scatter += dsp::energy(d_spectrum.data(), n_used);
        }
        const float power = dsp::energy(mean, n_used);
        dsp::multiply_conjugate(mean, d_grid.known().data(), n_used, mean);
        const float noise = noise_floor(scatter / (2 * n_used), power / n_used);
        error_var[rx] = noise / preamble_periods;
        found.burst.noise_var.push_back(noise);
        found.burst.signal_power.push_back(std::max(power / n_used - error_var[rx], 0.0F));
        snr += found.burst.signal_power[rx] / noise;
    }
    found.training_window = found.tuning.origin + window_of(rows());
    if (snr > ample_snr * d_n_rx && !always_smooth) {
        // The match has put the paths in the middle of the prefix.
        found.burst.start = found.tuning.origin - d_grid.prefix() / 2;
        return false;
    }
    const auto delays = d_smoother.smooth(d_channel.data(), 1, {error_var, error_var + d_n_rx});
    // Averaging the periods reduced the noise, but not the distortion that the smoother has added.
    for (int rx = 0; rx < d_n_rx; ++rx)
        found.burst.noise_var[rx] += error_var[rx] - found.burst.noise_var[rx] / preamble_periods;
    found.burst.start = found.tuning.origin + std::lround(delays.centre) - d_grid.prefix();
    return true;
}

void HeaderReceiver::combine_antennas(const Acquisition& found, int64_t window)
{
    const int n_used = d_grid.n_used();
    std::ranges::fill(d_combined, 0);
    for (int rx = 0; rx < d_n_rx; ++rx) {
        const float weight = 1 / found.burst.noise_var[rx];
        for (cf32& value : std::span(d_channel).subspan(rx * n_used, n_used))
            value *= weight;
    }
    for (int row = 0; row < rows(); ++row) {
        for (int rx = 0; rx < d_n_rx; ++rx) {
            const cf32* y = d_spectrum.data();
            if (row < preamble_periods)
                y = &d_periods[(rx * preamble_periods + row) * n_used];
            else
                d_reader.read(rx, window + window_of(row), d_spectrum.data());
            dsp::multiply_conjugate(y, &d_channel[rx * n_used], n_used, d_spectrum.data());
            cf32* sum = &d_combined[row * n_used];
            for (int used = 0; used < n_used; ++used)
                sum[used] += d_spectrum[used];
        }
    }
}

/// The residual CFO, in radians per period. In a deep fade the preamble alone leaves enough to
/// flip the last header symbol, so this also uses the pilots and the squares of the BPSK cells.
double HeaderReceiver::residual_cfo()
{
    const int n_used = d_grid.n_used();
    std::array<float, cfo_steps + 1> likelihood{};
    for (int row = 0; row < rows(); ++row) {
        const cf32* cells = &d_combined[row * n_used];
        cf32 known = 0;
        cf32 squares = 0;
        if (row < preamble_periods) {
            known = dsp::inner_product(cells, d_grid.known().data(), n_used);
        } else {
            cf32* conjugates = d_spectrum.data();
            std::transform(cells, cells + n_used, conjugates, [](cf32 x) { return std::conj(x); });
            for (const int used : d_grid.pilots()) {
                known += cells[used] * std::conj(d_grid.known()[used]);
                conjugates[used] = 0;
            }
            known *= pilot_sign(row - preamble_periods);
            const float energy = dsp::energy(conjugates, n_used);
            squares = dsp::inner_product(cells, conjugates, n_used);
            squares /= 1 + 2 * std::sqrt(energy / d_grid.n_data());
        }
        const cf32* phasors = &d_phasors[row * likelihood.size()];
        for (size_t i = 0; i < likelihood.size(); ++i)
            likelihood[i] +=
                2 * (known * phasors[i]).real() + (squares * phasors[i] * phasors[i]).real();
    }
    return cfo_step * (std::ranges::max_element(likelihood) - likelihood.begin() - cfo_steps / 2.0);
}

/// With the header known, fits a line to the phases of all rows.
void HeaderReceiver::refine_carrier(Acquisition& found, double cfo) const
{
    const int n_used = d_grid.n_used();
    const std::vector<cf32> header = header_grid(d_grid, found.burst.header);
    double mean_time = 0;
    for (int row = 0; row < rows(); ++row)
        mean_time += time_of(row) / rows();
    double moment = 0;
    double spread = 0;
    double strength = 0;
    for (int row = 0; row < rows(); ++row) {
        const cf32* sent = row < preamble_periods ? d_grid.known().data()
                                                  : &header[(row - preamble_periods) * n_used];
        cf32 sum = dsp::inner_product(&d_combined[row * n_used], sent, n_used);
        sum *= std::polar(1.0F, static_cast<float>(-cfo * time_of(row)));
        moment += (time_of(row) - mean_time) * std::arg(sum);
        spread += (time_of(row) - mean_time) * (time_of(row) - mean_time);
        strength += std::sqrt(std::norm(sum)) / rows();
    }
    found.tuning.carrier_offset += (cfo + moment / spread) / two_pi;
    const double periods_per_symbol = d_grid.symbol_samples() / double(d_grid.fft_size());
    found.cfo_var = periods_per_symbol * periods_per_symbol / (2 * strength * spread + 1);
}

Acquisition HeaderReceiver::receive(int64_t window, double rough_carrier_offset, bool always_smooth)
{
    const PeriodicSignal signal = d_matcher.measure(window);
    Acquisition found;
    found.tuning = signal.tuning;
    found.tuning.carrier_offset += std::round(rough_carrier_offset - signal.tuning.carrier_offset);
    found.burst.level.assign(signal.power.begin(), signal.power.begin() + d_n_rx);
    d_reader.tune(found.tuning);
    const bool smoothed = estimate_channel(found, always_smooth);
    combine_antennas(found, window);

    const double cfo = residual_cfo();
    std::vector<float> llr;
    llr.reserve(d_grid.header_symbols() * d_grid.n_data());
    for (int row = preamble_periods; row < rows(); ++row) {
        const cf32 back = std::polar(1.0F, static_cast<float>(-cfo * time_of(row)));
        for (const int used : d_grid.data())
            llr.push_back((d_combined[row * d_grid.n_used() + used] * back).real());
    }
    if (const auto fields = decode_header(llr)) {
        found.header_ok = true;
        found.burst.header = *fields;
        refine_carrier(found, cfo);
    } else if (!smoothed) {
        return receive(window, rough_carrier_offset, true);
    }
    found.burst.carrier_offset = found.tuning.carrier_offset;
    return found;
}

} // namespace gr::stbc
