#include "phy/payload_receiver.h"
#include "require.h"

namespace gr::stbc
{

struct Demodulator::State {
    State(Numerology numerology, int n_rx, int64_t first_sample)
        : grid(std::move(numerology)), samples(n_rx, first_sample, 2 * look_back()),
          reader(grid, samples), smoother(grid),
          scan(grid, samples, first_sample - grid.fft_size()), matcher(grid, samples, reader),
          header(grid, n_rx, reader, smoother, matcher), payload(grid, samples, reader, smoother)
    {
    }

    /// How far around a candidate the search for its header can read.
    int look_back() const { return 2 * grid.fft_size(); }
    int look_ahead() const
    {
        return (2 * preamble_periods + 3) * grid.fft_size() / 2 + grid.prefix() +
               grid.header_symbols() * grid.symbol_samples();
    }

    Event examine(int64_t candidate);

    Numerology grid;
    SampleBuffer samples;
    SymbolReader reader;
    ChannelSmoother smoother;
    PeriodicityScan scan;
    PreambleMatcher matcher;
    HeaderReceiver header;
    PayloadReceiver payload;

    Acquisition current; ///< the last burst with a good header
    Acquisition failed;
    const Burst* subject = &current.burst;
    bool may_expect = false;
    std::optional<PayloadShape> awaited;
    int64_t awaited_end = 0;
};

Demodulator::Event Demodulator::State::examine(int64_t candidate)
{
    const auto match = matcher.match(candidate);
    if (!match)
        return Event::none;
    Acquisition found = header.receive(match->window, match->carrier_offset);
    if (!found.header_ok) {
        // The match fixes the timing only to within whole periods.
        const int other_way = match->window > candidate ? -grid.fft_size() : grid.fft_size();
        Acquisition again = header.receive(match->window + other_way, match->carrier_offset);
        if (again.header_ok)
            found = std::move(again);
        else if (!match->clear)
            return Event::none;
    }
    found.burst.clipped =
        samples.count_clipped(found.tuning.origin, found.training_window - grid.prefix());
    if (!found.header_ok) {
        failed = std::move(found);
        subject = &failed.burst;
        scan.skip_to(candidate + 2 * grid.fft_size());
        return Event::bad_header;
    }
    current = std::move(found);
    subject = &current.burst;
    awaited.reset();
    may_expect = true;
    scan.expect_burst_until(current.training_window);
    scan.skip_to(current.training_window - 2 * grid.symbol_samples());
    return Event::header;
}

Demodulator::Demodulator(const Numerology& numerology, int n_rx, int64_t first_sample)
{
    require(n_rx >= 1 && n_rx <= max_rx, "a receiver has 1 to 16 antennas");
    d_state = std::make_unique<State>(numerology, n_rx, first_sample);
}

Demodulator::~Demodulator() = default;

const Numerology& Demodulator::numerology() const { return d_state->grid; }
int Demodulator::n_rx() const { return d_state->samples.n_rx(); }
uint64_t Demodulator::invalid_samples() const { return d_state->samples.invalid(); }
int Demodulator::flush_samples() const { return d_state->look_back(); }
const Burst& Demodulator::burst() const { return *d_state->subject; }

void Demodulator::push(std::span<const cf32* const> antennas, size_t count)
{
    require(std::ssize(antennas) == n_rx(), "need one stream per antenna");
    d_state->samples.append(antennas, count);
}

Demodulator::Event Demodulator::poll()
{
    State& state = *d_state;
    state.may_expect = false;
    // The scan goes on during a payload, so that a false length cannot hide the bursts behind it.
    // It stops at the payload's end, which keeps the order of events independent of the calls.
    const int64_t end =
        state.awaited ? std::min(state.awaited_end, state.samples.end()) : state.samples.end();
    while (const auto candidate = state.scan.next(end - state.look_ahead())) {
        if (const Event event = state.examine(*candidate); event != Event::none)
            return event;
    }
    if (state.awaited && end == state.awaited_end) {
        state.subject = &state.current.burst;
        return Event::payload;
    }
    const int64_t needed = state.scan.position() - state.look_back();
    state.samples.forget_before(state.awaited ? std::min(needed, state.current.tuning.origin)
                                              : needed);
    return Event::none;
}

void Demodulator::expect(const PayloadShape& shape)
{
    require(d_state->may_expect, "expect() must follow a header");
    d_state->grid.burst_samples(shape);
    d_state->awaited = shape;
    d_state->awaited_end = d_state->payload.end_of(d_state->current, shape);
    d_state->scan.expect_burst_until(d_state->awaited_end - 2 * d_state->grid.fft_size());
}

const PayloadShape& Demodulator::ready_shape() const
{
    require(d_state->awaited && d_state->samples.end() >= d_state->awaited_end,
            "no payload is complete");
    return *d_state->awaited;
}

void Demodulator::take_payload(cf32* y, cf32* h)
{
    State& state = *d_state;
    state.payload.receive(state.current, ready_shape(), y, h);
    state.current.burst.clipped =
        state.samples.count_clipped(state.current.tuning.origin, state.awaited_end);
    state.awaited.reset();
    state.may_expect = false;
}

} // namespace gr::stbc
