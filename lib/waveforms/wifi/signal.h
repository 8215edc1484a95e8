// The headers of 802.11: L-SIG, HT-SIG, and enough of the later ones to name them.
#pragma once

#include <gnuradio/stbc/packet.h>

namespace gr::stbc::wifi
{

enum class Format { legacy, ht, vht, he };

/// The modulation and the code rate of one stream.
struct Mode {
    int tone_bits;
    int numerator, denominator;
};

/// What a frame's header says. Of VHT and HE frames only the format is read.
struct Signal {
    Format format = Format::legacy;
    int mcs = 0;    ///< 0 to 7 for 6 to 54 Mbit/s in a legacy frame
    int length = 0; ///< of the PSDU, in bytes
    bool forty_mhz = false;
    bool smoothing = true;
    bool aggregate = false;
    int stbc = 0; ///< space-time streams beyond the spatial ones
    bool ldpc = false;
    bool short_gi = false;
    int extension_streams = 0;

    /// 0 from MCS 32 on, where the streams have no common mode.
    int streams() const { return mcs < 32 ? mcs / 8 + 1 : 0; }
    int space_time_streams() const { return streams() + stbc; }
    Mode mode() const;
};

/// A header as it was decoded.
struct Decoded {
    HeaderBits bits;
    std::vector<cf32> sent; ///< the values that carried it, (symbols, 48)
};

/// From the 48 values of an L-SIG, weighted like LLRs. Nothing if it cannot be one.
std::optional<Decoded> decode_l_sig(std::span<const cf32> values);

/// Whether an HT, VHT or HE header may follow this L-SIG, in the next two symbols.
bool may_go_on(const Decoded& l_sig);

/// From the values of those three symbols. It is the L-SIG again if nothing follows that, and
/// nothing if an HT-SIG fails its CRC.
std::optional<Decoded> decode_rest(Decoded l_sig, std::span<const cf32> values);

/// How long the L-SIG says that the frame lasts after it, in symbols of 4 us.
int duration_of(const Decoded& l_sig);

Signal parse_signal(const HeaderBits& bits);

/// The most that an L-SIG's length can say.
inline constexpr int longest_l_sig = 4095;

/// The values (symbols, 48) of a legacy or an HT frame's headers. The latter's L-SIG has
/// 6 Mbit/s, and a length that lasts as long as the frame.
std::vector<cf32> encode_signal(const Signal& signal, int l_sig_length);

} // namespace gr::stbc::wifi
