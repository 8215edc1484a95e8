#pragma once

#include "phy/sync/second_look.h"

namespace gr::stbc
{

/// Finds bursts in a stream, reads their headers, and says when their payloads are complete.
/// The events and their order do not depend on how the stream is cut into calls.
class FrameSynchroniser
{
public:
    using Event = Demodulator::Event;

    explicit FrameSynchroniser(Baseband& baseband);

    /// So many zeros at the end of a stream let everything in it be examined.
    int flush_samples() const { return 2 * d_grid.fft_size(); }

    /// Forgets all samples, and any payload that is awaited.
    void restart(int64_t first_sample);

    /// poll() reads these samples in place, so they must last until it returns Event::none.
    void push(std::span<const cf32* const> antennas, size_t count);

    Event poll();

    /// The subject of the last event.
    Acquisition& acquisition() { return *d_subject; }

    /// After Event::header: asks for Event::payload once a payload of this shape has arrived.
    void expect(const PayloadShape& shape);

    /// The shape given to expect(); throws std::invalid_argument if no payload is complete.
    const PayloadShape& ready_shape() const;

    /// After Event::payload: counts its clipped samples and ends the wait. Its samples stay in the
    /// buffer until the next poll().
    Acquisition& close_payload();

    /// After expect(): whether the next event is the payload. If not, expect() is undone.
    bool payload_is_next();

private:
    std::optional<Acquisition> look_again(int64_t candidate, const BurstFinder::Sighting& sighting);
    Event examine(int64_t candidate);
    Event next_event();
    bool take_piece();

    const Numerology& d_grid;
    SampleBuffer& d_samples;
    BurstFinder d_finder;
    SchmidlCox& d_scan;
    std::unique_ptr<SecondLook> d_second_look; ///< made when it is first needed

    /// What the search under tones has seen so far.
    struct UnderTones {
        int64_t searched = 0; ///< up to this candidate
        int64_t last = 0;     ///< the latest candidate that may have been tones
        int64_t alert_until = 0;
        float aperiodic_power = 0;
    } d_under_tones;

    Acquisition d_current; ///< the last burst with a good header
    Acquisition d_failed;
    Acquisition* d_subject = &d_current;
    bool d_may_expect = false;
    std::optional<PayloadShape> d_awaited;
    int64_t d_awaited_end = 0;

    std::vector<const cf32*> d_offered;
    size_t d_offered_count = 0;
};

} // namespace gr::stbc
