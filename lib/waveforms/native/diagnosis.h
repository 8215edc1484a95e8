#pragma once

#include <gnuradio/stbc/waveform.h>

namespace gr::stbc
{

/// Names the fewest causes whose remedies together should have saved the packet. It is empty if
/// the samples show none.
std::string why_payload_failed(const SampleBuffer& samples, const Acquisition& found,
                               const Packet& packet);

} // namespace gr::stbc
