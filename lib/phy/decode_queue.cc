#include "phy/decode_queue.h"

#include "interrupt.h"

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
    explicit Worker(Pace& pace) : d_pace(pace), d_decoder(pace) {}

    /// Fills the packet's `y` and `h`, and completes its burst.
    void demodulate(OfdmDemodulator& ofdm, Acquisition& acquisition, Packet& packet)
    {
        const Pace::Timer timer(d_pace);
        const PacketPlan& plan = *packet.kind->plan;
        const size_t n_rx = acquisition.burst.noise_var.size();
        packet.y.swap(d_spare_y);
        packet.y.resize(plan.blocks() * n_rx * plan.shape().n_slots);
        packet.h.resize(plan.n_data() * n_rx * plan.shape().n_tx);
        ofdm.receive(acquisition, plan.shape(), packet.y.data(), packet.h.data());
        packet.burst = acquisition.burst;
    }

    void run(Job& job, const Numerology& grid)
    {
        if (job.capture) {
            if (!d_ofdm) {
                d_baseband = std::make_unique<Baseband>(grid, job.capture->samples.n_rx(), 0);
                d_ofdm = std::make_unique<OfdmDemodulator>(*d_baseband);
            }
            d_baseband->samples = std::move(job.capture->samples);
            demodulate(*d_ofdm, job.capture->acquisition, job.packet);
            job.capture.reset();
        }
        d_decoder.decode(job.packet);
        if (job.packet.keep == Keep::channel)
            d_spare_y = std::move(job.packet.y);
    }

private:
    Pace& d_pace;
    std::unique_ptr<Baseband> d_baseband;
    std::unique_ptr<OfdmDemodulator> d_ofdm;
    PayloadDecoder d_decoder;
    std::vector<cf32> d_spare_y;
};

DecodeQueue::DecodeQueue(Numerology grid, int threads)
    : d_grid(std::move(grid)), d_pace(threads), d_pool_size(threads - 1),
      d_owner(std::make_unique<Worker>(d_pace))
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
    d_jobs.push_back({std::move(packet), std::nullopt, State::finished, false});
}

void DecodeQueue::add(Packet packet, Acquisition& acquisition, const SampleBuffer& source,
                      OfdmDemodulator& ofdm)
{
    const bool sequential = packet.kind->is_sequential();
    std::optional<Capture> capture;
    if (d_pool_size == 0 || sequential) {
        d_owner->demodulate(ofdm, acquisition, packet);
    } else {
        const int64_t end = acquisition.payload_end(d_grid, packet.kind->plan->shape());
        capture = {acquisition, source.copy(acquisition.tuning.origin, end)};
    }
    {
        const Lock lock(d_mutex);
        d_jobs.push_back({std::move(packet), std::move(capture), State::waiting, sequential});
        ++d_undecoded;
    }
    if (!sequential)
        wake_pool();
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
    Worker worker(d_pace);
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
            worker.run(*job, d_grid);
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
        d_owner->run(job, d_grid);
        lock.lock();
        finish(job);
    } catch (const BrokenOff&) {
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
