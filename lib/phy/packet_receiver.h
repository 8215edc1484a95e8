#pragma once

#include "phy/decode_queue.h"
#include "phy/soft_buffer.h"
#include "phy/sync/frame_synchroniser.h"

#include <functional>
#include <map>

namespace gr::stbc
{

/// Takes packets from samples to checked bytes. For one thread at a time, except as noted.
///
/// The packets and their order depend neither on the number of threads, nor on how the samples are
/// cut into calls, nor on deadlines, unless set_live() says otherwise. If a call throws, as on
/// Ctrl-C, the rest of its samples count as a gap, undecoded packets are cut short, and the
/// receiver can be used again.
class PacketReceiver
{
public:
    /// Says what a header means. It is asked once for each kind of packet, as long as few kinds
    /// occur, and gets a sequence number of 0.
    using Resolver = std::function<PacketKind(const Header&)>;

    /// With `observe`, every packet keeps its observations and LLRs.
    PacketReceiver(const Numerology& grid, int n_rx, int threads, bool observe,
                   int64_t first_sample, Resolver resolver);

    /// Applies from the next header on. Any thread may call this.
    void set_resolver(Resolver resolver);

    /// Says that the samples come from a radio that cannot wait, or with 0 that they do not. The
    /// receiver then leaves out the tries that it has no time for. Any thread may call this.
    void set_live(double sample_rate) { d_queue.pace().set_sample_rate(sample_rate); }

    /// Lets the next payload keep its observations.
    void observe_next() { d_next_keep = std::max(d_keep, Keep::observations); }

    /// Takes all the samples. It leaves a few packets undecoded for each thread of the pool, and
    /// more only if the deadline passes.
    void push(std::span<const cf32* const> antennas, size_t count, Deadline deadline = no_deadline);

    /// Marks the end of the stream, or a gap in it. push() may follow.
    void flush(Deadline deadline = no_deadline);

    /// Decodes until push() would have no reason to wait. False if the deadline came first.
    bool catch_up(Deadline deadline) { return work(d_backlog, deadline); }

    /// Decodes all packets. False if the deadline came first.
    bool drain(Deadline deadline = no_deadline) { return work(0, deadline); }

    /// Ends all decoding. Undecoded packets are cut short.
    void cancel() { d_queue.cancel(); }

    /// The packets that are ready, in order.
    std::vector<Packet> take();

    /// It serves no packets until it is told to. It has a packet's LLRs once take() has returned
    /// it.
    SoftBuffer& soft_buffer() { return d_soft_buffer; }

    /// Packets that have ended, but that take() has not returned yet.
    size_t pending() const { return d_queue.size(); }

    /// Samples that were not finite, or above 1e12, and were taken as zeros.
    uint64_t invalid_samples() const { return d_baseband.samples.invalid(); }

private:
    bool work(size_t most_left, Deadline deadline);
    void receive(std::span<const cf32* const> antennas, size_t count, int64_t end,
                 Deadline deadline);
    std::shared_ptr<const PacketKind> kind_of(Header header);
    void on_header();
    void abandon_payload();
    void skip_to(int64_t sample);

    Baseband d_baseband;
    FrameSynchroniser d_synchroniser{d_baseband};
    DecodeQueue d_queue;
    SoftBuffer d_soft_buffer;
    size_t d_backlog;
    Keep d_keep;
    Keep d_next_keep;
    std::optional<Packet> d_awaited;

    Resolver d_resolver;
    std::map<Header, std::shared_ptr<const PacketKind>> d_kinds;
    std::mutex d_resolver_mutex;
    Resolver d_new_resolver;
};

} // namespace gr::stbc
