#include "waveforms/wifi/carriers.h"

#include "waveforms/wifi/coding.h"

#include <cmath>
#include <string_view>

namespace gr::stbc::wifi
{
namespace
{

constexpr int short_guard = 8;
constexpr int legacy_edge = 26, ht_edge = 28;

/// The HT-LTF, on -28 to 28. The L-LTF is its middle.
constexpr std::string_view long_signs = "++++--++-+-++++++--++-+-++++0+--++-+-+-----++--+-+-++++--";

/// The L-STF, on every fourth subcarrier from -24 to 24.
constexpr std::string_view short_signs = "+-+--+0--++++";

constexpr std::array pilot_frequencies{-21, -7, 7, 21};

/// A cyclic shift of 600 ns makes a sender seem so much earlier than it is.
constexpr int late_margin = 12;

constexpr float value_of(char sign) { return sign == '0' ? 0 : sign == '+' ? 1 : -1; }

/// Negates the pilots of the symbols from the L-SIG on.
constexpr auto polarity = scrambling(0x7f);

/// The pilots are + + + -, and in HT data the pattern turns left by a place in each symbol. Two
/// streams send + + - - and + - - +, which are the columns of their cover in turn, times + - - +.
template <int FirstSymbol, bool Turns, int Streams = 1>
uint64_t pilot_flips(int symbol)
{
    constexpr unsigned pattern_twice = Streams == 1 ? 0x88 : 0x66;
    uint64_t flips = pattern_twice >> (Turns ? symbol % 4 : 0);
    for (size_t pilot = 0; pilot < pilot_frequencies.size(); ++pilot)
        flips ^= (long_signs[ht_edge + pilot_frequencies[pilot]] == '-' ? 1U : 0U) << pilot;
    return polarity[(FirstSymbol + symbol) % polarity.size()] != 0 ? ~flips : flips;
}

/// All maps have one amplitude, so that the preamble's estimate of the noise holds for any payload.
CarrierMap map_of(int edge, int guard, CarrierMap::PilotFlips flips)
{
    std::vector<CarrierMap::Tone> tones;
    for (int frequency = -edge; frequency <= edge; ++frequency) {
        if (frequency != 0)
            tones.push_back({frequency, value_of(long_signs[ht_edge + frequency]),
                             std::ranges::count(pilot_frequencies, frequency) > 0});
    }
    return {fft_size, guard, tones, 1 / std::sqrt(2.0F * legacy_edge), flips};
}

} // namespace

const CarrierMap& header_carriers()
{
    static const CarrierMap map = map_of(legacy_edge, long_guard, pilot_flips<0, false>);
    return map;
}

const CarrierMap& payload_carriers(const Signal& signal)
{
    static const CarrierMap legacy = map_of(legacy_edge, long_guard, pilot_flips<1, false>);
    static const std::array ht{map_of(ht_edge, long_guard, pilot_flips<3, true>),
                               map_of(ht_edge, short_guard, pilot_flips<3, true>),
                               map_of(ht_edge, long_guard, pilot_flips<3, true, 2>),
                               map_of(ht_edge, short_guard, pilot_flips<3, true, 2>)};
    if (signal.format != Format::ht)
        return legacy;
    return ht[(signal.space_time_streams() == 2 ? 2 : 0) + (signal.short_gi ? 1 : 0)];
}

const std::vector<cf32>& short_training()
{
    static const std::vector<cf32> values = [] {
        const cf32 unit = cf32{1, 1} * std::sqrt(13.0F / 6);
        std::vector<cf32> all;
        for (const int frequency : header_carriers().frequencies())
            all.push_back(frequency % 4 == 0 ? unit * value_of(short_signs[frequency / 4 + 6]) : 0);
        return all;
    }();
    return values;
}

int training_start(const Signal& signal)
{
    // The L-SIG, the HT-SIG and the HT-STF lie between the L-LTF and the HT-LTF.
    return signal.format == Format::ht ? 2 * field_samples + 4 * symbol_samples + long_guard
                                       : long_training_start;
}

FrameLayout layout_of(const Signal& signal, int rows)
{
    const bool is_ht = signal.format == Format::ht;
    const CarrierMap& map = payload_carriers(signal);
    const int streams = signal.space_time_streams();
    const PayloadShape shape{streams, 1 + signal.stbc, rows, 0, is_ht ? 1 : 2};
    const int spacing = is_ht ? symbol_samples : fft_size;
    // Between the training and the data lies the L-SIG, or any HT-LTFs for further antennas.
    constexpr std::array extension_symbols{0, 1, 2, 4};
    const int between = is_ht ? extension_symbols[signal.extension_streams] : 1;
    const float gain = 1 / std::sqrt(static_cast<float>(streams));
    return {.carriers = map,
            .shape = shape,
            .cover = {{{gain, -gain}, {gain, gain}}},
            .preamble_periods = field_periods,
            .training_start = training_start(signal),
            .training_spacing = spacing,
            .payload_start = (shape.training_symbols() - 1) * spacing + between * symbol_samples +
                             map.symbol_samples(),
            .late_margin = late_margin,
            .is_smooth = signal.smoothing,
            .cyclic_shifts = {0, 8}};
}

} // namespace gr::stbc::wifi
