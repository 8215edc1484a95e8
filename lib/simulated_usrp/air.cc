#include "air.h"

#include <algorithm>
#include <chrono>
#include <map>
#include <numbers>
#include <thread>

namespace gr::stbc::simulated
{

double air_time()
{
    using Clock = std::chrono::steady_clock;
    static const Clock::time_point origin = Clock::now();
    return std::chrono::duration<double>(Clock::now() - origin).count();
}

void sleep_until(double time)
{
    std::this_thread::sleep_for(std::chrono::duration<double>(time - air_time()));
}

std::shared_ptr<Air> Air::join(const std::shared_ptr<const Options>& options)
{
    static std::mutex mutex;
    static std::map<std::string, std::weak_ptr<Air>> named;
    const std::lock_guard lock(mutex);
    std::weak_ptr<Air>& entry = named[options->text("air")];
    std::shared_ptr<Air> air = entry.lock();
    if (!air)
        entry = air = std::make_shared<Air>();
    const std::lock_guard members_lock(air->d_mutex);
    air->d_members.push_back(options);
    air->d_memory = std::max(air->d_memory, options->number("rx_buffer") + 0.5);
    return air;
}

Options Air::path_options(Options own)
{
    const std::lock_guard lock(d_mutex);
    for (const auto& member : d_members) {
        if (const auto options = member.lock())
            own.adopt_path_of(*options);
    }
    return own;
}

void Air::radiate(Emission emission)
{
    const std::lock_guard lock(d_mutex);
    const auto is_forgotten = [oldest = air_time() - d_memory](const Emission& past) {
        return (past.first + std::ssize(past.samples)) / past.rate < oldest;
    };
    while (!d_emissions.empty() && is_forgotten(d_emissions.front()))
        d_emissions.pop_front();
    d_emissions.push_back(std::move(emission));
}

void Air::listen(double rate, double frequency, int64_t first, Antennas& heard)
{
    const std::lock_guard lock(d_mutex);
    for (const Emission& emission : d_emissions) {
        const int64_t begin = std::max(first, emission.first);
        const int64_t end =
            std::min(first + std::ssize(heard[0]), emission.first + std::ssize(emission.samples));
        const double cycles = (emission.frequency - frequency) / rate;
        if (begin >= end || std::abs(emission.rate / rate - 1) > 1e-12 || std::abs(cycles) > 0.5)
            continue;
        const auto step = std::polar(1.0, 2 * std::numbers::pi * cycles);
        auto turn = std::polar(1.0, 2 * std::numbers::pi * std::remainder(cycles * begin, 1));
        for (int64_t i = begin; i < end; ++i, turn *= step)
            heard[emission.antenna][i - first] += cf32(turn) * emission.samples[i - emission.first];
    }
}

} // namespace gr::stbc::simulated
