#pragma once

#include <gnuradio/stbc/detector.h>
#include <gnuradio/stbc/frame_plan.h>

#include <any>
#include <optional>
#include <string>

namespace gr::stbc
{

/// A header's bits, in its waveform's order, with any sequence number as zeros.
using HeaderBits = std::vector<uint8_t>;

/// What is known of a burst so far.
struct Burst {
    int64_t start = 0;               ///< index of the preamble's first sample
    HeaderBits header;               ///< empty unless its check has held
    uint32_t sequence = 0;           ///< the packet's number, if the header has one
    double carrier_offset = 0;       ///< in subcarrier spacings
    double clock_offset = 0;         ///< how much faster the transmitter's clock runs; payload only
    std::vector<float> level;        ///< mean sample power at each receive antenna
    std::vector<float> signal_power; ///< per subcarrier, at each receive antenna
    std::vector<float> noise_var;    ///< likewise
    size_t clipped = 0;              ///< I or Q values at full scale or beyond
    double delay_spread = 0;         ///< RMS, in samples; payload only

    /// The largest shift, in spacings; 0 if no motion shows. Payload only.
    std::optional<double> doppler;

    /// (symbols from the training's first on, n_rx): the noise that short bursts add to each.
    /// Empty if none was hit, or if nobody has looked.
    std::vector<float> interference;

    /// Per subcarrier, averaged over the antennas that carry anything.
    double snr_db() const;

    /// Of the strongest antenna, against full scale.
    double level_db() const;
};

/// One detector of those that a packet falls back through while its CRC fails.
struct DetectorStage {
    std::shared_ptr<const Detector> detector; ///< for the plan's encoder
    int tries = 1;    ///< of turbo detection; more than 1 need priors and a soft outer code
    std::string name; ///< for reports
};

/// What a header means to one receiver. A kind that it cannot serve has a reason and no plan.
/// Names that are not known are empty.
struct PacketKind {
    std::shared_ptr<const FramePlan> plan; ///< of the payload
    std::optional<FrameLayout>
        sounding;                      ///< without a plan: a training that still shows the channel
    std::vector<DetectorStage> stages; ///< only soft detectors with an outer code can have several
    std::any header;                   ///< whatever the resolver wants to find again in each packet
    std::string scheme_name;           ///< for reports
    std::string fec_name;              ///< HARQ combines only packets that agree in this
    std::string detector_name;         ///< for reports
    std::string reason;                ///< why there is no plan, or another detector than was asked
    bool is_linear = false; ///< its detector equalises and does not search, so it needs more SNR

    /// The plan's or the sounding's; null if it has neither.
    const FrameLayout* layout() const;

    /// Whether its packets must be decoded by one thread, in their order.
    bool is_sequential() const;
};

/// `cut_short` is for a packet that another, or the stream's end, broke off.
enum class PacketStatus { ok, bad_crc, bad_header, unsupported, cut_short };

/// How much of a detector's input and output a packet keeps.
enum class Keep { channel, observations, observations_and_llr };

/// What HARQ with Chase combining knows of a packet. The LLRs are of the plan's sent bits.
struct Copies {
    uint32_t count = 0; ///< this one included; 0 unless the packet may be repeated
    std::shared_ptr<const std::vector<float>> earlier; ///< the sum over the other copies
    uint32_t earlier_sequence = 0;                     ///< whose scrambler that has
    std::vector<float> summed;                         ///< over all copies, if the CRC fails
    bool is_combined = false;                          ///< the last try used `earlier`
};

/// One detected packet, good or bad. The fields from `payload` on hold only if the status is `ok`
/// or `bad_crc`.
struct Packet {
    PacketStatus status = PacketStatus::cut_short; ///< the outcome
    Burst burst;                                   ///< as received
    std::shared_ptr<const PacketKind> kind;        ///< null without a header
    std::string failure; ///< why it failed, if that is known and its kind does not say

    Keep keep = Keep::channel;    ///< which of the next six outlast the decoding
    std::vector<cf32> channel;    ///< (n_data, n_rx, n_tx), at the training
    std::vector<cf32> y;          ///< (blocks, n_rx, n_slots)
    std::vector<cf32> h;          ///< (channels, n_rx, n_tx), as Observations has it
    bool h_by_slot = false;       ///< likewise; only a simulation knows such a channel
    std::vector<float> noise_var; ///< (1 or channels, n_rx), as the detector was last given it
    std::vector<float> llr;       ///< (blocks, n_bits); empty if the detector has no soft output
    Copies copies;                ///< for HARQ

    std::vector<uint8_t> payload;      ///< right or not
    size_t stage = 0;                  ///< of the last try
    int tries = 0;                     ///< runs of a detector
    bool hurried = false;              ///< a live radio left no time for the next try
    std::vector<uint32_t> block_nodes; ///< of the last try
    uint64_t nodes = 0;                ///< of all tries
    size_t over_budget = 0;            ///< blocks, in the try that had most
    std::optional<double> passes;      ///< the mean over the subcarriers
    std::optional<size_t> corrected;   ///< bytes
    std::optional<size_t> failed;      ///< blocks

    int n_rx() const { return static_cast<int>(burst.noise_var.size()); }

    /// `y`, `h` and `noise_var`, as a detector takes them.
    Observations observations() const;
};

} // namespace gr::stbc
