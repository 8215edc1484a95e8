// Says why a packet failed, where its samples show it.
#pragma once

#include "phy/estimation/copy_differences.h"
#include "phy/packet.h"
#include "phy/sync/header_receiver.h"

namespace gr::stbc
{

/// For a header that failed. Empty if nothing is known.
std::string why_header_failed(const Numerology& grid, const Acquisition& found);

/// For a payload that failed. Empty likewise.
std::string why_payload_failed(const Numerology& grid, const SampleBuffer& samples,
                               const Acquisition& found, const Packet& packet);

/// All that the preamble and the training show of the noise and interference.
CopyDifferences noise_of(const Numerology& grid, const SampleBuffer& samples,
                         const Acquisition& found, const Packet& packet);

/// Whether the channel moves so much, or an interferer is so strong, that further tries with the
/// same estimates would waste the time that the cures need.
bool needs_rescue(const Numerology& grid, const SampleBuffer& samples, const Acquisition& found,
                  const Packet& packet);

} // namespace gr::stbc
