#pragma once

#include <gnuradio/stbc/air_format.h>

#include <memory>
#include <optional>
#include <span>

namespace gr::stbc
{

/// What is known of a burst so far.
struct Burst {
    int64_t start = 0;               ///< index of the preamble's first sample
    HeaderFields header{};           ///< valid once its CRC has held
    double carrier_offset = 0;       ///< in subcarrier spacings
    double clock_offset = 0;         ///< how much faster the transmitter's clock runs; payload only
    std::vector<float> level;        ///< mean sample power at each receive antenna
    std::vector<float> signal_power; ///< per subcarrier, at each receive antenna
    std::vector<float> noise_var;    ///< likewise
    size_t clipped = 0;              ///< I or Q values at full scale or beyond
    std::optional<double> doppler =
        std::nullopt;        ///< the largest shift, in spacings; 0 if no motion shows
    double delay_spread = 0; ///< RMS, in samples; payload only, as `doppler` is

    /// The packet's number, from the header.
    uint32_t sequence() const;

    /// Per subcarrier, averaged over the antennas that carry anything.
    double snr_db() const;

    /// Of the strongest antenna, against full scale.
    double level_db() const;
};

/// Finds bursts in sample streams and turns them into the Y and H that a detector takes.
///
/// Results do not depend on how the streams are cut into calls. Samples that are not finite, or
/// are above 1e12, are replaced by zeros and counted. One thread at a time.
class Demodulator
{
public:
    /// What poll() has found.
    enum class Event {
        none,       ///< push() more samples
        header,     ///< call expect() to get its payload; any payload still awaited is abandoned
        bad_header, ///< a clear preamble with a header that failed its CRC
        payload,    ///< call take_payload()
    };

    /// `first_sample` is the index by which bursts count the first sample.
    Demodulator(const Numerology& numerology, int n_rx, int64_t first_sample = 0);
    ~Demodulator();

    const Numerology& numerology() const;
    int n_rx() const;

    /// How many were replaced by zeros so far.
    uint64_t invalid_samples() const;

    /// Zeros to push() at the end of a stream so that everything in it is examined.
    int flush_samples() const;

    /// The index that the next sample will have.
    int64_t end() const;

    /// Forgets all samples, and any payload that is awaited.
    void restart(int64_t first_sample);

    /// poll() reads these samples in place, so they must last until it returns Event::none.
    void push(std::span<const cf32* const> antennas, size_t count);

    /// Works on until the next event, or the end of the samples.
    Event poll();

    /// The subject of the last event.
    const Burst& burst() const;

    /// Throws std::invalid_argument for a shape with midambles.
    void expect(const PayloadShape& shape);

    /// The shape given to expect(); throws std::invalid_argument if no payload is complete.
    const PayloadShape& ready_shape() const;

    /// Fills y (n_data, rows, n_rx, n_slots) and h (n_data, n_rx, n_tx), and updates burst().
    void take_payload(cf32* y, cf32* h);

    /// Like take_payload(), and goes on for up to `most` payloads while they follow each other
    /// with headers that differ only in the sequence number. Returns their bursts.
    ///
    /// poll() then continues from there, and reports a header that this has left unfinished.
    std::vector<Burst> take_payloads(cf32* y, cf32* h, size_t most);

private:
    struct State;
    std::unique_ptr<State> d_state;
};

} // namespace gr::stbc
