#include "phy/sync/frame_synchroniser.h"

#include "interrupt.h"
#include "require.h"

namespace gr::stbc
{
namespace
{

/// Samples are copied in pieces that stay in the cache until they are used.
constexpr size_t piece = 4096;

} // namespace

FrameSynchroniser::FrameSynchroniser(Baseband& baseband)
    : d_grid(baseband.grid), d_samples(baseband.samples),
      d_scan(d_grid, d_samples, d_samples.end() - d_grid.fft_size()),
      d_matcher(d_grid, d_samples, baseband.reader),
      d_header(d_grid, d_samples.n_rx(), baseband.reader, baseband.smoother, d_matcher)
{
}

int FrameSynchroniser::look_ahead() const
{
    return (2 * preamble_periods + 3) * d_grid.fft_size() / 2 + d_grid.prefix() +
           d_grid.header_symbols() * d_grid.symbol_samples();
}

void FrameSynchroniser::restart(int64_t first_sample)
{
    d_samples.restart(first_sample);
    d_scan.restart(first_sample - d_grid.fft_size());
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

FrameSynchroniser::Event FrameSynchroniser::examine(int64_t candidate)
{
    const auto match = d_matcher.match(candidate);
    if (!match)
        return Event::none;
    Acquisition found = d_header.receive(match->window, match->carrier_offset);
    if (!found.header_ok) {
        // The match fixes the timing only to within whole periods.
        const int other_way = match->window > candidate ? -d_grid.fft_size() : d_grid.fft_size();
        Acquisition again = d_header.receive(match->window + other_way, match->carrier_offset);
        if (again.header_ok)
            found = std::move(again);
        else if (!match->clear)
            return Event::none;
    }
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
    return Event::header;
}

FrameSynchroniser::Event FrameSynchroniser::next_event()
{
    d_may_expect = false;
    // The scan goes on during a payload, so that a false length cannot hide the bursts behind it.
    // It stops at the payload's end, which keeps the order of events independent of the calls.
    const int64_t end = d_awaited ? std::min(d_awaited_end, d_samples.end()) : d_samples.end();
    while (const auto candidate = d_scan.next(end - look_ahead())) {
        if (const Event event = examine(*candidate); event != Event::none)
            return event;
    }
    if (d_awaited && end == d_awaited_end) {
        d_subject = &d_current;
        return Event::payload;
    }
    const int64_t needed = d_scan.position() - look_back();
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
    d_scan.expect_burst_until(d_awaited_end - 2 * d_grid.fft_size());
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
    if (d_samples.end() < d_awaited_end || d_scan.peek(d_awaited_end - look_ahead()))
        d_awaited.reset();
    return d_awaited.has_value();
}

} // namespace gr::stbc
