// The air of several processes. A transmitter appends to its ring in the file, ahead of time, and
// each receiver follows all rings.
#include "air_file.h"

#include <uhd/exception.hpp>
#include <uhd/utils/log.hpp>

#include <deque>
#include <utility>

namespace gr::stbc::simulated
{
namespace
{

/// A receiver keeps this many cells clear of those that the transmitter may be writing over.
constexpr int64_t safe_cells = AirFile::ring_cells - 64;

class SharedAir : public Air
{
public:
    explicit SharedAir(const Options& options)
        : d_file(options.text("shared")), d_name(options.text("air")),
          d_note(options.path_address())
    {
        // What is left by transmitters that have ended may be from before the machine's last start.
        for (int slot = 0; slot < AirFile::slots; ++slot) {
            const AirFile::Progress progress = d_file.progress(slot);
            Sender& sender = d_senders[slot];
            sender = {progress.owners, progress.end, {}};
            if (d_file.is_claimed(slot)) {
                sender.next = std::max(progress.first, progress.end - safe_cells / 2);
                sender.options = options_of(slot);
            }
        }
    }

    Options path_options(Options own) override
    {
        for (const Sender& sender : d_senders) {
            if (sender.options)
                own.adopt_path_of(*sender.options);
        }
        return own;
    }

    void begin_sending() override
    {
        d_slot = d_file.claim(d_note);
        d_progress = d_file.progress(d_slot);
    }

    bool radiate(Emission emission) override
    {
        for (int64_t i = 0; i < std::ssize(emission.samples); i += AirFile::cell_samples) {
            if (!d_file.write_cell(d_slot, d_progress.end, emission, i))
                return false;
            ++d_progress.end;
        }
        return d_file.set_progress(d_slot, d_progress);
    }

    News listen(double rate, double frequency, int64_t first, Antennas& heard) override
    {
        const double now = static_cast<double>(first) / rate;
        News news;
        for (int slot = 0; slot < AirFile::slots; ++slot)
            follow(slot, now, news);
        std::erase_if(d_emissions, [now](const Emission& past) { return past.end_time() < now; });
        for (const Emission& emission : d_emissions)
            emission.add_to(heard[emission.antenna], rate, frequency, first);
        return news;
    }

private:
    struct Sender {
        int64_t owners = 0;
        int64_t next = 0;               ///< the cell to read
        std::optional<Options> options; ///< nothing if it is not on our air
    };

    std::optional<Options> options_of(int slot) const
    {
        try {
            Options options{uhd::device_addr_t(d_file.note(slot))};
            if (options.text("air") == d_name)
                return options;
        } catch (const uhd::exception& error) {
            UHD_LOG_ERROR("STBC_SIM", "A transmitter's entry is damaged: " << error.what());
        }
        return std::nullopt;
    }

    void follow(int slot, double now, News& news)
    {
        const AirFile::Progress progress = d_file.progress(slot);
        Sender& sender = d_senders[slot];
        if (std::exchange(sender.owners, progress.owners) != progress.owners) {
            fetch(slot, progress.first, now, news); // the last owner's remaining cells
            sender.next = progress.first;
            sender.options = options_of(slot);
            news.joined = true;
        }
        fetch(slot, progress.end, now, news);
    }

    void fetch(int slot, int64_t end, double now, News& news)
    {
        Sender& sender = d_senders[slot];
        const int64_t wanted = std::exchange(sender.next, end);
        if (!sender.options || wanted >= end)
            return;
        for (int64_t index = std::max(wanted, end - safe_cells); index < end; ++index) {
            std::optional<Emission> emission = d_file.read_cell(slot, index, now - ringing);
            news.missed |= !emission;
            if (emission && !emission->samples.empty())
                d_emissions.push_back(std::move(*emission));
        }
        news.missed |= wanted < d_file.progress(slot).end - safe_cells;
    }

    AirFile d_file;
    std::string d_name;
    std::string d_note;

    int d_slot = 0;
    AirFile::Progress d_progress;

    std::array<Sender, AirFile::slots> d_senders;
    std::deque<Emission> d_emissions;
};

} // namespace

std::shared_ptr<Air> join_shared_air(const Options& options)
{
    return std::make_shared<SharedAir>(options);
}

} // namespace gr::stbc::simulated
