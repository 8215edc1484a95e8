#include "packet/reestimator.h"

#include "ofdm/estimation/channel_tracker.h"
#include "ofdm/estimation/doppler.h"
#include "ofdm/interference/cleaning.h"

namespace gr::stbc
{

bool needs_reestimation(const SampleBuffer& samples, const Acquisition& found,
                        PayloadDemodulator& demodulator, const Packet& packet)
{
    const FrameLayout& layout = packet.kind->plan->layout();
    return outruns_training(layout, packet.burst) ||
           is_directional(noise_of(samples, found, layout)) ||
           (packet.burst.interference.empty() &&
            !demodulator.short_bursts(samples, found, packet).empty());
}

PayloadDecoder::Refit refit_of(PayloadDemodulator& demodulator, Packet& packet)
{
    if (packet.kind->plan->shape().midambles() > 0 || !packet.burst.interference.empty())
        return {};
    return [&](std::span<const cf32> words) { demodulator.refit(packet, words); };
}

void Reestimator::measure_residual(const Packet& packet)
{
    d_budget.timed([&] { d_residual.emplace(packet, d_decoder.decisions(packet)); });
}

bool Reestimator::look_for_bursts(const Packet& packet)
{
    const ProcessingBudget::Timer timer(d_budget);
    d_found.burst.interference = d_demodulator->short_bursts(d_samples, d_found, packet);
    return !d_found.burst.interference.empty();
}

bool Reestimator::try_again(Packet& packet)
{
    d_budget.timed([&] { d_demodulator->receive(d_samples, d_found, packet); });
    const auto give_up = [&] {
        return d_gave_up = needs_reestimation(d_samples, d_found, *d_demodulator, packet);
    };
    d_gave_up = false;
    if (d_decoder.iterate(packet, give_up, refit_of(*d_demodulator, packet)))
        return true;
    measure_residual(packet);
    return false;
}

/// The header is read anew as well, since the interference has also spoilt its estimates.
bool Reestimator::try_cleaned(Packet& packet)
{
    const Acquisition again = d_budget.timed([&] { return d_synchroniser->read_again(d_found); });
    if (again.burst.header == d_found.burst.header &&
        again.burst.sequence == d_found.burst.sequence)
        d_found = again;
    look_for_bursts(packet);
    return try_again(packet);
}

bool Reestimator::track(Packet& packet)
{
    const double doppler = packet.burst.doppler.value_or(0);
    const bool has_midambles = packet.kind->plan->shape().midambles() > 0;
    ChannelTracker tracker = d_budget.timed([&] {
        if (has_midambles)
            d_demodulator->receive(d_samples, d_found, packet);
        else
            d_demodulator->receive_for_tracking(d_samples, d_found, doppler, packet);
        ChannelTracker made(d_demodulator->map(), d_demodulator->moving(), d_demodulator->pilots(),
                            packet);
        if (has_midambles)
            made.refit(d_decoder.decisions(packet));
        else
            made.follow(doppler,
                        [&](int first, int end) { return d_decoder.decide(packet, first, end); });
        return made;
    });
    d_gave_up = false;
    if (d_decoder.iterate(packet, {}, [&](std::span<const cf32> words) { tracker.refit(words); }))
        return true;
    measure_residual(packet);
    return false;
}

/// An outer code has no need of this, since it can do without the subcarriers of a tone.
bool Reestimator::try_without_faint_tones(Packet& packet)
{
    constexpr int rounds = 2;
    for (int round = 0; round < rounds && d_residual->is_coloured() && d_decoder.may_go_on(packet);
         ++round) {
        if (!d_budget.timed(
                [&] { return d_tones.remove_faint(packet, d_decoder.decisions(packet)); }))
            return false;
        if (d_decoder.iterate(packet))
            return true;
        measure_residual(packet);
    }
    return false;
}

/// The steps that leave the samples as they are.
bool Reestimator::refine(Packet& packet)
{
    const FrameLayout& layout = packet.kind->plan->layout();
    if ((packet.burst.doppler > 0 || layout.shape.midambles() > 0) && layout.is_smooth &&
        d_decoder.may_go_on(packet) && track(packet))
        return true;
    if (!PayloadDecoder::weighs_noise(packet))
        return try_without_faint_tones(packet);
    if (!d_decoder.may_go_on(packet) || !d_residual->raise(packet))
        return false;
    d_gave_up = false;
    return d_decoder.iterate(packet);
}

bool Reestimator::whiten_antennas(const Packet& packet)
{
    const ProcessingBudget::Timer timer(d_budget);
    CopyDifferences noise = noise_of(d_samples, d_found, packet.kind->plan->layout());
    return whiten(d_samples, noise);
}

bool Reestimator::try_all(Packet& packet)
{
    if (!look_for_bursts(packet))
        measure_residual(packet);
    else if (try_again(packet))
        return true;
    const bool cleaned = d_budget.timed([&] {
        remove_dc(d_samples, d_found.tuning);
        d_found.tuning.dc = {};
        const bool had_image = remove_iq_image(d_samples);
        // A strong tone can spoil all subcarriers alike, through the pilots or the training.
        const bool suspect = d_residual->is_coloured() || packet.burst.doppler > 0 ||
                             needs_reestimation(d_samples, d_found, *d_demodulator, packet);
        return (suspect && d_tones.remove(d_samples.streams())) || had_image;
    });
    if ((cleaned && try_cleaned(packet)) || refine(packet))
        return true;
    if (d_decoder.may_go_on(packet) && whiten_antennas(packet) &&
        (try_cleaned(packet) || refine(packet)))
        return true;
    return d_gave_up && d_decoder.iterate(packet, {}, refit_of(*d_demodulator, packet));
}

bool Reestimator::retry(const SampleBuffer& samples, const Acquisition& found,
                        PayloadDemodulator& demodulator, bool gave_up, Packet& packet)
{
    const Burst received = packet.burst;
    const std::vector<cf32> channel = packet.channel;
    d_found = found;
    d_demodulator = &demodulator;
    d_gave_up = gave_up;
    bool intact = false;
    const bool has_time = d_decoder.may_go_on(packet);
    if (has_time) {
        d_samples.assign(samples, found.tuning.origin,
                         packet.kind->plan->layout().payload_end(found.training_window));
        intact = try_all(packet);
    }
    packet.burst.clipped = received.clipped;
    if (!intact && has_time) // what the cleaning has removed is no cause
        packet.failure = d_waveform.diagnose(d_samples, d_found, packet);
    packet.channel = channel;
    packet.burst.level = received.level;
    packet.burst.signal_power = received.signal_power;
    packet.burst.noise_var = received.noise_var;
    if (!intact && packet.failure.empty()) // but the cleaning may also hide one
        packet.failure = d_waveform.diagnose(samples, found, packet);
    return intact;
}

} // namespace gr::stbc
