#include "path.h"
#include "streamers.h"
#include "tape.h"

#include <limits>

namespace gr::stbc::simulated
{
namespace
{

using Metadata = uhd::rx_metadata_t;
using Command = uhd::stream_cmd_t;

/// With both gains at 0 dB, what arrives is this much weaker than what was sent.
constexpr float path_loss = 0.01F;
constexpr cf32 lo_leakage{0.004F, -0.003F};
constexpr int64_t endless = std::numeric_limits<int64_t>::max();

class Receiver : public Streamer<uhd::rx_streamer, Side::rx>
{
public:
    using Streamer::Streamer;

    void issue_stream_cmd(const Command& command) override
    {
        const std::lock_guard lock(d_mutex);
        if (command.stream_mode == Command::STREAM_MODE_STOP_CONTINUOUS) {
            d_wanted = 0;
            return;
        }
        if (command.stream_now && d_channels.size() > 1)
            throw uhd::runtime_error("simulated USRP: several channels need a timed start");
        const std::optional<double> offset = time_offset();
        d_offset = offset.value_or(0);
        const double start =
            command.stream_now ? air_time() : command.time_spec.get_real_secs() - d_offset;
        if (!offset || (!command.stream_now && start < air_time())) {
            d_error = offset ? Metadata::ERROR_CODE_LATE_COMMAND : Metadata::ERROR_CODE_ALIGNMENT;
            return;
        }
        begin_at(start);
        const bool continuous = command.stream_mode == Command::STREAM_MODE_START_CONTINUOUS;
        d_wanted = continuous ? endless : static_cast<int64_t>(command.num_samps);
    }

    size_t recv(const buffs_type& buffers, size_t room, Metadata& metadata, double timeout,
                bool one_packet) override
    {
        const double deadline = air_time() + timeout;
        std::unique_lock lock(d_mutex);
        metadata.reset();
        if (d_wanted > 0)
            lose_samples();
        metadata.error_code = std::exchange(d_error, Metadata::ERROR_CODE_NONE);
        if (metadata.error_code != Metadata::ERROR_CODE_NONE)
            return 0;

        int64_t count = std::min<int64_t>(one_packet ? std::min(room, packet_samples) : room,
                                          std::min(d_wanted, d_until_drop));
        const double ready = count > 0 ? (d_next_heard + count) / d_rate : deadline;
        lock.unlock();
        sleep_until(std::min(ready, deadline));
        lock.lock();
        count =
            std::min({count, d_wanted, static_cast<int64_t>(air_time() * d_rate) - d_next_heard});
        if (count > 0)
            count = hear(count);
        if (count <= 0) {
            metadata.error_code = Metadata::ERROR_CODE_TIMEOUT;
            return 0;
        }
        metadata.has_time_spec = true;
        metadata.time_spec = uhd::time_spec_t::from_ticks(d_next, d_rate) + d_offset;
        deliver(buffers, count);
        metadata.end_of_burst = d_wanted == 0;
        return count;
    }

private:
    void begin_at(double time)
    {
        const Options& options = d_hardware->options();
        if (options.has("play"))
            d_tape.emplace(options.text("play"));
        int n_rx = 1;
        for (size_t index = 0; index < d_channels.size(); ++index)
            n_rx = std::max(n_rx, tuning(index).antenna + 1);
        d_rate = tuning(0).rate;
        d_path.emplace(d_hardware->air().path_options(options), n_rx, d_rate, tuning(0).frequency);
        d_first = d_next = d_next_heard = std::llround(time * d_rate);
        d_received = {};
        d_until_drop = drop_period();
    }

    int64_t drop_period() const
    {
        const Options& options = d_hardware->options();
        return options.has("drop_every") ? std::llround(options.number("drop_every")) : endless;
    }

    /// On request, or because the program has fallen further behind than the buffer holds.
    void lose_samples()
    {
        const Options& options = d_hardware->options();
        const double lag = air_time() - d_next_heard / d_rate;
        int64_t lost = lag > options.number("rx_buffer") ? std::llround(lag * d_rate) : 0;
        if (d_until_drop == 0) {
            lost += std::llround(options.number("drop"));
            d_until_drop = drop_period();
        }
        if (lost == 0)
            return;
        d_next += lost;
        d_next_heard += lost;
        d_error = Metadata::ERROR_CODE_OVERFLOW;
    }

    /// Takes `count` samples off the air, and returns how many of them can be delivered.
    int64_t hear(int64_t count)
    {
        // With a clock offset, the path gives a few more or fewer than it takes.
        const int64_t missing = std::max<int64_t>(0, count - std::ssize(d_received[0]));
        for (auto& stream : d_heard)
            stream.assign(missing, 0);
        if (d_tape)
            d_tape->read(d_next_heard - d_first, d_heard);
        d_hardware->air().listen(d_rate, tuning(0).frequency, d_next_heard, d_heard);
        d_next_heard += missing;
        d_path->carry(d_heard, d_received);
        return std::min(count, std::ssize(d_received[0]));
    }

    void deliver(const buffs_type& buffers, int64_t count)
    {
        for (size_t index = 0; index < d_channels.size(); ++index) {
            const Tuning tuned = tuning(index);
            const bool in_step = tuned.frequency == tuning(0).frequency && tuned.rate == d_rate;
            const float gain = in_step ? path_loss * tuned.gain : 0;
            const cf32 dc = std::abs(tuned.lo_offset) < d_rate / 2 ? lo_leakage : 0;
            const auto& stream = d_received[tuned.antenna];
            std::transform(stream.begin(), stream.begin() + count,
                           static_cast<cf32*>(buffers[index]),
                           [=](cf32 sample) { return quantised(gain * sample + dc); });
        }
        for (auto& stream : d_received)
            stream.erase(stream.begin(), stream.begin() + count);
        d_next += count;
        d_wanted -= count;
        d_until_drop -= count;
    }

    std::mutex d_mutex;
    Metadata::error_code_t d_error = Metadata::ERROR_CODE_NONE;
    double d_rate = 1;
    double d_offset = 0;
    int64_t d_first = 0;      ///< the air's index at which the stream began
    int64_t d_next = 0;       ///< the same count for the next sample, by the receiver's clock
    int64_t d_next_heard = 0; ///< and by the air's
    int64_t d_wanted = 0;
    int64_t d_until_drop = endless;
    std::optional<Path> d_path;
    std::optional<TapePlayer> d_tape;
    Antennas d_heard;
    Antennas d_received;
};

} // namespace

uhd::rx_streamer::sptr make_receiver(std::shared_ptr<Hardware> hardware,
                                     const uhd::stream_args_t& args)
{
    return std::make_shared<Receiver>(std::move(hardware), args);
}

} // namespace gr::stbc::simulated
