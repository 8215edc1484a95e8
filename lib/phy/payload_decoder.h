#pragma once

#include "phy/pace.h"
#include "phy/packet.h"

namespace gr::stbc
{

/// Takes a packet from Y and H through the detector and the outer code to checked bytes. While the
/// CRC fails it climbs the kind's ladder, and each try gets the outer code's extrinsic LLRs from
/// the one before as priors. It holds working memory, so each thread needs its own.
class PayloadDecoder
{
public:
    explicit PayloadDecoder(Pace& pace) : d_pace(pace) {}

    /// Needs the packet's header, kind, burst, `y` and `h`, and fills in the rest. If it throws,
    /// it may be called again.
    void decode(Packet& packet);

private:
    void find_llr(Packet& packet, const float* prior, uint32_t* nodes);
    bool decode_hard(Packet& packet);
    bool climb(Packet& packet);
    bool try_soft(Packet& packet, bool with_priors, bool last);
    void note_effort(Packet& packet) const;
    bool raise_noise_to_residual(Packet& packet);

    Pace& d_pace;
    std::vector<uint8_t> d_bits; ///< decided without priors
    std::vector<float> d_llr;
    std::vector<float> d_prior;
    std::vector<uint8_t> d_over_budget;
    std::vector<cf32> d_words;
    PacketPlan::Workspace d_workspace;
};

} // namespace gr::stbc
