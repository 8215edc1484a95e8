// The installed, step-by-step face of the synchroniser and the OFDM demodulator.
#include "bits.h"
#include "phy/ofdm_demodulator.h"
#include "phy/sync/frame_synchroniser.h"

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
    State(const Numerology& grid, int n_rx, int64_t first) : baseband(grid, n_rx, first) {}

    Baseband baseband;
    FrameSynchroniser synchroniser{baseband};
    OfdmDemodulator ofdm{baseband};
    std::optional<Event> put_back;
};

Demodulator::Demodulator(const Numerology& numerology, int n_rx, int64_t first_sample)
    : d_state(std::make_unique<State>(numerology, n_rx, first_sample))
{
}

Demodulator::~Demodulator() = default;

const Numerology& Demodulator::numerology() const { return d_state->baseband.grid; }
int Demodulator::n_rx() const { return d_state->baseband.samples.n_rx(); }
uint64_t Demodulator::invalid_samples() const { return d_state->baseband.samples.invalid(); }
int Demodulator::flush_samples() const { return d_state->synchroniser.flush_samples(); }
int64_t Demodulator::end() const { return d_state->baseband.samples.end(); }
const Burst& Demodulator::burst() const { return d_state->synchroniser.acquisition().burst; }
const PayloadShape& Demodulator::ready_shape() const { return d_state->synchroniser.ready_shape(); }

void Demodulator::expect(const PayloadShape& shape)
{
    require(shape.midamble_spacing == 0, "a Demodulator gives one channel, and takes no midambles");
    d_state->synchroniser.expect(shape);
}

void Demodulator::restart(int64_t first_sample)
{
    d_state->synchroniser.restart(first_sample);
    d_state->put_back.reset();
}

void Demodulator::push(std::span<const cf32* const> antennas, size_t count)
{
    d_state->synchroniser.push(antennas, count);
}

Demodulator::Event Demodulator::poll()
{
    const auto event = std::exchange(d_state->put_back, std::nullopt);
    return event ? *event : d_state->synchroniser.poll();
}

void Demodulator::take_payload(cf32* y, cf32* h)
{
    const PayloadShape shape = ready_shape();
    d_state->ofdm.receive(d_state->synchroniser.close_payload(), shape, y, h);
}

std::vector<Burst> Demodulator::take_payloads(cf32* y, cf32* h, size_t most)
{
    const PayloadShape shape = ready_shape();
    const size_t rows = numerology().n_data() * n_rx();
    std::vector<Burst> taken;
    while (true) {
        take_payload(y + taken.size() * rows * shape.symbols(),
                     h + taken.size() * rows * shape.n_tx);
        taken.push_back(burst());
        if (taken.size() >= most)
            return taken;
        d_state->put_back = poll();
        if (d_state->put_back != Event::header || !same_kind(burst().header, taken[0].header))
            return taken;
        expect(shape);
        if (!d_state->synchroniser.payload_is_next())
            return taken;
        d_state->put_back.reset();
        poll();
    }
}

} // namespace gr::stbc
