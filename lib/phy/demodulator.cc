#include "bits.h"
#include "phy/payload_receiver.h"
#include "require.h"

#include <utility>

namespace gr::stbc
{

namespace
{

double decibels(double power) { return 10 * std::log10(std::max(power, 1e-30)); }

bool same_kind(HeaderFields first, HeaderFields second)
{
    std::fill_n(&first[sequence_field_start], sequence_field_bits, 0);
    std::fill_n(&second[sequence_field_start], sequence_field_bits, 0);
    return first == second;
}

/// Samples are copied in pieces that stay in the cache until they are used.
constexpr size_t piece = 4096;

} // namespace

uint32_t Burst::sequence() const
{
    return read_bits(&header[sequence_field_start], sequence_field_bits);
}

double Burst::snr_db() const
{
    double sum = 0;
    int antennas = 0;
    for (size_t rx = 0; rx < level.size(); ++rx) {
        if (level[rx] > 0) {
            sum += double{signal_power[rx]} / noise_var[rx];
            ++antennas;
        }
    }
    return decibels(sum / std::max(antennas, 1));
}

double Burst::level_db() const { return decibels(level.empty() ? 0 : std::ranges::max(level)); }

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
    Event next_event();
    bool take_piece();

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

    std::vector<const cf32*> offered;
    size_t offered_count = 0;
    std::optional<Event> put_back;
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

int64_t Demodulator::end() const { return d_state->samples.end(); }

void Demodulator::restart(int64_t first_sample)
{
    d_state->samples.restart(first_sample);
    d_state->scan.restart(first_sample - d_state->grid.fft_size());
    d_state->awaited.reset();
    d_state->may_expect = false;
    d_state->offered_count = 0;
    d_state->put_back.reset();
}

void Demodulator::push(std::span<const cf32* const> antennas, size_t count)
{
    require(std::ssize(antennas) == n_rx(), "need one stream per antenna");
    d_state->offered.assign(antennas.begin(), antennas.end());
    d_state->offered_count = count;
}

bool Demodulator::State::take_piece()
{
    const size_t count = std::min(piece, offered_count);
    samples.append(offered, count);
    offered_count -= count;
    for (auto& antenna : offered)
        antenna += count;
    return count > 0;
}

Demodulator::Event Demodulator::poll()
{
    if (const auto event = std::exchange(d_state->put_back, std::nullopt))
        return *event;
    Event event = d_state->next_event();
    while (event == Event::none && d_state->take_piece())
        event = d_state->next_event();
    return event;
}

Demodulator::Event Demodulator::State::next_event()
{
    may_expect = false;
    // The scan goes on during a payload, so that a false length cannot hide the bursts behind it.
    // It stops at the payload's end, which keeps the order of events independent of the calls.
    const int64_t end = awaited ? std::min(awaited_end, samples.end()) : samples.end();
    while (const auto candidate = scan.next(end - look_ahead())) {
        if (const Event event = examine(*candidate); event != Event::none)
            return event;
    }
    if (awaited && end == awaited_end) {
        subject = &current.burst;
        return Event::payload;
    }
    const int64_t needed = scan.position() - look_back();
    samples.forget_before(awaited ? std::min(needed, current.tuning.origin) : needed);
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

std::vector<Burst> Demodulator::take_payloads(cf32* y, cf32* h, size_t most)
{
    State& state = *d_state;
    const PayloadShape shape = ready_shape();
    const size_t rows = state.grid.n_data() * n_rx();
    std::vector<Burst> taken;
    while (true) {
        take_payload(y + taken.size() * rows * shape.symbols(),
                     h + taken.size() * rows * shape.n_tx);
        taken.push_back(burst());
        if (taken.size() >= most)
            return taken;
        state.put_back = poll();
        if (state.put_back != Event::header || !same_kind(burst().header, taken[0].header))
            return taken;
        // The header stays put back unless its payload is complete, with nothing inside it.
        expect(shape);
        while (state.samples.end() < state.awaited_end && state.take_piece()) {
        }
        if (state.samples.end() < state.awaited_end ||
            state.scan.peek(state.awaited_end - state.look_ahead())) {
            state.awaited.reset();
            return taken;
        }
        state.put_back.reset();
        poll();
    }
}

} // namespace gr::stbc
