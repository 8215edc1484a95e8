#include "phy/sync/frame_synchroniser.h"

#include "interrupt.h"
#include "require.h"

#include <utility>

namespace gr::stbc
{
namespace
{

/// Samples are copied in pieces that stay in the cache until they are used.
constexpr size_t piece = 4096;

/// Between periods, for a candidate that fails the match to get a second look.
constexpr float least_correlation = 0.5F;

} // namespace

FrameSynchroniser::FrameSynchroniser(Baseband& baseband)
    : d_grid(baseband.grid), d_samples(baseband.samples), d_finder(baseband),
      d_scan(d_finder.scan()), d_under_tones{d_scan.position()}
{
}

void FrameSynchroniser::restart(int64_t first_sample)
{
    d_samples.restart(first_sample);
    d_scan.restart(first_sample - d_grid.fft_size());
    d_under_tones = {d_scan.position()};
    d_awaited.reset();
    d_may_expect = false;
    d_offered_count = 0;
}

void FrameSynchroniser::push(std::span<const cf32* const> antennas, size_t count)
{
    require(std::ssize(antennas) == d_samples.n_rx(), "need one stream per antenna");
    d_offered.assign(antennas.begin(), antennas.end());
    d_offered_count = count;
}

bool FrameSynchroniser::take_piece()
{
    check_interrupt();
    const size_t count = std::min(piece, d_offered_count);
    d_samples.append(d_offered, count);
    d_offered_count -= count;
    for (auto& antenna : d_offered)
        antenna += count;
    return count > 0;
}

std::optional<Acquisition> FrameSynchroniser::look_again(int64_t candidate,
                                                         const BurstFinder::Sighting& sighting)
{
    const PreambleMatcher::Look& look = sighting.look;
    const int period = d_grid.fft_size();
    UnderTones& tones = d_under_tones;
    const bool periodic = !look.tone && look.correlation > least_correlation;
    if (look.tone || periodic) {
        // While tones go on and all else stays as it was, no burst has begun beneath them.
        const float before = std::exchange(tones.aperiodic_power, look.aperiodic_power);
        const bool changed =
            std::max(before, look.aperiodic_power) > 1.5F * std::min(before, look.aperiodic_power);
        const int reach = SecondLook::periods_searched * period;
        const bool is_new = candidate - std::exchange(tones.last, candidate) > reach && periodic;
        if (changed || is_new)
            tones.alert_until = candidate + reach;
    }
    if (!sighting.found && (!(look.tone || periodic) || candidate > tones.alert_until))
        return std::nullopt;
    if (!d_second_look)
        d_second_look = std::make_unique<SecondLook>(d_grid, d_samples);

    const int64_t first =
        std::max(candidate - SecondLook::periods_searched * period, tones.searched);
    tones.searched = std::max(tones.searched, candidate - period);
    auto found = first <= candidate ? d_second_look->under_tones(first, candidate) : std::nullopt;
    if (!found && sighting.found)
        found = d_second_look->whitened(candidate, *sighting.found);
    return found || !periodic ? found : d_second_look->diagnosed(candidate);
}

FrameSynchroniser::Event FrameSynchroniser::examine(int64_t candidate)
{
    BurstFinder::Sighting sighting = d_finder.examine(candidate);
    if (!sighting.ok()) {
        if (auto again = look_again(candidate, sighting))
            sighting.found = std::move(again);
        else if (!sighting.look.match || !sighting.look.match->clear)
            return Event::none;
    }
    Acquisition& found = *sighting.found;
    found.burst.clipped =
        d_samples.count_clipped(found.tuning.origin, found.training_window - d_grid.prefix());
    if (!found.header_ok) {
        d_failed = std::move(found);
        d_subject = &d_failed;
        d_scan.skip_to(candidate + 2 * d_grid.fft_size());
        return Event::bad_header;
    }
    d_current = std::move(found);
    d_subject = &d_current;
    d_awaited.reset();
    d_may_expect = true;
    d_scan.expect_burst_until(d_current.training_window);
    d_scan.skip_to(d_current.training_window - 2 * d_grid.symbol_samples());
    d_under_tones.searched = d_current.training_window - 2 * d_grid.symbol_samples();
    return Event::header;
}

FrameSynchroniser::Event FrameSynchroniser::next_event()
{
    d_may_expect = false;
    // The scan goes on during a payload, so that a false length cannot hide the bursts behind it.
    // It stops at the payload's end, which keeps the order of events independent of the calls.
    const int64_t end = d_awaited ? std::min(d_awaited_end, d_samples.end()) : d_samples.end();
    while (const auto candidate = d_scan.next(end - d_finder.look_ahead())) {
        if (const Event event = examine(*candidate); event != Event::none)
            return event;
    }
    if (d_awaited && end == d_awaited_end) {
        d_subject = &d_current;
        return Event::payload;
    }
    const int64_t needed = d_scan.position() - Baseband::history_periods * d_grid.fft_size();
    d_samples.forget_before(d_awaited ? std::min(needed, d_current.tuning.origin) : needed);
    return Event::none;
}

FrameSynchroniser::Event FrameSynchroniser::poll()
{
    Event event = next_event();
    while (event == Event::none && take_piece())
        event = next_event();
    return event;
}

void FrameSynchroniser::expect(const PayloadShape& shape)
{
    require(d_may_expect, "expect() must follow a header");
    d_grid.burst_samples(shape);
    d_awaited = shape;
    d_awaited_end = d_current.payload_end(d_grid, shape);
    // A closing midamble would match the preamble's sequence.
    d_scan.expect_burst_until(d_awaited_end -
                              (shape.midambles() > 0 ? 1 : 4) * d_grid.fft_size() / 2);
}

const PayloadShape& FrameSynchroniser::ready_shape() const
{
    if (!d_awaited || d_samples.end() < d_awaited_end)
        throw std::invalid_argument("no payload is complete");
    return *d_awaited;
}

Acquisition& FrameSynchroniser::close_payload()
{
    d_current.burst.clipped = d_samples.count_clipped(d_current.tuning.origin, d_awaited_end);
    d_awaited.reset();
    d_may_expect = false;
    return d_current;
}

bool FrameSynchroniser::payload_is_next()
{
    while (d_samples.end() < d_awaited_end && take_piece()) {
    }
    if (d_samples.end() < d_awaited_end || d_scan.peek(d_awaited_end - d_finder.look_ahead()))
        d_awaited.reset();
    return d_awaited.has_value();
}

} // namespace gr::stbc
