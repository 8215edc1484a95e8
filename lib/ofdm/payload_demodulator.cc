#include "ofdm/payload_demodulator.h"

#include "ofdm/estimation/doppler.h"
#include "ofdm/estimation/still_channel.h"
#include "ofdm/interference/short_bursts.h"

namespace gr::stbc
{
namespace
{

/// Pilots show the clock's drift only until the training's channel has aged by this much.
constexpr double stale = 0.05;

/// Gives all codewords of a subcarrier its `channel`.
void hold(const std::vector<cf32>& channel, Packet& packet)
{
    const FramePlan& plan = *packet.kind->plan;
    packet.h = channel;
    const size_t entries = channel.size() / plan.n_data();
    if (plan.is_spread()) {
        packet.h.resize(channel.size() * plan.steps());
        cf32* out = packet.h.data();
        const int codewords = plan.encoder().codewords();
        for (int place = 0; place < plan.n_data(); ++place) {
            const cf32* first_block = out;
            for (int step = 0; step < codewords; ++step)
                out = std::copy_n(&channel[plan.carrier_of(place, step) * entries], entries, out);
            for (int row = 1; row < plan.shape().rows; ++row)
                out = std::copy_n(first_block, codewords * entries, out);
        }
    }
}

} // namespace

void PayloadDemodulator::train(const SampleBuffer& samples, const Acquisition& found,
                               Packet& packet)
{
    const FrameLayout& layout = *packet.kind->layout();
    const size_t rows = d_map.n_data() * found.burst.noise_var.size();
    d_found = found;
    packet.burst.interference = found.burst.interference;
    packet.y.resize(rows * layout.shape.symbols());
    packet.channel.resize(rows * layout.shape.n_tx);
    d_ofdm.train(samples, d_found, layout, packet.channel.data());
}

void PayloadDemodulator::receive_still(Packet& packet)
{
    const FramePlan& plan = *packet.kind->plan;
    d_ofdm.read_payload_by_pilots(plan.shape().symbols());
    d_ofdm.find_phases();
    d_ofdm.write_payload(packet.y.data());
    const Burst& burst = d_found.burst;
    // The ageing grows with the square of the time, so its mean is that at 1 / sqrt(3) of the
    // burst.
    const double share = ageing(d_map, burst.doppler.value_or(0),
                                d_ofdm.time_at(plan.shape().places()) / std::numbers::sqrt3);
    packet.noise_var = burst.noise_var;
    for (size_t rx = 0; rx < packet.noise_var.size() && share > 0; ++rx)
        packet.noise_var[rx] += share * burst.signal_power[rx];

    hold(packet.channel, packet);
    if (!burst.interference.empty())
        weigh_codewords(packet);
}

void PayloadDemodulator::refit(Packet& packet, std::span<const cf32> words)
{
    const FrameLayout& layout = packet.kind->plan->layout();
    std::vector<cf32> channel = fit_still_channel(packet, words);
    if (layout.is_smooth) {
        read_pilots(layout.shape);
        d_ofdm.estimator().smooth_again(channel.data(), d_pilots, packet.burst);
    }
    hold(channel, packet);
}

void PayloadDemodulator::read_sounding(int place, int stride, double drift, std::span<cf32> out)
{
    const size_t per_antenna = out.size() / d_found.burst.noise_var.size();
    for (size_t first = 0; first < per_antenna; first += d_map.n_used(), place += stride)
        d_ofdm.read_known(place, drift, &out[first], per_antenna);
}

/// The training's first copies are one sounding, and any second copies another. Those that are hit
/// are left out, unless all are.
void PayloadDemodulator::sound(const PayloadShape& shape, double drift)
{
    const int copies = shape.training_copies;
    for (const bool any : {false, true}) {
        for (int i = -copies; i < shape.midambles(); ++i) {
            const int place = i < 0 ? copies + i : shape.place_of_midamble(i);
            const int stride = i < 0 ? copies : 1;
            if (any || !is_hit(d_found.burst, place, shape.n_tx, stride))
                read_sounding(place, stride, drift, d_moving.add(place, stride));
        }
        if (d_moving.size() > 0)
            break;
    }
}

/// Fading moves the paths' mean delay back and forth, but only the clock carries it away.
double PayloadDemodulator::drift_of_midambles(const PayloadShape& shape)
{
    const Burst& burst = d_found.burst;
    d_sounding.resize(d_moving.sounding_size());
    double drift = d_ofdm.limited(d_ofdm.training().drift);
    const double samples_per_radian = d_map.fft_size() / two_pi;
    const double from_fading = std::pow(burst.delay_spread, 2) * d_map.n_used() / d_sounding.size();
    DriftFit fit(d_ofdm.training().drift, d_ofdm.training().drift_information);
    std::optional<NeighbourCorrelation> first;
    double first_time = 0;
    for (int midamble = -1; midamble < shape.midambles(); ++midamble) { // the training comes first
        const int place = midamble < 0 ? 0 : shape.place_of_midamble(midamble);
        const int stride = midamble < 0 ? shape.training_copies : 1;
        if (is_hit(burst, place, shape.n_tx, stride))
            continue;
        read_sounding(place, stride, drift, d_sounding);
        const NeighbourCorrelation own = neighbour_correlation(d_map, d_sounding, burst.noise_var);
        const double time = midamble < 0 ? 0 : d_ofdm.time_at(place);
        if (!first) {
            first = own;
            first_time = time;
            continue;
        }
        const double from_noise = samples_per_radian * samples_per_radian / first->power;
        const double turn = std::arg(own.product * std::conj(first->product));
        if (std::isfinite(turn * from_noise))
            fit.add(time - first_time, drift * time - turn * samples_per_radian,
                    1 / (from_noise + from_fading));
        drift = d_ofdm.limited(fit.slope());
    }
    return drift;
}

void PayloadDemodulator::read_pilots(const PayloadShape& shape)
{
    d_pilots.resize(shape.symbols() * d_map.pilots().size() * d_found.burst.noise_var.size());
    d_ofdm.read_pilots(0, shape.symbols(), d_pilots.data());
}

/// Gives each codeword its channel. What the pilots still turn against that is phase noise.
void PayloadDemodulator::interpolate(Packet& packet)
{
    const FramePlan& plan = *packet.kind->plan;
    const int n_tx = plan.shape().n_tx, n_used = d_map.n_used();
    const std::span<const float> noise_var = d_moving.noise_var();
    const cf32* pilot = d_pilots.data();
    double snr = 1e-9;
    d_phases.clear();
    for (int step = 0; step < plan.steps(); ++step) {
        const std::span<const cf32> covered = d_moving.write(step, packet);
        for (int slot = 0; slot < plan.word_slots(); ++slot) {
            int column = static_cast<int>(d_phases.size() % n_tx);
            cf32 sum = 0;
            for (const int used : d_map.pilots()) {
                for (size_t rx = 0; rx < noise_var.size(); ++rx) {
                    const cf32 expected = covered[(rx * n_tx + column) * n_used + used];
                    sum += *pilot++ * std::conj(expected) / noise_var[rx];
                }
                column = column + 1 < n_tx ? column + 1 : 0;
            }
            snr += std::sqrt(std::norm(sum)) / plan.shape().symbols();
            d_phases.push_back(std::arg(sum));
        }
    }
    constexpr double no_carrier_offset = 1e-12;
    smooth_phases(d_phases, n_tx, 1 / (2 * snr), no_carrier_offset);
    std::ranges::transform(d_ofdm.phases(), d_phases, d_ofdm.phases().begin(), std::plus());
}

void PayloadDemodulator::receive_midambles(Packet& packet)
{
    const PayloadShape& shape = packet.kind->plan->shape();
    d_moving.clear(packet.kind->plan->layout(), d_found.burst.noise_var);
    const double drift = drift_of_midambles(shape);
    sound(shape, drift);
    const double rotation = d_moving.derotate();
    d_moving.smooth_all();
    d_moving.fit_bandwidth();
    std::ranges::copy(d_moving.noise_var(), d_found.burst.noise_var.begin());

    d_ofdm.read_payload(drift);
    for (int symbol = 0; symbol < shape.symbols(); ++symbol)
        d_ofdm.phases()[symbol] = rotation * shape.place_of(symbol);
    read_pilots(shape);
    interpolate(packet);
    d_ofdm.write_payload(packet.y.data());
}

void PayloadDemodulator::receive(const SampleBuffer& samples, const Acquisition& found,
                                 Packet& packet)
{
    const FramePlan& plan = *packet.kind->plan;
    train(samples, found, packet);
    plan.shape().midambles() > 0 ? receive_midambles(packet) : receive_still(packet);
    packet.burst = d_found.burst;
    plan.spread(packet.y, packet.n_rx(), FramePlan::Toward::blocks);
}

std::vector<float> PayloadDemodulator::short_bursts(const SampleBuffer& samples,
                                                    const Acquisition& found, const Packet& packet)
{
    d_reader.tune(samples, found.tuning);
    return measure_short_bursts(d_reader, found, packet.kind->plan->layout(),
                                -packet.burst.clock_offset * d_map.symbol_samples());
}

void PayloadDemodulator::receive_for_tracking(const SampleBuffer& samples, const Acquisition& found,
                                              double doppler, Packet& packet)
{
    const FramePlan& plan = *packet.kind->plan;
    const PayloadShape& shape = plan.shape();
    train(samples, found, packet);
    const double trusted = std::sqrt(stale / ageing(d_map, doppler, 1));
    d_ofdm.read_payload_by_pilots(static_cast<int>(std::fmin(trusted, shape.symbols())));
    d_moving.clear(packet.kind->plan->layout(), d_found.burst.noise_var);
    sound(shape, d_ofdm.drift());
    d_moving.smooth_all();
    read_pilots(shape);
    d_ofdm.write_payload(packet.y.data());
    plan.spread(packet.y, packet.n_rx(), FramePlan::Toward::blocks);
}

} // namespace gr::stbc
