// 802.11a/g and 802.11n in its mixed format, at 20 MS/s, as a Waveform.
#pragma once

#include <gnuradio/stbc/waveform.h>

namespace gr::stbc::wifi
{

/// parse_signal() reads its HeaderBits.
std::shared_ptr<Waveform> waveform();

} // namespace gr::stbc::wifi
