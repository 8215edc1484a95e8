#include "phy/packet_rescue.h"

#include "phy/diagnosis.h"
#include "phy/estimation/channel_tracker.h"
#include "phy/interference/cleaning.h"

namespace gr::stbc
{

void PacketRescue::measure_residual(const Packet& packet)
{
    timed([&] { d_residual.emplace(packet, d_decoder.decisions(packet)); });
}

/// The header is read anew as well, since the interference has also spoilt its estimates.
bool PacketRescue::try_cleaned(Packet& packet)
{
    timed([&] {
        const Acquisition again =
            d_finder.read_header(d_found.tuning.origin, d_found.tuning.carrier_offset);
        if (again.header_ok && again.burst.header == d_found.burst.header)
            d_found = again;
        d_demodulator.receive(d_found, packet);
    });
    const auto give_up = [&] {
        return d_gave_up = needs_rescue(d_baseband.grid, d_baseband.samples, d_found, packet);
    };
    d_gave_up = false;
    if (d_decoder.climb(packet, give_up))
        return true;
    measure_residual(packet);
    return false;
}

bool PacketRescue::track(Packet& packet)
{
    const double doppler = packet.burst.doppler.value_or(0);
    const bool has_midambles = packet.kind->plan->shape().midambles() > 0;
    ChannelTracker tracker = timed([&] {
        if (has_midambles)
            d_demodulator.receive(d_found, packet);
        else
            d_demodulator.receive_for_tracking(d_found, doppler, packet);
        ChannelTracker made(d_baseband.grid, d_demodulator.moving(), d_demodulator.pilots(),
                            packet);
        if (has_midambles)
            made.refit(d_decoder.decisions(packet));
        else
            made.follow(doppler,
                        [&](int first, int end) { return d_decoder.decide(packet, first, end); });
        return made;
    });
    d_gave_up = false;
    if (d_decoder.climb(packet, {}, [&](std::span<const cf32> words) { tracker.refit(words); }))
        return true;
    measure_residual(packet);
    return false;
}

/// An outer code has no need of this, since it can do without the subcarriers of a tone.
bool PacketRescue::try_without_faint_tones(Packet& packet)
{
    constexpr int rounds = 2;
    for (int round = 0; round < rounds && d_residual->is_coloured() && d_decoder.may_go_on(packet);
         ++round) {
        if (!timed([&] { return d_tones.remove_faint(packet, d_decoder.decisions(packet)); }))
            return false;
        if (d_decoder.climb(packet))
            return true;
        measure_residual(packet);
    }
    return false;
}

/// The cures that leave the samples as they are.
bool PacketRescue::refine(Packet& packet)
{
    if (packet.burst.doppler > 0 && d_decoder.may_go_on(packet) && track(packet))
        return true;
    if (!PayloadDecoder::weighs_noise(packet))
        return try_without_faint_tones(packet);
    if (!d_decoder.may_go_on(packet) || !d_residual->raise(packet))
        return false;
    d_gave_up = false;
    return d_decoder.climb(packet);
}

bool PacketRescue::whiten_antennas(const Packet& packet)
{
    const Pace::Timer timer(d_pace);
    CopyDifferences noise = noise_of(d_baseband.grid, d_baseband.samples, d_found, packet);
    return whiten(d_baseband.samples, noise);
}

bool PacketRescue::cure(Packet& packet)
{
    SampleBuffer& samples = d_baseband.samples;
    measure_residual(packet);
    const bool cleaned = timed([&] {
        remove_dc(samples, d_found.tuning);
        d_found.tuning.dc = {};
        const bool had_image = remove_iq_image(samples);
        // A strong tone can spoil all subcarriers alike, through the pilots or the training.
        const bool suspect = d_residual->is_coloured() || packet.burst.doppler > 0 ||
                             needs_rescue(d_baseband.grid, samples, d_found, packet);
        return (suspect && d_tones.remove(samples.streams())) || had_image;
    });
    if ((cleaned && try_cleaned(packet)) || refine(packet))
        return true;
    if (d_decoder.may_go_on(packet) && whiten_antennas(packet) &&
        (try_cleaned(packet) || refine(packet)))
        return true;
    return d_gave_up && d_decoder.climb(packet);
}

bool PacketRescue::rescue(const SampleBuffer& samples, const Acquisition& found, bool gave_up,
                          Packet& packet)
{
    const Numerology& grid = d_baseband.grid;
    const Burst received = packet.burst;
    const std::vector<cf32> channel = packet.channel;
    d_found = found;
    d_gave_up = gave_up;
    bool intact = false;
    if (d_decoder.may_go_on(packet)) {
        d_baseband.samples.assign(samples, found.tuning.origin,
                                  found.payload_end(grid, packet.kind->plan->shape()));
        intact = cure(packet);
    }
    packet.channel = channel;
    packet.burst.level = received.level;
    packet.burst.signal_power = received.signal_power;
    packet.burst.noise_var = received.noise_var;
    packet.burst.clipped = received.clipped;
    if (!intact)
        packet.failure = why_payload_failed(grid, samples, found, packet);
    return intact;
}

} // namespace gr::stbc
