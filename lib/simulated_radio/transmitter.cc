#include "streamers.h"
#include "tape.h"

#include <gnuradio/stbc/random.h>

#include <uhd/utils/log.hpp>

#include <condition_variable>
#include <map>
#include <utility>

namespace gr::stbc::simulated
{
namespace
{

using Event = uhd::async_metadata_t;

constexpr size_t emission_samples = 1 << 14;
constexpr double transport_delay = 1e-3;
constexpr size_t max_events = 1000; // as UHD's own queue, which drops the oldest
constexpr double settling_time = 20e-6;
constexpr float settling_power = 0.02F;
constexpr double stall_time = 1;

class Transmitter : public Streamer<uhd::tx_streamer, Side::tx>
{
public:
    Transmitter(std::shared_ptr<Hardware> hardware, const uhd::stream_args_t& args)
        : Streamer(std::move(hardware), args), d_chain(d_hardware->options()),
          d_air(d_hardware->join_air())
    {
        // gr-uhd hands this to the thread that reads its events, with no lock of its own.
        const std::lock_guard lock(d_event_mutex);
        const Options& options = d_hardware->options();
        d_air->begin_sending();
        if (options.has("record"))
            d_tape.emplace(options.text("record"));
        if (options.has("latency") || (options.has("crystal") && options.has_rf_chain()))
            d_latency = std::llround(options.number("latency"));
    }

    size_t send(const buffs_type& buffers, size_t count, const uhd::tx_metadata_t& given,
                double timeout) override
    {
        if (count == 0 && given.start_of_burst) {
            d_cached = given; // UHD lets these flags replace those of the next samples
            return 0;
        }
        const uhd::tx_metadata_t metadata = count > 0 ? d_cached.value_or(given) : given;
        const double deadline = time() + timeout;
        size_t sent = 0;
        while (sent < count && wait_for_room(deadline)) {
            d_cached.reset();
            sent += take(buffers, sent, count - sent, metadata);
        }
        if (metadata.end_of_burst && sent == count)
            end_burst();
        return sent;
    }

    bool recv_async_msg(Event& event, double timeout) override
    {
        std::unique_lock lock(d_event_mutex);
        const double deadline = time() + timeout;
        while (d_events.empty() || d_events.begin()->first > time()) {
            if (time() >= deadline)
                return false;
            const double wake =
                d_events.empty() ? deadline : std::min(deadline, d_events.begin()->first);
            d_event_added.wait_for(lock, std::chrono::duration<double>(wake - time()));
        }
        event = d_events.extract(d_events.begin()).mapped();
        return true;
    }

private:
    /// Between two packets of a burst the core may be idle, after a late packet or an underflow.
    enum class State { between_bursts, idle, sending, refusing };

    struct Queued {
        double played_at;
        int64_t count;
    };

    bool wait_for_room(double deadline)
    {
        const double free_at = d_hardware->is_unplugged() ? deadline
                               : time() > d_stalls_at     ? d_stalls_at + stall_time
                                                          : 0;
        wait_until(std::min(free_at, deadline));
        if (free_at >= deadline)
            return false;
        while (!d_queue.empty()) {
            if (d_queue.front().played_at <= time()) {
                d_queued -= d_queue.front().count;
                d_queue.pop_front();
            } else if (d_queued < d_buffer) {
                break;
            } else if (time() >= deadline) {
                return false;
            } else {
                wait_until(std::min(deadline, d_queue.front().played_at));
            }
        }
        return true;
    }

    int64_t now() const { return static_cast<int64_t>(std::ceil(time() * d_rate)); }

    /// Sends or discards the next packets, as the FPGA would. Returns how many samples they hold.
    size_t take(const buffs_type& buffers, size_t first, size_t available,
                const uhd::tx_metadata_t& metadata)
    {
        if (d_state == State::between_bursts)
            begin_burst(metadata.has_time_spec);
        if (d_state == State::sending && (d_next < now() || d_shortfall > core().packet_samples)) {
            announce(Event::EVENT_CODE_UNDERFLOW, d_next);
            d_state = State::idle;
        }
        const auto packet = std::min<size_t>(available, core().packet_samples);
        if (d_state != State::sending && !start(metadata, first, packet)) {
            enqueue(packet);
            return packet;
        }
        const size_t count = std::min({available, emission_samples, size_t(d_buffer / 8 + 1)});
        d_shortfall += static_cast<double>(count) * (1 - d_bus_share);
        radiate(buffers, first, count);
        enqueue(count);
        return count;
    }

    void begin_burst(bool timed)
    {
        if (const double rate = tuning(0).rate; rate != d_rate) {
            d_next = std::llround(static_cast<double>(d_next) / d_rate * rate);
            d_rate = rate;
        }
        d_offset = sample_offset(d_rate);
        d_bus_share = d_hardware->bus_share();
        d_first_antenna = d_hardware->antennas_before();
        const bool aligned = boards_agree() && (timed || d_channels.size() == 1);
        if (!aligned)
            UHD_LOG_ERROR("STBC_SIM", "Several channels need a timed burst, and boards in step.");
        d_state = aligned ? State::idle : State::refusing;
    }

    /// An idle core looks at each packet's time. False if that has passed, which it reports.
    bool start(const uhd::tx_metadata_t& metadata, size_t first, size_t packet)
    {
        const int64_t ready = std::max(d_next, now());
        const int64_t due = metadata.has_time_spec ? metadata.time_spec.to_ticks(d_rate) -
                                                         d_offset + static_cast<int64_t>(first)
                                                   : ready + std::llround(transport_delay * d_rate);
        if (d_state == State::refusing || due < ready) {
            d_next = std::max(ready, due + 1);
            announce(Event::EVENT_CODE_TIME_ERROR, d_next);
            d_next += core().discards_slowly ? static_cast<int64_t>(packet) : 0;
            return false;
        }
        d_next = due;
        d_hardware->note_burst(static_cast<double>(due) / d_rate);
        d_stalls_at = d_hardware->time_of("stall");
        d_unplugged_at = d_hardware->time_of("unplug");
        d_shortfall = 0;
        d_settled = d_next + std::llround(settling_time * d_rate);
        d_state = State::sending;
        return true;
    }

    /// The core needs a few ticks to become idle, so it misses a burst that is timed for this end.
    void end_burst()
    {
        if (d_state == State::sending)
            announce(Event::EVENT_CODE_BURST_ACK, d_next++);
        d_state = State::between_bursts;
    }

    void radiate(const buffs_type& buffers, size_t first, size_t count)
    {
        const auto unsettled = std::clamp<int64_t>(d_settled - d_next, 0, count);
        bool whole = true;
        const bool is_plugged = static_cast<double>(d_next) / d_rate < d_unplugged_at;
        d_phase_noise.advance(d_rate, d_next, count);
        for (size_t index = 0; is_plugged && index < d_channels.size(); ++index) {
            const Tuning tuned = tuning(index);
            const cf32* from = static_cast<const cf32*>(buffers[index]) + first;
            Emission emission{tuned.antenna, d_rate, tuned.frequency, d_next, {from, from + count}};
            RandomStream(index).gaussians(d_next, unsettled, settling_power,
                                          emission.samples.data());
            d_chain.process(emission.samples, tuned, d_next);
            d_phase_noise.apply(emission.samples);
            emission.first += d_latency;
            crystal().to_air(emission);
            if (d_tape && !d_tape->write(emission)) {
                UHD_LOG_ERROR("STBC_SIM", "Cannot write the recording, so it ends here.");
                d_tape.reset();
            }
            emission.antenna = (emission.antenna + d_first_antenna) % max_antennas;
            if (std::abs(tuned.lo_offset) >= d_rate / 2)
                whole &= radiate_spurs(emission, tuned);
            whole &= d_air->radiate(std::move(emission));
        }
        if (!whole) {
            if (!std::exchange(d_has_failed, true))
                UHD_LOG_ERROR("STBC_SIM", "Cannot write the shared file; is its disk full?");
            announce(Event::EVENT_CODE_SEQ_ERROR_IN_BURST, d_next);
        } else if (d_next < now()) { // a receiver may have passed these samples meanwhile
            announce(Event::EVENT_CODE_UNDERFLOW, d_next);
        }
        d_next += static_cast<int64_t>(count);
    }

    /// The oscillator's leakage and the image, where they lie outside the signal's own band.
    bool radiate_spurs(const Emission& signal, const Tuning& tuned)
    {
        const FrontEnd& faults = d_chain.faults();
        if (faults.leakage == 0 && faults.image == 0)
            return true;
        Emission leakage = signal, image = signal;
        leakage.frequency += tuned.lo_offset;
        std::ranges::fill(leakage.samples, faults.leakage * d_chain.gain(tuned));
        image.frequency += 2 * tuned.lo_offset;
        for (cf32& sample : image.samples)
            sample = faults.image * std::conj(sample);
        return d_air->radiate(std::move(leakage)) && d_air->radiate(std::move(image));
    }

    void enqueue(size_t count)
    {
        d_queue.push_back({static_cast<double>(d_next) / d_rate, static_cast<int64_t>(count)});
        d_queued += static_cast<int64_t>(count);
    }

    /// `sample` is the crystal's index at which it happens.
    void announce(Event::event_code_t code, int64_t sample)
    {
        if (static_cast<double>(sample) / d_rate > d_unplugged_at)
            return;
        const std::lock_guard lock(d_event_mutex);
        for (size_t index = 0; index < d_channels.size(); ++index) {
            Event event{};
            event.channel = index;
            event.has_time_spec = true;
            event.time_spec = uhd::time_spec_t::from_ticks(sample + d_offset, d_rate);
            event.event_code = code;
            d_events.emplace(static_cast<double>(sample) / d_rate, event);
        }
        while (d_events.size() > max_events && d_events.begin()->first < time())
            d_events.erase(d_events.begin());
        d_event_added.notify_all();
    }

    TxChain d_chain;
    std::shared_ptr<Air> d_air;
    State d_state = State::between_bursts;
    std::optional<uhd::tx_metadata_t> d_cached;
    double d_rate = 1;
    int64_t d_offset = 0; ///< the device's count of samples less the crystal's
    int64_t d_next = 0;   ///< the crystal's index of the first sample for which the core is free
    int64_t d_settled = 0;
    int64_t d_latency = 0; ///< of the filters, from a sample's time to the air
    int d_first_antenna = 0;
    double d_stalls_at = std::numeric_limits<double>::infinity();
    double d_unplugged_at = d_stalls_at;
    double d_bus_share = 1;
    double d_shortfall = 0; ///< samples of this burst that the bus is behind with
    std::deque<Queued> d_queue;
    int64_t d_queued = 0;
    std::optional<TapeRecorder> d_tape;
    bool d_has_failed = false;

    std::mutex d_event_mutex;
    std::condition_variable d_event_added;
    std::multimap<double, Event> d_events; ///< by the time at which they happen
};

} // namespace

uhd::tx_streamer::sptr make_transmitter(std::shared_ptr<Hardware> hardware,
                                        const uhd::stream_args_t& args)
{
    return std::make_shared<Transmitter>(std::move(hardware), args);
}

} // namespace gr::stbc::simulated
