#include "air.h"

#include "channel/oscillator.h"

#include <algorithm>
#include <chrono>
#include <deque>
#include <map>
#include <mutex>
#include <thread>

namespace gr::stbc::simulated
{
namespace
{

class LocalAir : public Air
{
public:
    void add(const std::shared_ptr<const Options>& options)
    {
        const std::lock_guard lock(d_mutex);
        d_members.push_back(options);
        d_memory = std::max(d_memory, options->number("rx_buffer") + 0.5);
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
        const double oldest = air_time() - d_memory;
        while (!d_emissions.empty() && d_emissions.front().end_time() < oldest)
            d_emissions.pop_front();
        d_emissions.push_back(std::move(emission));
        return true;
    }

    News listen(double rate, double frequency, int64_t first, Antennas& heard) override
    {
        const std::lock_guard lock(d_mutex);
        for (const Emission& emission : d_emissions)
            emission.add_to(heard, rate, frequency, first);
        return {};
    }

private:
    std::mutex d_mutex;
    std::vector<std::weak_ptr<const Options>> d_members;
    std::deque<Emission> d_emissions;
    double d_memory = 0; ///< seconds for which some receiver may lag
};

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

void Emission::add_to(Antennas& heard, double own_rate, double own_frequency, int64_t from) const
{
    const int64_t begin = std::max(from, first);
    const int64_t end = std::min(from + std::ssize(heard[0]), first + std::ssize(samples));
    if (begin >= end)
        return;
    const double cycles = (frequency - own_frequency) / own_rate;
    if (std::abs(rate / own_rate - 1) > 1e-12 || std::abs(cycles) > 0.5)
        return;
    Oscillator offset(cycles, begin);
    for (int64_t i = begin; i < end; ++i)
        heard[antenna][i - from] += offset.next() * samples[i - first];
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
