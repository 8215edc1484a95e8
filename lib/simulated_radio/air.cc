#include "air.h"

#include "channel/oscillator.h"
#include "channel/resampler.h"

#include <algorithm>
#include <chrono>
#include <map>
#include <mutex>
#include <thread>

namespace gr::stbc::simulated
{
namespace
{

/// Seconds between a receiver's choice of its first sample and its call of keep().
constexpr double time_to_start = 0.01;

class LocalAir : public Air
{
public:
    void add(const std::shared_ptr<const Options>& options)
    {
        const std::lock_guard lock(d_mutex);
        d_members.push_back(options);
    }

    Options path_options(Options own) override
    {
        const std::lock_guard lock(d_mutex);
        for (const auto& member : d_members) {
            if (const auto options = member.lock())
                own.adopt_path_of(*options);
        }
        return own;
    }

    bool radiate(Emission emission) override
    {
        const std::lock_guard lock(d_mutex);
        // Memory that is soon used again is several times cheaper than fresh pages.
        const auto recent = d_emissions.lower_bound(air_time() - time_to_start);
        for (auto past = d_emissions.begin(); past != recent;)
            past = is_needed(past->second) ? std::next(past) : d_emissions.erase(past);
        d_longest = std::max(d_longest, emission.end_time() - emission.start_time());
        d_emissions.emplace(emission.end_time(), std::move(emission));
        return true;
    }

    void keep(const void* receiver, double time, double seconds) override
    {
        const std::lock_guard lock(d_mutex);
        d_needs[receiver] = {time, time + seconds};
    }

    News listen(double rate, double frequency, int64_t first, Antennas& heard) override
    {
        const std::lock_guard lock(d_mutex);
        const auto last = static_cast<double>(first + std::ssize(heard[0]));
        const auto begin = d_emissions.lower_bound(static_cast<double>(first) / rate);
        const auto end = d_emissions.upper_bound(last / rate + d_longest);
        for (const auto& [time, emission] : std::ranges::subrange(begin, end))
            emission.add_to(heard[emission.antenna], rate, frequency, first);
        return {};
    }

private:
    bool is_needed(const Emission& emission) const
    {
        return std::ranges::any_of(d_needs, [&](const auto& need) {
            const auto [from, to] = need.second;
            return from < emission.end_time() && emission.start_time() < to;
        });
    }

    std::mutex d_mutex;
    std::vector<std::weak_ptr<const Options>> d_members;
    std::multimap<double, Emission> d_emissions; ///< by their end
    double d_longest = 0;                        ///< of any of them, in seconds
    std::map<const void*, std::pair<double, double>> d_needs;
};

/// Samples `begin` to `end` of what a receiver at another rate and frequency makes of it.
Emission converted(const Emission& sent, double rate, double frequency, int64_t begin, int64_t end)
{
    const double step = sent.rate / rate, stretch = std::max(step, 1.0);
    const int margin = static_cast<int>(Resampler::reach * stretch) + 1;
    const long double place = static_cast<long double>(begin) * sent.rate / rate;
    const int64_t first = static_cast<int64_t>(place) - margin;

    // The shift is made at the higher rate, where there is room for it.
    Emission made{sent.antenna, rate, step > 1 ? frequency : sent.frequency, begin, {}};
    made.samples.resize(end - begin);
    std::vector<cf32> input(static_cast<size_t>(static_cast<double>(end - begin) * step) +
                            2 * size_t(margin));
    sent.add_to(input, sent.rate, made.frequency, first);
    interpolate(input, static_cast<double>(place - first), step, made.samples, stretch);
    return made;
}

} // namespace

double air_time()
{
    const auto uptime = std::chrono::steady_clock::now().time_since_epoch();
    return std::chrono::duration<double>(uptime).count();
}

void sleep_until(double time)
{
    std::this_thread::sleep_for(std::chrono::duration<double>(time - air_time()));
}

void Emission::add_to(std::span<cf32> heard, double own_rate, double own_frequency,
                      int64_t from) const
{
    if (std::abs(frequency - own_frequency) > std::max(rate, own_rate) / 2)
        return;
    const bool converts = std::abs(rate / own_rate - 1) > 1e-12;
    const double ratio = converts ? own_rate / rate : 1;
    const double spread = converts ? Resampler::reach * std::max(ratio, 1.0) + 1 : 0;
    const int64_t begin = std::max<int64_t>(from, std::llround(first * ratio - spread));
    const int64_t end = std::min<int64_t>(
        from + std::ssize(heard), std::llround((first + std::ssize(samples)) * ratio + spread));
    if (begin >= end)
        return;
    if (converts) {
        converted(*this, own_rate, own_frequency, begin, end)
            .add_to(heard, own_rate, own_frequency, from);
        return;
    }
    const double cycles = (frequency - own_frequency) / own_rate;
    const std::span<const cf32> sent(&samples[begin - first], end - begin);
    cf32* sum = &heard[begin - from];
    if (cycles == 0) {
        std::transform(sent.begin(), sent.end(), sum, sum, std::plus());
        return;
    }
    Oscillator offset(cycles, begin);
    for (const cf32 sample : sent)
        *sum++ += offset.next() * sample;
}

std::shared_ptr<Air> join_local_air(const std::shared_ptr<const Options>& options)
{
    static std::mutex mutex;
    static std::map<std::string, std::weak_ptr<LocalAir>> named;
    const std::lock_guard lock(mutex);
    std::weak_ptr<LocalAir>& entry = named[options->text("air")];
    std::shared_ptr<LocalAir> air = entry.lock();
    if (!air)
        entry = air = std::make_shared<LocalAir>();
    air->add(options);
    return air;
}

} // namespace gr::stbc::simulated
