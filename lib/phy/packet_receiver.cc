#include "phy/packet_receiver.h"

#include "phy/diagnosis.h"

#include <utility>

namespace gr::stbc
{
namespace
{

constexpr size_t most_kinds = 64;

/// Enough to keep the pool busy while the owner decodes a slow packet, or fetches more samples.
constexpr size_t backlog_per_thread = 16;

bool same_size(const Encoder& a, const Encoder& b)
{
    return a.n_tx() == b.n_tx() && a.n_slots() == b.n_slots() && a.codewords() == b.codewords() &&
           a.n_bits() == b.n_bits();
}

} // namespace

PacketReceiver::PacketReceiver(const Numerology& grid, int n_rx, int threads, bool observe,
                               int64_t first_sample, Resolver resolver)
    : d_baseband(grid, n_rx, first_sample), d_queue(d_baseband, threads),
      d_backlog(backlog_per_thread * (threads - 1)),
      d_keep(observe ? Keep::observations_and_llr : Keep::channel), d_next_keep(d_keep),
      d_resolver(std::move(resolver))
{
}

// A resolver may take Python's lock when it is dropped, so none is dropped under our own.
void PacketReceiver::set_resolver(Resolver resolver)
{
    const std::lock_guard lock(d_resolver_mutex);
    d_new_resolver.swap(resolver);
}

std::shared_ptr<const PacketKind> PacketReceiver::kind_of(Header header)
{
    Resolver fresh;
    {
        const std::lock_guard lock(d_resolver_mutex);
        fresh.swap(d_new_resolver);
    }
    if (fresh) {
        d_resolver.swap(fresh);
        d_kinds.clear();
    }
    header.sequence = 0;
    if (const auto known = d_kinds.find(header); known != d_kinds.end())
        return known->second;

    auto kind = std::make_shared<const PacketKind>(d_resolver(header));
    const auto fits = [&](const Rung& rung) {
        return rung.detector && same_size(*rung.detector->encoder(), kind->plan->encoder());
    };
    require(!kind->plan || (kind->plan->n_data() == d_baseband.grid.n_data() &&
                            !kind->rungs.empty() && std::ranges::all_of(kind->rungs, fits)),
            "a plan needs this receiver's grid, and a detector for its own scheme");
    if (d_kinds.size() == most_kinds)
        d_kinds.clear();
    return d_kinds[header] = std::move(kind);
}

void PacketReceiver::on_header()
{
    abandon_payload();
    Packet packet;
    packet.burst = d_synchroniser.acquisition().burst;
    const uint32_t version = FrameFormat::version_of(packet.burst.header);
    if (const FrameFormat* format = FrameFormat::find(version)) {
        packet.header = format->unpack(packet.burst.header);
        packet.kind = kind_of(*packet.header);
    } else {
        packet.failure = "air format " + std::to_string(version) + " is unknown to this version";
    }
    if (packet.kind && packet.kind->plan) {
        d_synchroniser.expect(packet.kind->plan->shape());
        d_awaited = std::move(packet);
    } else {
        packet.status = PacketStatus::unsupported;
        d_queue.add_finished(std::move(packet));
    }
}

void PacketReceiver::abandon_payload()
{
    if (auto packet = std::exchange(d_awaited, std::nullopt))
        d_queue.add_finished(std::move(*packet));
}

void PacketReceiver::skip_to(int64_t sample)
{
    abandon_payload();
    d_synchroniser.restart(sample);
}

/// `end` is where the stream goes on if this call is broken off.
void PacketReceiver::receive(std::span<const cf32* const> antennas, size_t count, int64_t end,
                             Deadline deadline)
{
    using Event = FrameSynchroniser::Event;
    const auto timed = [this](const auto& step) {
        const Pace::Timer timer(d_queue.pace());
        return step();
    };
    d_queue.pace().earn(count);
    timed([&] { d_synchroniser.push(antennas, count); });
    try {
        for (Event event{};
             (event = timed([&] { return d_synchroniser.poll(); })) != Event::none;) {
            if (event == Event::header) {
                on_header();
            } else if (event == Event::bad_header) {
                Packet packet;
                packet.status = PacketStatus::bad_header;
                packet.burst = d_synchroniser.acquisition().burst;
                packet.failure = why_header_failed(d_baseband.grid, d_synchroniser.acquisition());
                d_queue.add_finished(std::move(packet));
            } else if (auto packet = std::exchange(d_awaited, std::nullopt)) {
                packet->keep = std::exchange(d_next_keep, d_keep);
                d_soft_buffer.lend(*packet);
                d_queue.add(std::move(*packet), d_synchroniser.close_payload(), d_backlog,
                            deadline);
            }
        }
    } catch (...) {
        skip_to(end);
        cancel();
        throw;
    }
}

void PacketReceiver::push(std::span<const cf32* const> antennas, size_t count, Deadline deadline)
{
    receive(antennas, count, d_baseband.samples.end() + static_cast<int64_t>(count), deadline);
}

void PacketReceiver::flush(Deadline deadline)
{
    const int64_t end = d_baseband.samples.end();
    const std::vector<cf32> zeros(d_synchroniser.flush_samples());
    receive(std::vector(d_baseband.samples.n_rx(), zeros.data()), zeros.size(), end, deadline);
    skip_to(end);
}

std::vector<Packet> PacketReceiver::take()
{
    std::vector<Packet> packets = d_queue.take();
    for (Packet& packet : packets)
        d_soft_buffer.collect(packet);
    return packets;
}

bool PacketReceiver::work(size_t most_left, Deadline deadline)
{
    try {
        return d_queue.work(most_left, deadline);
    } catch (...) {
        cancel();
        throw;
    }
}

} // namespace gr::stbc
