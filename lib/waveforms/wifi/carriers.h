// The subcarriers and the timing of 802.11 at 20 MHz. Times are in samples, at 20 MS/s.
#pragma once

#include <gnuradio/stbc/frame_layout.h>

#include "waveforms/wifi/signal.h"

namespace gr::stbc::wifi
{

inline constexpr int fft_size = 64;
inline constexpr int long_guard = 16;
inline constexpr int symbol_samples = fft_size + long_guard;
inline constexpr int field_samples = 160; ///< of the L-STF, and of the L-LTF
inline constexpr int field_periods = 2;   ///< FFT windows in each of those

/// Where the L-LTF's first period begins.
inline constexpr int long_training_start = 2 * field_samples - field_periods * fft_size;

/// Of the L-LTF, and of the symbols from the L-SIG on.
const CarrierMap& header_carriers();

/// The L-STF on those, with a mean power of 1.
const std::vector<cf32>& short_training();

/// From the frame's start to the symbol that trains the payload, after its guard interval.
int training_start(const Signal& signal);

/// Of the payload of a legacy or HT frame.
const CarrierMap& payload_carriers(const Signal& signal);

/// For a payload of so many codewords on each subcarrier, with one or two space-time streams.
FrameLayout layout_of(const Signal& signal, int rows);

} // namespace gr::stbc::wifi
