#include "packet/decode_queue.h"

#include "interrupt.h"
#include "packet/reestimator.h"
#include "require.h"

#include <list>
#include <utility>

namespace gr::stbc
{
namespace
{

using Clock = std::chrono::steady_clock;
using namespace std::chrono_literals;

/// How far past its deadline the owner goes to finish a packet.
constexpr auto overtime = 200ms;

/// Thrown through a kernel to break it off.
struct BrokenOff {
};

} // namespace

/// The working memory of one thread.
class DecodeQueue::Worker
{
public:
    Worker(const Waveform& waveform, ProcessingBudget& budget)
        : d_waveform(waveform), d_budget(budget), d_decoder(budget)
    {
    }

    /// Only the owner may run a job whose samples are still in the `stream`. If it throws, it may
    /// be called again.
    void run(Job& job, const SampleBuffer& stream)
    {
        Packet& packet = job.packet;
        const SampleBuffer& samples = job.samples ? *job.samples : stream;
        PayloadDemodulator& demodulator = demodulator_for(*packet.kind->layout()->carriers);
        if (!packet.kind->plan)
            return d_budget.timed([&] { demodulator.train(samples, job.acquisition, packet); });
        if (packet.y.empty())
            packet.y.swap(d_spare_y);
        if (packet.h.empty())
            packet.h.swap(d_spare_h);
        d_budget.timed([&] { demodulator.receive(samples, job.acquisition, packet); });
        d_decoder.decode(packet, [&] {
            bool gave_up = false;
            const auto give_up = [&] {
                return gave_up = needs_reestimation(samples, job.acquisition, demodulator, packet);
            };
            if (d_decoder.iterate(packet, give_up, refit_of(demodulator, packet)))
                return true;
            if (!d_reestimator)
                d_reestimator =
                    std::make_unique<Reestimator>(d_waveform, packet.n_rx(), d_decoder, d_budget);
            return d_reestimator->retry(samples, job.acquisition, demodulator, gave_up, packet);
        });
        job.samples.reset();
        if (packet.keep == Keep::channel) {
            d_spare_y = std::move(packet.y);
            d_spare_h = std::move(packet.h);
        }
    }

private:
    PayloadDemodulator& demodulator_for(const CarrierMap& map)
    {
        const auto known = std::ranges::find(d_demodulators, map, &PayloadDemodulator::map);
        return known != d_demodulators.end() ? *known : d_demodulators.emplace_back(map);
    }

    const Waveform& d_waveform;
    ProcessingBudget& d_budget;
    PayloadDecoder d_decoder;
    std::list<PayloadDemodulator> d_demodulators; ///< a waveform has only a few maps
    std::unique_ptr<Reestimator> d_reestimator;
    std::vector<cf32> d_spare_y;
    std::vector<cf32> d_spare_h;
};

DecodeQueue::DecodeQueue(const Waveform& waveform, const SampleBuffer& stream, int threads)
    : d_waveform(waveform), d_stream(stream), d_budget(threads), d_pool_size(threads - 1),
      d_owner(std::make_unique<Worker>(waveform, d_budget))
{
    require(threads >= 1, "a receiver needs a thread");
}

DecodeQueue::~DecodeQueue()
{
    {
        const Lock lock(d_mutex);
        d_closing = true;
        d_cancelling = true;
    }
    d_added.notify_all();
    for (std::thread& thread : d_pool)
        thread.join();
}

void DecodeQueue::add_finished(Packet packet)
{
    const Lock lock(d_mutex);
    d_jobs.push_back({std::move(packet), {}, std::nullopt, State::finished, false});
}

void DecodeQueue::copy_samples(Job& job) const
{
    if (job.samples)
        return;
    const Acquisition& found = job.acquisition;
    job.samples.emplace(d_stream.n_rx(), 0, 0)
        .assign(d_stream, found.tuning.origin,
                job.packet.kind->layout()->payload_end(found.training_window));
}

void DecodeQueue::add(Packet packet, Acquisition acquisition, size_t most_left, Deadline deadline)
{
    const bool sequential = packet.kind->is_sequential();
    const bool for_pool = d_pool_size > 0 && !sequential;
    Job job{std::move(packet), std::move(acquisition), std::nullopt, State::waiting, sequential};
    // While an earlier packet waits, it may start the pool, which must not read the stream.
    if (for_pool || (d_pool_size == 0 && d_undecoded > 0))
        copy_samples(job);
    Lock lock(d_mutex);
    d_jobs.push_back(std::move(job));
    ++d_undecoded;
    lock.unlock();
    if (for_pool)
        wake_pool();
    work(most_left, deadline);
    lock.lock();
    if (!d_jobs.empty() && d_jobs.back().state == State::waiting)
        copy_samples(d_jobs.back());
}

/// Threads start only when there is work for them.
void DecodeQueue::wake_pool()
{
    if (d_pool.size() < d_pool_size)
        d_pool.emplace_back(&DecodeQueue::serve, this);
    d_added.notify_one();
}

DecodeQueue::Job* DecodeQueue::first_waiting(bool sequential)
{
    const auto found = std::ranges::find_if(d_jobs, [&](const Job& job) {
        return job.state == State::waiting && job.sequential == sequential;
    });
    return found == d_jobs.end() ? nullptr : &*found;
}

void DecodeQueue::finish(Job& job)
{
    job.state = State::finished;
    --d_undecoded;
}

void DecodeQueue::retire_finished()
{
    for (; !d_jobs.empty() && d_jobs.front().state == State::finished; d_jobs.pop_front())
        d_ready.push_back(std::move(d_jobs.front().packet));
}

void DecodeQueue::serve()
{
    Worker worker(d_waveform, d_budget);
    const InterruptScope scope([this] {
        if (d_cancelling)
            throw BrokenOff{};
    });
    Lock lock(d_mutex);
    while (!d_closing) {
        Job* job = first_waiting(false);
        if (job == nullptr) {
            d_added.wait(lock);
            continue;
        }
        job->state = State::running;
        lock.unlock();
        try {
            worker.run(*job, d_stream);
        } catch (const BrokenOff&) {
            job->packet.status = PacketStatus::cut_short;
        } catch (const std::exception& error) { // such as a lack of memory
            job->packet.status = PacketStatus::unsupported;
            job->packet.failure = error.what();
        }
        lock.lock();
        finish(*job);
        d_finished.notify_one();
    }
}

void DecodeQueue::decode_as_owner(Job& job, Deadline deadline, Lock& lock)
{
    job.state = State::running;
    lock.unlock();
    try {
        const InterruptScope scope([&] {
            if (!job.sequential && Clock::now() - overtime > deadline)
                throw BrokenOff{};
        });
        d_owner->run(job, d_stream);
        lock.lock();
        finish(job);
    } catch (const BrokenOff&) {
        copy_samples(job);
        lock.lock();
        job.state = State::waiting;
        d_owner_helps = false;
        ++d_pool_size;
        wake_pool();
    } catch (...) {
        lock.lock();
        finish(job);
        throw;
    }
}

bool DecodeQueue::work(size_t most_left, Deadline deadline)
{
    Lock lock(d_mutex);
    while (true) {
        retire_finished();
        Job* job = first_waiting(true);
        if (job == nullptr && d_undecoded <= most_left)
            return true;
        if (Clock::now() >= deadline)
            return false;
        if (job == nullptr && d_owner_helps)
            job = first_waiting(false);
        if (job != nullptr) {
            decode_as_owner(*job, deadline, lock);
            continue;
        }
        d_finished.wait_for(lock, 20ms);
        lock.unlock();
        check_interrupt();
        lock.lock();
    }
}

void DecodeQueue::cancel()
{
    Lock lock(d_mutex);
    for (Job& job : d_jobs) {
        if (job.state == State::waiting)
            finish(job);
    }
    d_cancelling = true;
    d_finished.wait(lock, [this] { return d_undecoded == 0; });
    d_cancelling = false;
}

std::vector<Packet> DecodeQueue::take()
{
    const Lock lock(d_mutex);
    retire_finished();
    return std::exchange(d_ready, {});
}

} // namespace gr::stbc
