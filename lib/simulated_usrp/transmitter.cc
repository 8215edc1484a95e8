#include "streamers.h"
#include "tape.h"

#include <gnuradio/stbc/random.h>

#include <uhd/utils/log.hpp>

#include <condition_variable>
#include <map>

namespace gr::stbc::simulated
{
namespace
{

using Event = uhd::async_metadata_t;

constexpr int64_t buffer_samples = 1 << 18;
constexpr size_t max_events = 1000; // as UHD's own queue, which drops the oldest
constexpr double settling_time = 20e-6;
constexpr float settling_power = 0.02F;

class Transmitter : public Streamer<uhd::tx_streamer, Side::tx>
{
public:
    Transmitter(std::shared_ptr<Hardware> hardware, const uhd::stream_args_t& args)
        : Streamer(std::move(hardware), args)
    {
        if (d_hardware->options().has("record"))
            d_tape.emplace(d_hardware->options().text("record"));
    }

    size_t send(const buffs_type& buffers, size_t count, const uhd::tx_metadata_t& given,
                double timeout) override
    {
        if (count == 0 && given.start_of_burst) {
            d_cached = given; // UHD lets these flags replace those of the next samples
            return 0;
        }
        const uhd::tx_metadata_t metadata = count > 0 ? d_cached.value_or(given) : given;
        const double deadline = air_time() + timeout;
        size_t sent = 0;
        while (sent < count && wait_for_room(deadline)) {
            d_cached.reset();
            if (d_state == State::idle)
                start_burst(metadata);
            const size_t part = std::min(count - sent, 8 * packet_samples);
            if (d_state == State::sending)
                radiate(buffers, sent, part);
            sent += part;
        }
        if (metadata.end_of_burst && sent == count) {
            if (d_state == State::sending)
                announce(Event::EVENT_CODE_BURST_ACK, d_next / d_rate);
            d_state = State::idle;
        }
        return sent;
    }

    bool recv_async_msg(Event& event, double timeout) override
    {
        const double deadline = air_time() + timeout;
        std::unique_lock lock(d_event_mutex);
        while (d_events.empty() || d_events.begin()->first > air_time()) {
            if (air_time() >= deadline)
                return false;
            const double wake =
                d_events.empty() ? deadline : std::min(deadline, d_events.begin()->first);
            d_event_added.wait_for(lock, std::chrono::duration<double>(wake - air_time()));
        }
        event = d_events.extract(d_events.begin()).mapped();
        return true;
    }

private:
    enum class State { idle, sending, discarding };

    struct Queued {
        double played_at;
        int64_t count;
    };

    bool wait_for_room(double deadline)
    {
        while (!d_queue.empty()) {
            if (d_queue.front().played_at <= air_time()) {
                d_queued -= d_queue.front().count;
                d_queue.pop_front();
            } else if (d_queued < buffer_samples) {
                break;
            } else if (air_time() >= deadline) {
                return false;
            } else {
                sleep_until(std::min(deadline, d_queue.front().played_at));
            }
        }
        return true;
    }

    void start_burst(const uhd::tx_metadata_t& metadata)
    {
        const double free_at = std::max(air_time(), d_next / d_rate);
        const std::optional<double> offset = time_offset();
        d_rate = tuning(0).rate;
        d_offset = offset.value_or(0);
        const double start =
            metadata.has_time_spec ? metadata.time_spec.get_real_secs() - d_offset : free_at + 1e-3;
        const bool aligned = offset && (metadata.has_time_spec || d_channels.size() == 1);
        if (!aligned)
            UHD_LOG_ERROR("STBC_SIM", "Several channels need a timed burst, and boards in step.");
        if (!aligned || start < free_at - 0.5 / d_rate) {
            announce(Event::EVENT_CODE_TIME_ERROR, free_at);
            d_state = State::discarding;
            return;
        }
        d_next = std::llround(start * d_rate);
        d_settled = d_next + std::llround(settling_time * d_rate);
        d_state = State::sending;
    }

    void radiate(const buffs_type& buffers, size_t first, size_t count)
    {
        if (const double now = air_time(); d_next / d_rate < now) {
            announce(Event::EVENT_CODE_UNDERFLOW, now);
            d_next = std::llround((now + 1e-3) * d_rate);
        }
        const auto unsettled = std::clamp<int64_t>(d_settled - d_next, 0, count);
        for (size_t index = 0; index < d_channels.size(); ++index) {
            const Tuning tuned = tuning(index);
            const cf32* from = static_cast<const cf32*>(buffers[index]) + first;
            Emission emission{tuned.antenna, d_rate, tuned.frequency, d_next, {from, from + count}};
            RandomStream(index).gaussians(d_next, unsettled, settling_power,
                                          emission.samples.data());
            for (cf32& sample : emission.samples)
                sample = tuned.gain * quantised(sample);
            if (d_tape && !d_tape->write(emission)) {
                UHD_LOG_ERROR("STBC_SIM", "Cannot write the recording, so it ends here.");
                d_tape.reset();
            }
            d_hardware->air().radiate(std::move(emission));
        }
        d_next += static_cast<int64_t>(count);
        d_queue.push_back({d_next / d_rate, static_cast<int64_t>(count)});
        d_queued += static_cast<int64_t>(count);
    }

    void announce(Event::event_code_t code, double time)
    {
        const std::lock_guard lock(d_event_mutex);
        for (size_t index = 0; index < d_channels.size(); ++index) {
            Event event{};
            event.channel = index;
            event.has_time_spec = true;
            event.time_spec = time + d_offset;
            event.event_code = code;
            d_events.emplace(time, event);
        }
        while (d_events.size() > max_events && d_events.begin()->first < air_time())
            d_events.erase(d_events.begin());
        d_event_added.notify_all();
    }

    State d_state = State::idle;
    std::optional<uhd::tx_metadata_t> d_cached;
    double d_rate = 1;
    double d_offset = 0;
    int64_t d_next = 0; ///< the air's index of the next sample
    int64_t d_settled = 0;
    std::deque<Queued> d_queue;
    int64_t d_queued = 0;
    std::optional<TapeRecorder> d_tape;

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
