#pragma once

#include <gnuradio/stbc/demodulator.h>

#include "detect/detector.h"
#include "phy/packet_plan.h"

#include <algorithm>
#include <optional>
#include <string>

namespace gr::stbc
{

/// One step of the ladder that a packet climbs while its CRC fails.
struct Rung {
    std::shared_ptr<const Detector> detector; ///< for the plan's encoder
    int tries = 1;                            ///< more need priors and a soft outer code
    std::string name;
};

/// What a header means to one receiver. A kind that it cannot serve has a reason and no plan.
struct PacketKind {
    std::shared_ptr<const PacketPlan> plan;
    std::vector<Rung> rungs; ///< only soft detectors with an outer code can have several

    // For the reports. What is not known is empty.
    std::string scheme_name;
    std::string fec_name;
    std::string detector_name;
    std::string reason;

    bool is_sequential() const
    {
        const auto in_order = [](const Rung& rung) { return rung.detector->traits().sequential; };
        return std::ranges::any_of(rungs, in_order) ||
               (plan->outer() && plan->outer()->is_sequential());
    }
};

enum class PacketStatus { ok, bad_crc, bad_header, unsupported, cut_short };

/// How much of a detector's input and output a packet keeps.
enum class Keep { channel, observations, observations_and_llr };

/// One detected packet, good or bad.
struct Packet {
    PacketStatus status = PacketStatus::cut_short;
    Burst burst;
    std::optional<Header> header;           ///< if it was read, and its version is known
    std::shared_ptr<const PacketKind> kind; ///< null without a header
    std::string failure; ///< why it failed, if that is known and its kind does not say

    Keep keep = Keep::channel;
    std::vector<cf32> channel;    ///< (n_data, n_rx, n_tx), at the training
    std::vector<cf32> y;          ///< (blocks, n_rx, n_slots)
    std::vector<cf32> h;          ///< (channels, n_rx, n_tx), as Observations has it
    bool h_by_slot = false;       ///< likewise; only a simulation knows such a channel
    std::vector<float> noise_var; ///< (1 or channels, n_rx), as the detector was last given it
    std::vector<float> llr;       ///< (blocks, n_bits); empty if the detector has no soft output

    // For a SoftBuffer. The LLRs are of the bits sent, as PacketPlan::sent_llr() orders them.
    uint32_t copies = 0; ///< this one included; 0 unless the packet may be repeated
    std::shared_ptr<const std::vector<float>> earlier; ///< the sum over the other copies
    uint32_t earlier_sequence = 0;                     ///< whose scrambler that has
    std::vector<float> summed;                         ///< over all copies, if the CRC fails
    bool is_combined = false;                          ///< the last try used `earlier`

    // These hold only if the status is `ok` or `bad_crc`.
    std::vector<uint8_t> payload;
    size_t rung = 0; ///< of the last try
    int tries = 0;
    bool hurried = false;              ///< a live radio left no time for the next try
    std::vector<uint32_t> block_nodes; ///< of the last try
    uint64_t nodes = 0;                ///< of all tries
    size_t over_budget = 0;            ///< blocks
    std::optional<double> passes;      ///< the mean over the subcarriers
    std::optional<size_t> corrected;   ///< bytes
    std::optional<size_t> failed;      ///< blocks

    int n_rx() const { return static_cast<int>(burst.noise_var.size()); }

    Observations observations() const
    {
        const PacketPlan& plan = *kind->plan;
        Observations in{y.data(), h.data(), noise_var.data()};
        in.n_blocks = plan.blocks();
        in.n_rx = n_rx();
        in.h_by_slot = h_by_slot;
        in.n_channels = h.size() / in.n_rx / in.h_columns(plan.shape().n_tx, plan.word_slots());
        in.codewords = plan.encoder().codewords();
        in.noise_channel_stride = std::ssize(noise_var) > in.n_rx ? in.n_rx : 0;
        in.noise_antenna_stride = 1;
        return in;
    }
};

} // namespace gr::stbc
