#include "master_clock.h"

#include <uhd/exception.hpp>
#include <uhd/types/ranges.hpp>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <sstream>

namespace gr::stbc::simulated
{
namespace
{

constexpr double first_rate = 1e6;
constexpr double b210_first_clock = 16e6;

} // namespace

MasterClock::MasterClock(const Options& options)
    : d_highest(options.model().number("shared_clock")),
      d_max_ratio(options.model().number("max_ratio")),
      d_automatic(d_highest > 0 && !options.has("master_clock_rate")),
      d_rate(d_highest > 0 ? b210_first_clock : options.model().number("master_clocks"))
{
    if (d_rate == 0) // a radio that takes any rate
        d_rate = 1e9;
    if (options.has("master_clock_rate"))
        d_rate = options.number("master_clock_rate");
    require_reachable(d_rate, 1, "master clock");
}

void MasterClock::add_board(uhd::property_tree& tree, const uhd::fs_path& board)
{
    tree.create<double>(board / "tick_rate")
        .set_publisher([this] { return rate(); })
        .add_coerced_subscriber([this](double hertz) {
            const std::lock_guard lock(d_mutex);
            require_reachable(hertz, d_channels, "master clock");
            d_automatic = false;
            if (d_highest > 0)
                change(hertz);
        });
}

void MasterClock::add_converter(uhd::property_tree& tree, const uhd::fs_path& dsp)
{
    Converter& converter = d_converters.emplace_back();
    tree.create<uhd::meta_range_t>(dsp / "rate/range").set_publisher([this] {
        return uhd::meta_range_t(d_max_ratio > 0 ? rate() / d_max_ratio : 1, rate());
    });
    tree.create<double>(dsp / "rate/value")
        .set_publisher([this, &converter] {
            const std::lock_guard lock(d_mutex);
            const double wanted = converter.wanted_rate > 0 ? converter.wanted_rate : first_rate;
            if (d_max_ratio == 0)
                return wanted;
            // Above 128, each doubling of the ratio takes another half-band filter.
            const double ratio = std::clamp(d_rate / wanted, 1.0, d_max_ratio);
            const double step = std::exp2(std::ceil(std::log2(std::max(ratio / 128, 1.0))));
            return d_rate / (step * std::round(ratio / step));
        })
        .add_coerced_subscriber([this, &converter](double wanted) {
            const std::lock_guard lock(d_mutex);
            if (d_automatic)
                require_reachable(wanted, d_channels, "sample rate");
            converter.wanted_rate = std::max(wanted, 1.0);
            choose(d_channels);
        });
    tree.create<uhd::meta_range_t>(dsp / "freq/range").set_publisher([this] {
        return uhd::meta_range_t(-rate() / 2, rate() / 2);
    });
    tree.create<double>(dsp / "freq/value")
        .set_publisher([this, &converter] {
            const std::lock_guard lock(d_mutex);
            return converter.shift;
        })
        .add_coerced_subscriber([this, &converter](double shift) {
            const std::lock_guard lock(d_mutex);
            converter.shift = std::remainder(shift, d_rate);
        });
}

void MasterClock::fit(size_t channels)
{
    const std::lock_guard lock(d_mutex);
    choose(channels);
    require_reachable(d_rate, channels, "master clock");
}

double MasterClock::rate() const
{
    const std::lock_guard lock(d_mutex);
    return d_rate;
}

void MasterClock::require_reachable(double hertz, size_t channels, const char* what) const
{
    if (d_highest == 0 || (hertz > 0 && hertz <= d_highest / static_cast<double>(channels)))
        return;
    std::ostringstream message;
    message << "simulated USRP: a " << what << " of " << hertz / 1e6
            << " MHz is beyond this radio, which reaches " << d_highest / 1e6
            << " with one channel and " << d_highest / 2e6 << " with two";
    throw uhd::value_error(message.str());
}

/// The highest power of two times a common multiple of the rates. UHD takes a factor of 2 as 1.
void MasterClock::choose(size_t channels)
{
    if (!d_automatic)
        return;
    const double highest = d_highest / static_cast<double>(channels);
    int64_t common = 1;
    for (const Converter& converter : d_converters) {
        if (converter.wanted_rate > 0)
            common = std::lcm(common, std::llround(converter.wanted_rate));
        if (static_cast<double>(common) > highest)
            return;
    }
    if (common == 1)
        return;
    const auto base = static_cast<double>(common);
    const double factor = std::exp2(std::floor(std::log2(highest / base)));
    change(factor == 2 ? base : base * factor);
}

void MasterClock::change(double hertz)
{
    d_rate = hertz;
    for (Converter& converter : d_converters)
        converter.shift = std::remainder(converter.shift, d_rate);
}

} // namespace gr::stbc::simulated
