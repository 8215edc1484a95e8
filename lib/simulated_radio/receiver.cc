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

constexpr int64_t piece = 8192; ///< samples that stay in the cache from the air to the caller
constexpr int64_t endless = std::numeric_limits<int64_t>::max();

class Receiver : public Streamer<uhd::rx_streamer, Side::rx>
{
public:
    using Streamer::Streamer;
    ~Receiver() override { stop(); }

    void issue_stream_cmd(const Command& command) override
    {
        const std::lock_guard lock(d_mutex);
        if (command.stream_mode == Command::STREAM_MODE_STOP_CONTINUOUS) {
            stop();
            return;
        }
        if (command.stream_now && d_channels.size() > 1)
            throw uhd::runtime_error("simulated USRP: several channels need a timed start");
        d_rate = tuning(0).rate;
        d_offset = sample_offset(d_rate);
        const auto now = static_cast<int64_t>(time() * d_rate);
        const int64_t start =
            command.stream_now ? now : command.time_spec.to_ticks(d_rate) - d_offset;
        if (const bool agree = boards_agree(); !agree || start < now) {
            d_error = agree ? Metadata::ERROR_CODE_LATE_COMMAND : Metadata::ERROR_CODE_ALIGNMENT;
            return;
        }
        begin_at(start);
        const bool continuous = command.stream_mode == Command::STREAM_MODE_START_CONTINUOUS;
        d_wanted = continuous ? endless : static_cast<int64_t>(command.num_samps);
    }

    size_t recv(const buffs_type& buffers, size_t room, Metadata& metadata, double timeout,
                bool one_packet) override
    {
        const double deadline = time() + timeout;
        std::unique_lock lock(d_mutex);
        metadata.reset();
        if (d_wanted > 0)
            lose_samples();
        metadata.error_code = std::exchange(d_error, Metadata::ERROR_CODE_NONE);
        if (metadata.error_code != Metadata::ERROR_CODE_NONE)
            return 0;

        int64_t count = std::min<int64_t>(one_packet ? std::min(room, get_max_num_samps()) : room,
                                          std::min({d_wanted, d_until_drop, d_until_full}));
        if (d_hardware->is_unplugged())
            count = 0;
        const double ready = count > 0 ? (d_next_heard + count) / d_rate : deadline;
        if (d_asked = count; count > 0)
            keep_buffered();
        lock.unlock();
        wait_until(std::min(ready, deadline));
        lock.lock();
        count = std::min({count, d_wanted, static_cast<int64_t>(time() * d_rate) - d_next_heard});
        metadata.time_spec = uhd::time_spec_t::from_ticks(d_next + d_offset, d_rate);
        int64_t done = 0;
        while (done < count && !d_missed) {
            const int64_t heard = hear(std::min(count - done, piece));
            if (heard <= 0)
                break;
            deliver(buffers, done, heard);
            done += heard;
        }
        if (done == 0) {
            metadata.error_code = Metadata::ERROR_CODE_TIMEOUT;
            return 0;
        }
        metadata.has_time_spec = true;
        metadata.end_of_burst = d_wanted == 0;
        return done;
    }

private:
    void stop()
    {
        d_wanted = 0;
        if (d_air)
            d_air->keep(this, 0, 0);
    }

    /// A call of recv() may ask for more than the buffer holds, for it empties that as it goes.
    void keep_buffered()
    {
        const double own = static_cast<double>(d_next_heard) / d_rate;
        d_air->keep(this, own - crystal().ahead(own), (d_buffer + d_asked) / d_rate);
    }

    void begin_at(int64_t first)
    {
        const Options& options = d_hardware->options();
        if (options.has("play"))
            d_tape.emplace(options.text("play"));
        if (options.has("rx_buffer"))
            d_buffer = std::llround(options.number("rx_buffer") * d_rate);
        d_first = d_next = d_next_heard = first;
        d_air = d_hardware->join_air();
        keep_buffered();
        make_path(path_options());
        d_until_full = endless;
        d_received = {};
        d_until_drop = drop_period();
    }

    /// A device that sends beside another hears that one, and no far end.
    Options path_options() const
    {
        Options path = d_air->path_options(d_hardware->options());
        if (d_hardware->antennas_before() > 0)
            path.stand_still();
        return path;
    }

    void make_path(const Options& path)
    {
        d_n_rx = 1;
        for (size_t index = 0; index < d_channels.size(); ++index)
            d_n_rx = std::max(d_n_rx, tuning(index).antenna + 1);
        d_chain.emplace(d_hardware->options(), path, d_rate);
        d_path.emplace(path, *d_chain, d_n_rx, d_rate, tuning(0).frequency);
        d_crystal_offset = 1e-6 * path.number("ppm");
        d_path_address = path.path_address();
    }

    int64_t drop_period() const
    {
        const Options& options = d_hardware->options();
        return options.has("drop_every") ? std::llround(options.number("drop_every")) : endless;
    }

    /// On request, or because the program fell further behind than the buffer holds. It first gets
    /// what the buffer held.
    void lose_samples()
    {
        const Options& options = d_hardware->options();
        const double lag = time() - d_next_heard / d_rate;
        if (lag * d_rate > d_buffer)
            d_until_full = std::min(d_until_full, d_buffer);
        int64_t lost = 0;
        if (d_until_drop == 0) {
            lost = std::llround(options.number("drop"));
            d_until_drop = drop_period();
            d_until_full -= lost;
        }
        if (std::exchange(d_missed, false) || d_until_full <= 0) {
            const double pause =
                d_channels.size() > 1 ? options.model().number("restart_delay") : 0;
            lost = std::max<int64_t>(lost + 1, std::llround((lag + pause) * d_rate));
            d_until_full = endless;
        }
        if (lost == 0)
            return;
        d_next += lost;
        d_next_heard += lost;
        keep_buffered();
        d_error = Metadata::ERROR_CODE_OVERFLOW;
    }

    /// With the oscillator outside the band, the mixer's image brings in the band beyond it.
    Air::News listen()
    {
        Tuning tuned = tuning(0);
        tuned.frequency /= 1 + d_crystal_offset; // as the sender's crystal sees it
        Air::News mirror;
        if (d_chain->image() > 0 && std::abs(tuned.lo_offset) >= d_rate / 2 && !d_tape) {
            mirror = crystal().listen(*d_air, d_rate, tuned.frequency + 2 * tuned.lo_offset,
                                      d_next_heard, d_heard);
            for (auto& stream : d_heard) {
                for (cf32& sample : stream)
                    sample = d_chain->image() * std::conj(sample);
            }
        }
        const Air::News news =
            crystal().listen(*d_air, d_rate, tuned.frequency, d_next_heard, d_heard);
        return {news.joined || mirror.joined, news.missed || mirror.missed};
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
        const Air::News news = listen();
        d_missed = news.missed;
        if (news.joined) {
            const Options path = path_options();
            if (path.path_address() != d_path_address)
                make_path(path);
        }
        d_next_heard += missing;
        keep_buffered();
        d_path->carry(d_heard, d_received);
        return std::min(count, std::ssize(d_received[0]));
    }

    void deliver(const buffs_type& buffers, int64_t first, int64_t count)
    {
        d_phase_noise.advance(d_rate, d_next, count);
        for (auto& stream : d_received)
            d_phase_noise.apply(stream);
        for (size_t index = 0; index < d_channels.size(); ++index) {
            Tuning tuned = tuning(index);
            if (tuned.frequency != tuning(0).frequency || tuned.rate != d_rate ||
                tuned.antenna >= d_n_rx)
                tuned.gain_db = -std::numeric_limits<double>::infinity();
            d_chain->process(d_received[std::min(tuned.antenna, d_n_rx - 1)].data(), count, tuned,
                             d_next, static_cast<cf32*>(buffers[index]) + first);
        }
        for (auto& stream : d_received)
            stream.erase(stream.begin(), stream.begin() + std::min(count, std::ssize(stream)));
        d_next += count;
        d_wanted -= count;
        d_until_drop -= count;
        d_until_full -= count;
    }

    std::mutex d_mutex;
    Metadata::error_code_t d_error = Metadata::ERROR_CODE_NONE;
    double d_rate = 1;
    double d_crystal_offset = 0;
    int64_t d_offset = 0;     ///< the device's count of samples less the crystal's
    int64_t d_first = 0;      ///< the crystal's index at which the stream began
    int64_t d_next = 0;       ///< the same count for the next sample, by the receiver's clock
    int64_t d_next_heard = 0; ///< and by the sender's
    int64_t d_wanted = 0;
    int64_t d_asked = 0; ///< by the latest call
    int64_t d_until_drop = endless;
    int64_t d_until_full = endless; ///< what is left of a buffer that ran over
    int d_n_rx = 1;                 ///< antennas that the path reaches
    bool d_missed = false;
    std::shared_ptr<Air> d_air;
    std::optional<RxChain> d_chain;
    std::optional<Path> d_path;
    std::string d_path_address;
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
