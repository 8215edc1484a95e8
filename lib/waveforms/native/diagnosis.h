// Says why a packet failed, where its samples show it. Each text is empty if nothing is known.
#pragma once

#include <gnuradio/stbc/waveform.h>

namespace gr::stbc
{

/// For an offset in subcarrier spacings.
std::string carrier_is_off(const CarrierMap& grid, double offset);

/// Names the fewest causes whose remedies together should have saved the packet.
std::string why_payload_failed(const SampleBuffer& samples, const Acquisition& found,
                               const Packet& packet);

} // namespace gr::stbc
