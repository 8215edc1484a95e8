#include "options.h"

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

constexpr std::array path_keys{"attenuation", "channel", "dead_rx", "dead_tx", "doppler",
                               "phase_noise", "ppm",     "seed",    "snr",     "taps"};

struct Range {
    double fallback;
    double low;
    double high;
    bool whole = false;
};

// Built on first use: UHD may load this library while its own statics are being made.
const std::map<std::string, Range>& numbers()
{
    static const std::map<std::string, Range> table{
        {"attenuation", {40, 0, 200}},
        {"boards", {1, 1, max_antennas, true}},
        {"dead_rx", {-1, 0, max_antennas - 1, true}},
        {"dead_tx", {-1, 0, max_antennas - 1, true}},
        {"doppler", {0, 0, 1e4}},
        {"drop", {1000, 1, 1e9, true}},
        {"drop_every", {0, 1, 1e15, true}},
        {"image", {-35, -200, 0}},
        {"leakage", {-46, -200, 0}},
        {"master_clock_rate", {0, 1e6, 1e9}},
        {"no_pps", {-1, 0, max_antennas - 1, true}},
        {"phase_noise", {0.2, 0, 1e4}},
        {"ppm", {0, -100, 100}},
        {"rx_buffer", {1, 1e-3, 10}},
        {"saturation", {0, -100, 100}},
        {"seed", {0, 0, 1e15, true}},
        {"snr", {30, -100, 200}},
        {"taps", {1, 1, 256, true}},
    };
    return table;
}

/// The default comes first.
const std::map<std::string, std::vector<std::string>>& choices()
{
    static const std::map<std::string, std::vector<std::string>> table{
        {"channel", {"rayleigh", "fixed", "cables", "swapped"}},
        {"model", {"n310", "b210", "x310", "x410", "n210"}},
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

} // namespace

Options::Options(uhd::device_addr_t address) : d_address(std::move(address))
{
    std::vector<std::string> known{"air",    "clock_source", "name",        "play", "record",
                                   "serial", "shared",       "time_source", "type"};
    for (const auto& [key, range] : numbers()) {
        known.push_back(key);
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
    if (model().key == "b210" && boards() > 1)
        refuse("B210s cannot be joined into one device; for four antennas use model=n310");
    if (boards() * model().frontends.size() > max_antennas)
        refuse("at most ", max_antennas, " antennas, so fewer boards of model ", model().key);
    const auto& clocks = model().master_clocks;
    if (has("master_clock_rate") && !clocks.empty() &&
        std::ranges::count(clocks, number("master_clock_rate")) == 0)
        refuse("model ", model().key, " has no master_clock_rate ", text("master_clock_rate"));
    if (has_rf_chain() && has("snr"))
        refuse("with attenuation the noise is the model's own, so leave out snr");
    const bool fades = choice("channel") == "rayleigh" || choice("channel") == "fixed";
    if (!fades && (has("taps") || has("doppler")))
        refuse("cables have no taps and no doppler");
}

const Model& Options::model() const
{
    return *std::ranges::find(models(), choice("model"), &Model::key);
}

int Options::boards() const { return static_cast<int>(number("boards")); }

double Options::number(const std::string& key) const
{
    const Range range = numbers().at(key);
    if (!has(key))
        return range.fallback;
    const std::string written = text(key);
    const char* last = written.data() + written.size();
    double value = NAN;
    const bool parsed = std::from_chars(written.data(), last, value).ptr == last;
    if (!parsed || !(value >= range.low && value <= range.high) ||
        (range.whole && value != std::floor(value)))
        refuse(key, " must be a ", range.whole ? "whole " : "", "number from ", range.low, " to ",
               range.high, ", got '", written, "'");
    return value;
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

std::string Options::path_address() const
{
    Options path{uhd::device_addr_t()};
    path.adopt_path_of(*this);
    if (has("air"))
        path.d_address["air"] = text("air");
    return path.d_address.to_string();
}

} // namespace gr::stbc::simulated
