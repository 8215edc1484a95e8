#include "options.h"

#include "channel/profiles.h"

#include <uhd/exception.hpp>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <map>
#include <sstream>

namespace gr::stbc::simulated
{
namespace
{

constexpr std::array path_keys{"attenuation",
                               "channel",
                               "dead_rx",
                               "dead_tx",
                               "delays",
                               "doppler",
                               "interferer_freq",
                               "interferer_width",
                               "phase_noise",
                               "powers",
                               "ppm",
                               "profile",
                               "seed",
                               "sir",
                               "snr",
                               "speed",
                               "spread",
                               "taps"};

struct Range {
    double fallback;
    double low;
    double high;
    bool whole = false;
};

// Built on first use: UHD may load this library while its own statics are being made.
const std::map<std::string, Range>& ranges()
{
    static const std::map<std::string, Range> table{
        {"attenuation", {40, 0, 200}},
        {"boards", {1, 1, max_antennas, true}},
        {"crystal", {0, -100, 100}},
        {"dead_rx", {-1, 0, max_antennas - 1, true}},
        {"dead_tx", {-1, 0, max_antennas - 1, true}},
        {"doppler", {0, 0, 1e4}},
        {"delays", {0, 0, 1e6}},
        {"drift", {0.02, 0, 0.2}},
        {"drop", {1000, 1, 1e9, true}},
        {"drop_every", {0, 1, 1e15, true}},
        {"image", {-35, -200, 0}},
        {"interferer_freq", {0, -1e9, 1e9}},
        {"interferer_width", {0, 0, 1e9}},
        {"latency", {50, 0, 500, true}},
        {"leakage", {-46, -200, 0}},
        {"linewidth", {0.2, 0, 1e4}},
        {"master_clock_rate", {0, 1e6, 1e9}},
        {"no_pps", {-1, 0, max_antennas - 1, true}},
        {"num_recv_frames", {0, 1, 16384, true}},
        {"num_send_frames", {0, 1, 16384, true}},
        {"phase_noise", {0.2, 0, 1e4}},
        {"powers", {0, -200, 200}},
        {"ppm", {0, -100, 100}},
        {"rx_buffer", {0, 1e-3, 10}},
        {"saturation", {0, -100, 100}},
        {"seed", {0, 0, 1e15, true}},
        {"sir", {200, -100, 200}},
        {"snr", {30, -100, 200}},
        {"speed", {0, 0, 2000}},
        {"spread", {nominal_delay_spread_ns, 0, 1e5}},
        {"stall", {1e6, 0, 1e6}},
        {"taps", {1, 1, 256, true}},
        {"unplug", {1e6, 0, 1e6}},
    };
    return table;
}

struct Unit {
    const char* name;
    double least = 0; ///< a smaller value, unless it is 0, can only be in another unit
};

/// channels/units.py has the same limits.
const std::map<std::string, Unit>& units()
{
    static const std::map<std::string, Unit> table{
        {"attenuation", {"dB"}},
        {"crystal", {"parts per million", 1e-3}},
        {"delays", {"ns", 5}},
        {"doppler", {"Hz", 0.01}},
        {"drift", {"parts per million a second", 1e-5}},
        {"image", {"dB"}},
        {"interferer_freq", {"Hz", 1}},
        {"interferer_width", {"Hz", 1}},
        {"latency", {"samples"}},
        {"leakage", {"dB"}},
        {"linewidth", {"Hz"}},
        {"master_clock_rate", {"Hz"}},
        {"phase_noise", {"Hz"}},
        {"powers", {"dB"}},
        {"ppm", {"parts per million", 1e-3}},
        {"rx_buffer", {"seconds"}},
        {"saturation", {"dBm"}},
        {"sir", {"dB"}},
        {"snr", {"dB"}},
        {"speed", {"km/h"}},
        {"spread", {"ns", 1}},
        {"stall", {"seconds"}},
        {"unplug", {"seconds"}},
    };
    return table;
}

/// The default comes first.
const std::map<std::string, std::vector<std::string>>& choices()
{
    static const std::map<std::string, std::vector<std::string>> table{
        {"channel", {"rayleigh", "fixed", "cables", "swapped"}},
        {"profile", profile_names()},
        {"unlocked", {"none", "ref", "lo"}},
    };
    return table;
}

template <class... Parts>
[[noreturn]] void refuse(const Parts&... parts)
{
    std::ostringstream message;
    ((message << "simulated USRP: ") << ... << parts);
    throw uhd::value_error(message.str());
}

std::string joined(const std::vector<std::string>& words)
{
    std::string text;
    for (const auto& word : words)
        text += (text.empty() ? "" : ", ") + word;
    return text;
}

double parsed(const std::string& key, const std::string& written)
{
    const Range range = ranges().at(key);
    const char* last = written.data() + written.size();
    double value = NAN;
    const bool whole_text = std::from_chars(written.data(), last, value).ptr == last;
    if (!whole_text || !(value >= range.low && value <= range.high) ||
        (range.whole && value != std::floor(value)))
        refuse(key, " must be a ", range.whole ? "whole " : "", "number from ", range.low, " to ",
               range.high, ", got '", written, "'",
               units().contains(key) ? std::string("; it is in ") + units().at(key).name : "");
    return value;
}

const Model& model_of(const uhd::device_addr_t& address)
{
    std::vector<std::string> keys;
    for (const Model& model : models(address.has_key("driver"))) {
        if (address.get("model", model.key) == model.key)
            return model;
        keys.push_back(model.key);
    }
    refuse("model must be one of ", joined(keys), ", got '", address.get("model", ""), "'");
}

} // namespace

Options::Options(uhd::device_addr_t address)
    : d_address(std::move(address)), d_model(&model_of(d_address))
{
    std::vector<std::string> known{"air",    "clock_source", "driver", "model",
                                   "name",   "play",         "record", "serial",
                                   "shared", "time_source",  "type"};
    for (const auto& [key, range] : ranges()) {
        known.push_back(key);
        if (key == "delays" || key == "powers")
            numbers(key);
        else
            number(key);
    }
    for (const auto& [key, words] : choices()) {
        known.push_back(key);
        choice(key);
    }
    std::ranges::sort(known);
    for (const std::string& key : d_address.keys()) {
        if (!std::ranges::binary_search(known, key))
            refuse("there is no key '", key, "'; the keys are ", joined(known));
    }
    if (!model().flag("joinable") && boards() > 1)
        refuse(model().text("name"),
               "s cannot be joined into one device; give each an address of its own");
    if (has("crystal") && has("driver"))
        refuse("only a USRP takes crystal; ppm gives an offset to any radio");
    if (has("drift") && !has("crystal"))
        refuse("a drift needs its crystal");
    if (boards() * model().frontends.size() > max_antennas)
        refuse("at most ", max_antennas, " antennas, so fewer boards of model ", model().key);
    const auto clocks = model().numbers("master_clocks");
    if (has("master_clock_rate") && !clocks.empty() &&
        std::ranges::count(clocks, number("master_clock_rate")) == 0)
        refuse("model ", model().key, " has no master_clock_rate ", text("master_clock_rate"));
    check_path();
}

void Options::check_path() const
{
    const auto given = [this](std::initializer_list<const char*> keys) {
        return std::ranges::count_if(keys, [this](const char* key) { return has(key); });
    };
    if (has_rf_chain() && has("snr"))
        refuse("with attenuation the noise is the model's own, so leave out snr");
    const bool fades = choice("channel") == "rayleigh" || choice("channel") == "fixed";
    if (!fades && given({"taps", "profile", "delays", "doppler", "speed"}) > 0)
        refuse("cables have no taps and no doppler");
    if (given({"taps", "profile", "delays"}) > 1)
        refuse("give only one of taps, profile and delays");
    if (given({"doppler", "speed"}) > 1)
        refuse("give doppler or speed, not both");
    if (numbers("delays").size() != numbers("powers").size())
        refuse("delays and powers must be equally many, as in delays=0/300,powers=0/-6");
    if (has("spread") && !text("profile").starts_with("tdl"))
        refuse("spread applies only to the profiles tdl-a to tdl-e");
    if (!has("sir") && given({"interferer_freq", "interferer_width"}) > 0)
        refuse("an interferer needs its sir");
    for (const auto& [key, unit] : units()) {
        double largest = 0;
        for (const double value : numbers(key))
            largest = std::max(largest, std::abs(value));
        if (largest > 0 && largest < unit.least)
            refuse(key, " is in ", unit.name, ", so '", text(key),
                   "' cannot be meant; give 0, or at least ", unit.least);
    }
}

int Options::boards() const { return static_cast<int>(number("boards")); }

double Options::number(const std::string& key) const
{
    return has(key) ? parsed(key, text(key)) : ranges().at(key).fallback;
}

std::vector<double> Options::numbers(const std::string& key) const
{
    std::vector<double> values;
    std::istringstream list(text(key) + "/");
    for (std::string word; has(key) && std::getline(list, word, '/');)
        values.push_back(parsed(key, word));
    return values;
}

std::string Options::choice(const std::string& key) const
{
    const auto& words = choices().at(key);
    if (has(key) && std::ranges::count(words, text(key)) == 0)
        refuse(key, " must be one of ", joined(words), ", got '", text(key), "'");
    return has(key) ? text(key) : words.front();
}

void Options::adopt_path_of(const Options& other)
{
    for (const char* key : path_keys) {
        if (!has(key) && other.has(key))
            d_address[key] = other.text(key);
    }
}

void Options::stand_still()
{
    for (const char* key : {"doppler", "ppm", "speed"}) {
        if (has(key))
            d_address.pop(key);
    }
}

std::string Options::path_address() const
{
    Options path{uhd::device_addr_t()};
    path.adopt_path_of(*this);
    if (has("air"))
        path.d_address["air"] = text("air");
    return path.d_address.to_string();
}

} // namespace gr::stbc::simulated
