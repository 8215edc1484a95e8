#pragma once

#include <gnuradio/stbc/packet.h>

#include "packet/message_decoder.h"
#include "packet/processing_budget.h"

#include <functional>

namespace gr::stbc
{

/// Takes a packet from Y and H through the detector and the outer code to checked bytes. While the
/// CRC fails it falls back through the kind's detectors, with turbo detection: each try gets the
/// outer code's extrinsic LLRs from the one before as priors. It holds working memory, so each
/// thread needs its own.
class PayloadDecoder
{
public:
    /// Gets the words that a failed try believes in, (blocks, n_tx, n_slots), and may change the
    /// packet's channel before the next.
    using Refit = std::function<void(std::span<const cf32>)>;

    explicit PayloadDecoder(ProcessingBudget& budget) : d_budget(budget) {}

    /// For a packet whose channel is known. Needs its kind, burst, `y`, `h` and
    /// `noise_var`, and fills in the rest. If it throws, it may be called again.
    void decode(Packet& packet);

    /// The same, with `attempts` that call the methods below and return whether the CRC holds.
    void decode(Packet& packet, const std::function<bool()>& attempts);

    /// Runs the tries of all stages. `give_up` is asked once, before a second try.
    bool iterate(Packet& packet, const std::function<bool()>& give_up = {},
                 const Refit& refit = {});

    /// Whether it may have another try. If there is no time for one, it is hurried.
    bool may_go_on(Packet& packet) const;

    /// Whether knowing the noise of each subcarrier can change the outcome.
    static bool weighs_noise(const Packet& packet);

    /// The last stage's decisions on these rows, without priors. Returns the words of all rows.
    std::span<const cf32> decide(const Packet& packet, int first_row, int end_row);

    /// The same for all rows, after a try with the packet's present channel.
    std::span<const cf32> decisions(const Packet& packet);

private:
    void find_llr(Packet& packet, const float* prior, uint32_t* nodes);
    void llr_from_decisions();
    bool try_hard(Packet& packet);
    bool try_soft(Packet& packet, bool with_priors, bool last);
    bool iterate_hard(Packet& packet, const Refit& refit);
    void refit_to_posterior(const FramePlan& plan, const Refit& refit);
    bool go_on_refitting(Packet& packet, const Refit& refit);
    bool combine(Packet& packet);
    void note_effort(Packet& packet) const;
    std::span<const cf32> encoded(const FramePlan& plan);

    ProcessingBudget& d_budget;
    std::vector<uint8_t> d_bits;
    std::vector<float> d_llr;
    std::vector<float> d_prior;
    std::vector<float> d_earlier; ///< the packet's, under its own scrambler
    std::vector<uint8_t> d_over_budget;
    std::vector<cf32> d_words;
    MessageDecoder d_message;
};

} // namespace gr::stbc
