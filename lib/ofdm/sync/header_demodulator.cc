#include "ofdm/sync/header_demodulator.h"

#include "ofdm/ofdm_modulator.h"

namespace gr::stbc
{
namespace
{

// The residual carrier frequency offsets (CFO) that are tried, in radians per period.
constexpr int cfo_steps = 32;
constexpr double cfo_step = 0.025;

/// Within so many spacings of the DC, a subcarrier turns too little over the preamble.
constexpr double on_dc = 0.15;

/// From this SNR on, the mean of the preamble's periods serves the header as it is.
constexpr float ample_snr = 30;

} // namespace

HeaderDemodulator::HeaderDemodulator(const CarrierMap& map, const Preamble& preamble,
                                     const SampleBuffer& samples, SymbolReader& reader)
    : d_map(map), d_preamble(preamble), d_samples(samples), d_n_rx(samples.n_rx()),
      d_reader(reader), d_smoother(map), d_periods(d_n_rx * periods() * map.n_used()),
      d_channel(d_n_rx * map.n_used()),
      d_combined((periods() + preamble.most_symbols) * map.n_used()), d_spectrum(map.n_used())
{
    for (int row = 0; row < periods() + preamble.most_symbols; ++row) {
        for (int step = -cfo_steps / 2; step <= cfo_steps / 2; ++step)
            d_phasors.emplace_back(std::polar(1.0, -cfo_step * step * time_of(row)));
    }
}

int HeaderDemodulator::window_of(int row) const
{
    return row * d_map.fft_size() + std::max(0, row + 1 - periods()) * d_map.prefix();
}

bool HeaderDemodulator::train(Acquisition& found, int64_t window, bool always_smooth)
{
    const int n_used = d_map.n_used();
    Burst& burst = found.burst;
    burst.noise_var.resize(d_n_rx);
    burst.signal_power.resize(d_n_rx);
    d_window = window;
    d_reader.tune(d_samples, found.tuning);
    float error_var[max_rx];
    float snr = 0;
    for (int rx = 0; rx < d_n_rx; ++rx) {
        cf32* copies = &d_periods[rx * periods() * n_used];
        cf32* mean = &d_channel[rx * n_used];
        std::fill_n(mean, n_used, 0);
        for (int row = 0; row < periods(); ++row) {
            d_reader.read(rx, window + window_of(row), copies + row * n_used);
            std::transform(mean, mean + n_used, copies + row * n_used, mean, std::plus());
        }
        for (cf32& value : std::span(mean, n_used))
            value *= 1.0F / periods();
        float scatter = 0;
        for (int row = 0; row < periods(); ++row) {
            std::transform(mean, mean + n_used, copies + row * n_used, d_spectrum.begin(),
                           std::minus());
            scatter += dsp::energy(d_spectrum.data(), n_used);
        }
        const float power = dsp::energy(mean, n_used) / n_used;
        dsp::multiply_conjugate(mean, d_map.known().data(), n_used, mean);
        burst.noise_var[rx] = noise_floor(scatter / ((periods() - 1) * n_used), power);
        error_var[rx] = burst.noise_var[rx] / periods();
        burst.signal_power[rx] = std::max(power - error_var[rx], 0.0F);
        snr += burst.signal_power[rx] / burst.noise_var[rx];
    }
    const bool smooth = always_smooth || !(snr > ample_snr * d_n_rx);
    // The match has put the paths in the middle of the prefix.
    int64_t delay = d_map.prefix() - d_map.prefix() / 2;
    if (smooth) {
        delay = std::lround(
            d_smoother.smooth(d_channel.data(), 1, {error_var, error_var + d_n_rx}).centre);
        // Averaging the periods reduced the noise, but not the distortion that the smoother adds.
        for (int rx = 0; rx < d_n_rx; ++rx)
            burst.noise_var[rx] += error_var[rx] - burst.noise_var[rx] / periods();
    }
    burst.start = window + delay - d_preamble.first_period;

    d_rows = periods();
    std::fill_n(d_combined.begin(), d_rows * n_used, 0);
    for (int rx = 0; rx < d_n_rx; ++rx) {
        const float weight = 1 / burst.noise_var[rx];
        for (cf32& value : std::span(d_channel).subspan(rx * n_used, n_used))
            value *= weight;
        for (int row = 0; row < d_rows; ++row)
            add_antenna(rx, &d_periods[(rx * periods() + row) * n_used], &d_combined[row * n_used]);
    }
    return smooth;
}

void HeaderDemodulator::add_antenna(int rx, const cf32* spectrum, cf32* sum)
{
    const int n_used = d_map.n_used();
    dsp::multiply_conjugate(spectrum, &d_channel[rx * n_used], n_used, d_spectrum.data());
    std::transform(sum, sum + n_used, d_spectrum.begin(), sum, std::plus());
}

void HeaderDemodulator::combine(int64_t window, cf32* out)
{
    std::fill_n(out, d_map.n_used(), 0);
    for (int rx = 0; rx < d_n_rx; ++rx) {
        d_reader.read(rx, window, d_spectrum.data());
        add_antenna(rx, d_spectrum.data(), out);
    }
}

/// Scales down a symbol that is hit by a short burst. Its data lie on one line, whatever their
/// phase, so the energy off that line is noise.
void HeaderDemodulator::weigh(cf32* cells) const
{
    float energy = 0;
    cf32 squares = 0;
    for (const int used : d_map.data()) {
        energy += std::norm(cells[used]);
        squares += cells[used] * cells[used];
    }
    // In the preamble's first period, a cell's size is also its variance.
    const float usual =
        std::abs(dsp::inner_product(d_combined.data(), d_map.known().data(), d_map.n_used()));
    const float limit = 3 * usual + 0.02F * dsp::energy(d_combined.data(), d_map.n_used());
    if (const float noise = energy - std::abs(squares); noise > limit) {
        for (cf32& cell : std::span(cells, d_map.n_used()))
            cell *= limit / noise;
    }
}

/// The residual CFO, in radians per period. In a deep fade the preamble alone leaves enough to
/// flip the last header symbol, so this also uses the pilots and the squares of the BPSK cells.
double HeaderDemodulator::residual_cfo(int bpsk)
{
    const int n_used = d_map.n_used();
    std::array<float, cfo_steps + 1> likelihood{};
    for (int row = 0; row < d_rows; ++row) {
        const cf32* cells = &d_combined[row * n_used];
        cf32 known = 0;
        cf32 squares = 0;
        if (row < periods()) {
            known = dsp::inner_product(cells, d_map.known().data(), n_used);
        } else {
            cf32* conjugates = d_spectrum.data();
            std::transform(cells, cells + n_used, conjugates, [](cf32 x) { return std::conj(x); });
            const uint64_t flips = d_map.pilot_flips(row - periods());
            for (int pilot = 0; const int used : d_map.pilots()) {
                known += cells[used] * std::conj(d_map.known()[used]) * sign_of(flips, pilot++);
                conjugates[used] = 0;
            }
            if (row < periods() + bpsk) {
                const float energy = dsp::energy(conjugates, n_used);
                squares = dsp::inner_product(cells, conjugates, n_used);
                squares /= 1 + 2 * std::sqrt(energy / d_map.n_data());
            }
        }
        const cf32* phasors = &d_phasors[row * likelihood.size()];
        for (size_t i = 0; i < likelihood.size(); ++i)
            likelihood[i] +=
                2 * (known * phasors[i]).real() + (squares * phasors[i] * phasors[i]).real();
    }
    return cfo_step * (std::ranges::max_element(likelihood) - likelihood.begin() - cfo_steps / 2.0);
}

std::span<const cf32> HeaderDemodulator::demodulate(int symbols, int bpsk)
{
    const int n_used = d_map.n_used();
    for (; d_rows < periods() + symbols; ++d_rows) {
        combine(d_window + window_of(d_rows), &d_combined[d_rows * n_used]);
        weigh(&d_combined[d_rows * n_used]);
    }
    d_cfo = residual_cfo(bpsk);
    d_data.resize(symbols * d_map.n_data());
    cf32* out = d_data.data();
    for (int row = periods(); row < periods() + symbols; ++row) {
        const cf32 back = std::polar(1.0F, static_cast<float>(-d_cfo * time_of(row)));
        for (const int used : d_map.data())
            *out++ = d_combined[row * n_used + used] * back;
    }
    return d_data;
}

/// Fits a line to the phases of all rows, each weighted by its strength.
void HeaderDemodulator::refine_carrier(Acquisition& found, std::span<const cf32> sent) const
{
    const int n_used = d_map.n_used();
    const std::vector<cf32> header = with_pilots(d_map, sent);
    const int rows = periods() + static_cast<int>(sent.size()) / d_map.n_data();
    double weight = 1e-30, times = 0, times_squared = 0, phases = 0, moment = 0;
    for (int row = 0; row < rows; ++row) {
        const cf32* known =
            row < periods() ? d_map.known().data() : &header[(row - periods()) * n_used];
        cf32 sum = dsp::inner_product(&d_combined[row * n_used], known, n_used);
        sum *= std::polar(1.0F, static_cast<float>(-d_cfo * time_of(row)));
        const double strength = std::sqrt(std::norm(sum)), phase = std::arg(sum);
        weight += strength;
        times += strength * time_of(row);
        times_squared += strength * time_of(row) * time_of(row);
        phases += strength * phase;
        moment += strength * time_of(row) * phase;
    }
    const double information = 2 * (times_squared - times * times / weight) + 1;
    const double slope = 2 * (moment - times * phases / weight) / information;
    found.tuning.carrier_offset += (d_cfo + slope) / two_pi;
    found.burst.carrier_offset = found.tuning.carrier_offset;
    const double periods_per_symbol = d_map.symbol_samples() / double(d_map.fft_size());
    found.cfo_var = periods_per_symbol * periods_per_symbol / information;
}

/// Fits the subcarrier's channel and the DC's error to its values in all rows.
void HeaderDemodulator::refine_dc(Tuning& tuning, std::span<const cf32> sent)
{
    const int nearest = -static_cast<int>(std::lround(tuning.carrier_offset));
    const double beside = tuning.carrier_offset + nearest;
    const auto tone = std::ranges::find(d_map.frequencies(), nearest);
    if (tone == d_map.frequencies().end() || std::abs(beside) > on_dc)
        return;
    const int used = static_cast<int>(tone - d_map.frequencies().begin());
    const std::vector<cf32> header = with_pilots(d_map, sent);
    const int rows = periods() + static_cast<int>(sent.size()) / d_map.n_data();
    d_reader.tune(d_samples, tuning);
    const int size = d_map.fft_size();
    cf32 response = 0; // of the subcarrier to a DC of 1
    for (int i = 0; i < size; ++i)
        response += std::polar(d_reader.scale(), static_cast<float>(-two_pi * beside * i / size));

    cf32 mean = 0;
    std::vector<cf32> known(rows), trace(rows), values(rows);
    for (int row = 0; row < rows; ++row) {
        known[row] = row < periods() ? d_map.known()[used]
                                     : header[(row - periods()) * d_map.n_used() + used];
        trace[row] = response * std::polar(1.0F, d_reader.phase_at(d_window + window_of(row)));
        mean += trace[row] * std::conj(known[row]) / static_cast<float>(rows);
    }
    for (int row = 0; row < rows; ++row)
        trace[row] -= mean * known[row];
    const float energy = dsp::energy(trace.data(), rows);
    for (int rx = 0; rx < d_n_rx; ++rx) {
        for (int row = 0; row < rows; ++row)
            values[row] = d_reader.bins(rx, d_window + window_of(row))[d_map.bin(used)];
        tuning.dc[rx] += dsp::inner_product(values.data(), trace.data(), rows) / energy;
    }
}

} // namespace gr::stbc
