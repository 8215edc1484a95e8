#pragma once

#include <gnuradio/stbc/carrier_map.h>

#include <algorithm>
#include <array>
#include <optional>

namespace gr::stbc
{

/// The shape of a payload: on every data subcarrier, `rows` blocks one after the other.
struct PayloadShape {
    int n_tx;
    int n_slots;
    int rows;                 ///< blocks on each data subcarrier
    int midamble_spacing = 0; ///< in payload symbols; 0 for none. One more ends the burst.
    int training_copies = 2;  ///< of each training symbol: 1, or 2 in a row

    /// The OFDM symbols of the payload.
    int symbols() const { return rows * n_slots; }

    /// Those of the training.
    int training_symbols() const { return training_copies * n_tx; }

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

/// By antenna and column, the unitary n_tx x n_tx matrix that separates the antennas. The training
/// sends its columns in turn, and pilot p of payload symbol s sends column (s + p) mod n_tx.
using Cover = std::array<std::array<cf32, max_tx>, max_tx>;

/// Where a frame's training and payload lie, in samples. A symbol starts after its prefix.
struct FrameLayout {
    std::optional<CarrierMap> carriers; ///< none for a payload that is simulated without OFDM
    PayloadShape shape{};               ///< of what follows the header
    Cover cover{};                      ///< of the training, the midambles and the pilots
    int preamble_periods = 0; ///< 2 or more: the frame begins with so many equal FFT windows
    int training_start = 0;   ///< from the frame's start to the first training symbol
    int training_spacing = 0; ///< from one training symbol to the next
    int payload_start = 0;    ///< from the first training symbol to the first of the payload
    int late_margin = 0;      ///< how much later than the preamble suggests the payload may lie
    bool is_smooth = true;    ///< false if neighbouring subcarriers may have unrelated channels

    /// By how many samples each antenna is advanced cyclically. The receiver counts that as part of
    /// the channel, but not as a spread of its delays.
    std::array<int, max_tx> cyclic_shifts{};

    /// From the first training symbol to the symbol at a place.
    int64_t offset_of(int place) const
    {
        const int64_t later = place - shape.training_symbols();
        return later < 0 ? place * training_spacing
                         : payload_start + later * carriers->symbol_samples();
    }

    /// One past the last sample that is read, if the training's first FFT window begins there.
    int64_t payload_end(int64_t training_window) const
    {
        // A training without a payload needs room too, as its window may move.
        const int64_t length = offset_of(std::max(shape.places(), shape.training_symbols() + 1));
        // The sender's clock may be 110 ppm slow, as far as the zeros after a burst reach.
        const auto drift = std::min<int64_t>(length / 9000, 48);
        return training_window + length - carriers->prefix() + late_margin + drift;
    }
};

} // namespace gr::stbc
