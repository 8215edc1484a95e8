#pragma once

#include "phy/packet.h"

namespace gr::stbc
{

/// Takes a packet from Y and H through the detector and the outer code to checked bytes.
/// It holds working memory, so each thread needs its own.
class PayloadDecoder
{
public:
    /// Needs the packet's header, kind, burst, `y` and `h`, and fills in the rest. If it throws,
    /// it may be called again.
    void decode(Packet& packet);

private:
    void find_llr(Packet& packet, uint32_t* nodes);
    bool decode_hard(Packet& packet);
    bool decode_soft(Packet& packet);
    void note_effort(Packet& packet) const;
    bool raise_noise_to_residual(Packet& packet);

    std::vector<uint8_t> d_bits;
    std::vector<float> d_llr;
    std::vector<uint8_t> d_over_budget;
    std::vector<cf32> d_words;
};

} // namespace gr::stbc
