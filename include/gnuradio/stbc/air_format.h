// The constants of the burst format. docs/air-format.md describes it in full.
#pragma once

#include <gnuradio/stbc/convolutional.h>
#include <gnuradio/stbc/types.h>

#include <algorithm>
#include <array>
#include <vector>

namespace gr::stbc
{

inline constexpr int header_field_bits = 98;    ///< without the CRC
inline constexpr int sequence_field_start = 18; ///< its first bit among those
inline constexpr int sequence_field_bits = 24;  ///< the number then wraps
inline constexpr int header_crc_bits = 16;      ///< polynomial 0x1021

/// The fields and their CRC, after the convolutional code.
inline constexpr int header_coded_bits = convolutional_length(header_field_bits + header_crc_bits);
inline constexpr int preamble_periods = 3;        ///< of fft_size samples each
inline constexpr int max_block_slots = 512;       ///< of a scheme on the link
inline constexpr int max_burst_samples = 1 << 21; ///< without padding
inline constexpr float transmit_rms = 0.2F;       ///< of all antennas together
inline constexpr float transmit_peak = 0.7F;      ///< larger magnitudes are cut down to it

/// In the preamble and header, so that the antennas cannot cancel on every subcarrier at once.
inline constexpr std::array<int, max_tx> cyclic_delays{0, 4, 2, 6, 1, 5, 3, 7};

/// One bit to a byte, in the order of the air format's table.
using HeaderFields = std::array<uint8_t, header_field_bits>;

/// The shape of a payload: on every data subcarrier, `rows` blocks one after the other.
struct PayloadShape {
    int n_tx;
    int n_slots;
    int rows;                 ///< blocks on each data subcarrier
    int midamble_spacing = 0; ///< in payload symbols; 0 for none. One more ends the burst.

    /// The OFDM symbols of the payload.
    int symbols() const { return rows * n_slots; }

    /// Those of the training.
    int training_symbols() const { return 2 * n_tx; }

    /// With the one that ends the burst.
    int midambles() const
    {
        return midamble_spacing == 0 ? 0 : (symbols() - 1) / midamble_spacing + 1;
    }

    /// Where a payload symbol is on the air, counted from the training's first symbol.
    int place_of(int symbol) const
    {
        return training_symbols() + symbol +
               (midamble_spacing == 0 ? 0 : symbol / midamble_spacing * n_tx);
    }

    /// The same for the first of a midamble's n_tx symbols.
    int place_of_midamble(int midamble) const
    {
        return place_of(std::min((midamble + 1) * midamble_spacing, symbols()) - 1) + 1;
    }

    /// From the training to the burst's end.
    int places() const { return training_symbols() + symbols() + midambles() * n_tx; }
};

/// The OFDM grid. *Used* subcarriers are numbered from the most negative frequency up.
class Numerology
{
public:
    /// Throws std::invalid_argument unless fft_size is a power of two from 64 to 1024 and the
    /// prefix is between 8 samples and a quarter of that.
    Numerology(int fft_size, int prefix);

    /// In samples, as are the next three.
    int fft_size() const { return d_fft_size; }

    /// The cyclic prefix.
    int prefix() const { return d_prefix; }

    /// With the prefix.
    int symbol_samples() const { return d_fft_size + d_prefix; }

    /// With its one prefix.
    int preamble_samples() const { return d_prefix + preamble_periods * d_fft_size; }

    /// In OFDM symbols.
    int header_symbols() const { return (header_coded_bits + n_data() - 1) / n_data(); }

    /// Without padding. Throws std::invalid_argument past the limits above.
    int burst_samples(const PayloadShape& shape) const;

    /// Subcarriers for data and pilots.
    int n_used() const { return static_cast<int>(d_frequencies.size()); }

    /// Subcarriers for data.
    int n_data() const { return static_cast<int>(d_data.size()); }

    /// Of each used subcarrier, in subcarrier spacings.
    const std::vector<int>& frequencies() const { return d_frequencies; }

    /// The FFT's bin `shift` spacings above a used subcarrier.
    int bin(int used, int shift = 0) const
    {
        return (d_frequencies[used] + shift) & (d_fft_size - 1);
    }

    /// Positions among the used subcarriers.
    const std::vector<int>& data() const { return d_data; }

    /// The same for the pilots.
    const std::vector<int>& pilots() const { return d_pilots; }

    /// The QPSK value of each used subcarrier in the preamble; training and pilots build on it.
    const std::vector<cf32>& known() const { return d_known; }

    /// What an unnormalised inverse FFT is multiplied by.
    float amplitude() const;

private:
    int d_fft_size;
    int d_prefix;
    std::vector<int> d_frequencies;
    std::vector<int> d_data;
    std::vector<int> d_pilots;
    std::vector<cf32> d_known;
};

/// One period of the sequence s[n] = s[n - 14] xor s[n - 15] that follows fifteen ones.
const std::vector<uint8_t>& pseudo_random_bits();

/// The sign of the pilots in a header or payload symbol, each counted from 0.
float pilot_sign(int symbol);

/// Entry (antenna, column) of the unitary DFT matrix that separates antennas in training.
cf32 training_cover(int n_tx, int antenna, int column);

} // namespace gr::stbc
