#include "hardware.h"

#include <uhd/exception.hpp>
#include <uhd/types/ranges.hpp>
#include <uhd/types/sensors.hpp>
#include <uhd/types/time_spec.hpp>
#include <uhd/usrp/mboard_eeprom.hpp>
#include <uhd/usrp/subdev_spec.hpp>

#include <algorithm>
#include <atomic>

namespace gr::stbc::simulated
{
namespace
{

using uhd::fs_path;
using uhd::meta_range_t;
using uhd::property_tree;
using uhd::time_spec_t;
using uhd::usrp::subdev_spec_t;
using Words = std::vector<std::string>;

/// Seconds that a USB transfer takes, each way.
constexpr double bus_delay = 150e-6;

/// The devices that have made a transmit streamer, from the earliest on.
struct Senders {
    std::mutex mutex;
    std::vector<Hardware*> devices;
};

Senders& senders()
{
    static auto* all = new Senders; // a device may outlive this library's statics
    return *all;
}

std::string prefix(Side side) { return side == Side::tx ? "tx" : "rx"; }
fs_path board_path(int board) { return fs_path("/mboards") / board; }

fs_path frontend_path(const fs_path& board, Side side, const Frontend& frontend)
{
    return board / "dboards" / frontend.slot / (prefix(side) + "_frontends") / frontend.name;
}

void add_number(property_tree& tree, const fs_path& path, double low, double high, double value,
                double step = 0)
{
    tree.create<meta_range_t>(path / "range").set({low, high, step});
    tree.create<double>(path / "value")
        .set_coercer([=](double wanted) { return std::clamp(wanted, low, high); })
        .set(value);
}

void add_choice(property_tree& tree, const fs_path& path, const Words& words)
{
    tree.create<Words>(path / "options").set(words);
    tree.create<std::string>(path / "value")
        .set_coercer([=](const std::string& word) {
            if (std::ranges::count(words, word) == 0)
                throw uhd::value_error("simulated USRP: there is no " + path.leaf() + " " + word);
            return word;
        })
        .set(words.front());
}

void add_lock(property_tree& tree, const fs_path& path, const std::function<bool()>& is_locked)
{
    tree.create<uhd::sensor_value_t>(path).set_publisher(
        [=] { return uhd::sensor_value_t(path.leaf(), is_locked(), "locked", "unlocked"); });
}

/// Programs tell devices apart by it.
std::string new_serial()
{
    static std::atomic<int> count = 0;
    return "SIM" + std::to_string(++count);
}

/// Its place on the board; throws if there is none.
int frontend_index(const Model& model, const uhd::usrp::subdev_spec_pair_t& pair)
{
    const auto found = std::ranges::find_if(model.frontends, [&](const Frontend& frontend) {
        return frontend.slot == pair.db_name && frontend.name == pair.sd_name;
    });
    if (found == model.frontends.end())
        throw uhd::value_error("simulated USRP: the " + model.text("name") + " has no subdevice " +
                               pair.db_name + ":" + pair.sd_name);
    return static_cast<int>(found - model.frontends.begin());
}

} // namespace

Hardware::Hardware(const uhd::device_addr_t& address)
    : d_options(std::make_shared<Options>(address)), d_crystal(options()),
      d_unplugged_after(options().number("unplug")), d_master_clock(options())
{
    if (!options().has("shared"))
        d_local_air = join_local_air(d_options);
    d_tree->create<std::string>("/name").set("Simulated USRP");
    for (int board = 0; board < options().boards(); ++board)
        add_board(board);
}

Hardware::~Hardware()
{
    const std::lock_guard lock(senders().mutex);
    std::erase(senders().devices, this);
}

int Hardware::antennas_before()
{
    const Tuning own = tuning(Side::tx, 0);
    const std::lock_guard lock(senders().mutex);
    const auto& devices = senders().devices;
    const auto place = std::ranges::find(devices, this);
    size_t antennas = 0;
    for (Hardware* other :
         std::span(devices.begin(), place == devices.end() ? devices.begin() : place)) {
        const auto agree = [&](const char* key) {
            return other->options().text(key) == options().text(key);
        };
        const double apart = other->tuning(Side::tx, 0).frequency - own.frequency;
        const std::lock_guard streamers(other->d_streamers_mutex);
        if (agree("air") && agree("shared") && std::abs(apart) < own.rate / 2)
            antennas += other->streaming(Side::tx);
    }
    return static_cast<int>(antennas);
}

void Hardware::ask_over_the_bus() const
{
    if (is_unplugged())
        throw uhd::io_error("simulated USRP: no answer from the device");
    if (options().has("crystal"))
        sleep_until(air_time() + bus_delay);
}

std::shared_ptr<Air> Hardware::join_air() const
{
    return d_local_air ? d_local_air : join_shared_air(options());
}

void Hardware::add_board(int board)
{
    const fs_path root = board_path(board);
    const Model& model = options().model();
    d_tree->create<std::string>(root / "name").set(model.words("products").at(0));
    uhd::usrp::mboard_eeprom_t eeprom;
    eeprom["name"] = "simulated";
    eeprom["serial"] = options().has("serial") ? options().text("serial") : new_serial();
    d_tree->create<uhd::usrp::mboard_eeprom_t>(root / "eeprom").set(eeprom);
    d_master_clock.add_board(*d_tree, root);

    Words sources{"internal", "external", "gpsdo"};
    if (model.flag("mimo_cable"))
        sources.emplace_back("mimo");
    for (const char* name : {"clock_source", "time_source"}) {
        add_choice(*d_tree, root / name, sources);
        if (options().has(name) && !model.flag("ignores_sources"))
            d_tree->access<std::string>(root / name / "value").set(options().text(name));
    }
    d_tree->access<std::string>(root / "clock_source/value")
        .add_coerced_subscriber(
            [this](const std::string& source) { d_crystal.lock(source != "internal"); })
        .update();
    const auto refuse_both = [this, root](const std::string& /*source*/) {
        const auto is_external = [&](const char* name) {
            return d_tree->access<std::string>(root / name / "value").get() == "external";
        };
        if (is_external("clock_source") && is_external("time_source"))
            throw uhd::value_error(
                "simulated USRP: its one input cannot be both a clock and a time source");
    };
    for (const char* name : {"clock_source", "time_source"}) {
        if (model.flag("one_reference"))
            d_tree->access<std::string>(root / name / "value").add_coerced_subscriber(refuse_both);
    }
    const auto is_locked = [this, root, &model] {
        ask_over_the_bus();
        const bool internal =
            d_tree->access<std::string>(root / "clock_source/value").get() == "internal";
        return options().choice("unlocked") != "ref" &&
               (model.flag("locks_internally") || !internal);
    };
    add_lock(*d_tree, root / "sensors/ref_locked", is_locked);
    if (model.flag("mimo_cable"))
        add_lock(*d_tree, root / "sensors/mimo_locked", is_locked);

    // Boards are never switched on at the same moment.
    d_clocks.emplace_back(d_crystal, 0.37 * board, options().number("no_pps") != board,
                          model.flag("latches_old_time"));
    d_tree->create<time_spec_t>(root / "time/now")
        .set_publisher([this, board] {
            ask_over_the_bus();
            const double now = clock(board).now();
            ask_over_the_bus();
            return time_spec_t(now);
        })
        .add_coerced_subscriber([this, board](const time_spec_t& t) {
            ask_over_the_bus();
            d_clocks[board].set_now(t.get_real_secs());
        });
    d_tree->create<time_spec_t>(root / "time/pps")
        .set_publisher([this, board] { return time_spec_t(clock(board).last_pps()); })
        .add_coerced_subscriber([this, board](const time_spec_t& t) {
            d_clocks[board].set_at_next_pps(t.get_real_secs());
        });
    d_tree->create<time_spec_t>(root / "time/cmd");
    d_boards.push_back({&d_tree->access<std::string>(root / "time_source/value"),
                        {add_side(root, Side::tx), add_side(root, Side::rx)}});
}

Hardware::SideProperties Hardware::add_side(const fs_path& board, Side side)
{
    const Model& model = options().model();
    subdev_spec_t all;
    SideProperties properties;
    const auto value = [this](const fs_path& path) {
        return &d_tree->access<double>(path / "value");
    };
    for (const Frontend& frontend : model.frontends) {
        const fs_path dsp = board / (prefix(side) + "_dsps") / all.size();
        all.emplace_back(frontend.slot, frontend.name);
        d_master_clock.add_converter(*d_tree, dsp);

        const fs_path gains = board / (prefix(side) + "_codecs") / frontend.slot / "gains";
        if (!d_tree->exists(gains))
            d_tree->create<int>(gains);
        const fs_path path = frontend_path(board, side, frontend);
        d_tree->create<std::string>(path / "name").set("simulated");
        const std::vector<double> band = model.numbers("frequencies");
        add_number(*d_tree, path / "freq", band.at(0), band.at(1), band.at(0));
        add_number(*d_tree, path / "bandwidth", 200e3, 56e6, 56e6);
        add_number(*d_tree, path / "gains/PGA", model.number("min_" + prefix(side) + "_gain"),
                   model.number("max_" + prefix(side) + "_gain"), 0, 0.25);
        add_choice(*d_tree, path / "antenna", model.words(prefix(side) + "_antennas"));
        add_lock(*d_tree, path / "sensors/lo_locked",
                 [this] { return options().choice("unlocked") != "lo"; });
        properties.chains.push_back({value(dsp / "rate"), value(dsp / "freq"), value(path / "freq"),
                                     value(path / "gains/PGA")});
    }
    properties.subdevices = &d_tree->create<subdev_spec_t>(board / (prefix(side) + "_subdev_spec"))
                                 .set_coercer([&model](const subdev_spec_t& spec) {
                                     for (const auto& pair : spec)
                                         frontend_index(model, pair);
                                     return spec;
                                 })
                                 .set(all);
    return properties;
}

BoardClock& Hardware::clock(int board)
{
    return d_clocks[d_boards[board].time_source->get() == "mimo" ? 0 : board];
}

Tuning Hardware::tuning(Side side, size_t channel) const
{
    const Model& model = options().model();
    for (int board = 0; board < std::ssize(d_clocks); ++board) {
        const SideProperties& own = d_boards[board].sides[static_cast<int>(side)];
        const subdev_spec_t spec = own.subdevices->get();
        if (channel >= spec.size()) {
            channel -= spec.size();
            continue;
        }
        const int index = frontend_index(model, spec[channel]);
        const ChainProperties &converter = own.chains.at(channel), &frontend = own.chains[index];
        const double lo_offset = (side == Side::tx ? -1 : 1) * converter.shift->get();
        return {board,
                static_cast<int>(board * model.frontends.size() + index),
                converter.rate->get(),
                frontend.frequency->get() - lo_offset,
                lo_offset,
                frontend.gain->get()};
    }
    throw uhd::index_error("simulated USRP: too few " + prefix(side) + " channels on this " +
                           model.text("name"));
}

double Hardware::time_offset(Side side, size_t channel)
{
    return clock(tuning(side, channel).board).offset();
}

size_t Hardware::streaming(Side side) const
{
    const auto& streamers = d_streamers[static_cast<int>(side)];
    return streamers.empty() ? 0 : *streamers.rbegin();
}

std::vector<size_t> Hardware::claim(Side side, const uhd::stream_args_t& args)
{
    if (args.cpu_format != "fc32")
        throw uhd::value_error("simulated USRP: only fc32 samples, not " + args.cpu_format);
    std::vector<size_t> channels = args.channels.empty() ? std::vector<size_t>{0} : args.channels;
    for (const size_t channel : channels)
        tuning(side, channel);
    if (side == Side::tx) {
        const std::lock_guard lock(senders().mutex);
        if (std::ranges::count(senders().devices, this) == 0)
            senders().devices.push_back(this);
    }
    std::unique_lock lock(d_streamers_mutex);
    const size_t opposite = streaming(side == Side::tx ? Side::rx : Side::tx);
    const bool is_b210 = options().model().flag("pairs_channels");
    if (is_b210 && channels.size() + opposite == 3)
        throw uhd::runtime_error("simulated USRP: a B210 cannot pair one channel with two");
    d_master_clock.fit(channels.size());
    d_streamers[static_cast<int>(side)].insert(channels.size());
    const size_t most = std::max(streaming(side), opposite);
    d_master_clock.set_channels(most);
    // `update_enables` in UHD's b200_impl.cpp
    if (is_b210 && std::exchange(d_streams_two, most == 2) != (most == 2)) {
        lock.unlock();
        d_clocks[0].set_again(4 * bus_delay);
    }
    return channels;
}

double Hardware::bus_share()
{
    const std::lock_guard lock(d_streamers_mutex);
    const auto load = [this](Side side) { return 4 * tuning(side, 0).rate * streaming(side); };
    const double bus = options().model().bus;
    return bus == 0 ? 1 : std::min(1.0, (bus - load(Side::rx)) / load(Side::tx));
}

void Hardware::release(Side side, size_t channels)
{
    const std::lock_guard lock(d_streamers_mutex);
    d_streamers[static_cast<int>(side)].extract(channels);
    d_master_clock.set_channels(std::max(streaming(Side::tx), streaming(Side::rx)));
}

} // namespace gr::stbc::simulated
