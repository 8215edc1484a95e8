#pragma once

#include "ofdm/estimation/channel_smoother.h"
#include "ofdm/symbol_reader.h"

namespace gr::stbc
{

/// Demodulates the header symbols behind a preamble, with the preamble's periods as their training,
/// as if from one transmit antenna. The calls follow each other in this order.
class HeaderDemodulator
{
public:
    struct Preamble {
        int periods;      ///< of the map's known symbol
        int first_period; ///< where it begins, from the frame's start
        int most_symbols; ///< of the header
    };

    HeaderDemodulator(const CarrierMap& map, const Preamble& preamble, const SampleBuffer& samples,
                      SymbolReader& reader);

    /// Needs `found.tuning`, and the first period's FFT `window`. Fills in the burst's start, noise
    /// and signal power. Returns whether the channel was smoothed: a strong one is left as it is,
    /// unless `always_smooth`.
    bool train(Acquisition& found, int64_t window, bool always_smooth);

    /// Writes the n_used values of any FFT window, as the sum of conj(H) Y / noise_var.
    void combine(int64_t window, cf32* out);

    /// Such values (symbols, n_data) of the header's first symbols, with the carrier's drift taken
    /// out. The first `bpsk` of them are real. It may be called again, for more symbols.
    std::span<const cf32> demodulate(int symbols, int bpsk);

    /// With the data that those symbols sent, (symbols, n_data), improves the carrier offset.
    void refine_carrier(Acquisition& found, std::span<const cf32> sent) const;

    /// Where a subcarrier lies on the DC, the preamble cannot tell the two apart. The header's data
    /// can, since they change the subcarrier alone.
    void refine_dc(Tuning& tuning, std::span<const cf32> sent);

    /// Where the FFT window of the symbol after these would begin.
    int64_t window_after(int symbols) const { return d_window + window_of(periods() + symbols); }

private:
    void add_antenna(int rx, const cf32* spectrum, cf32* sum);
    void weigh(cf32* cells) const;
    double residual_cfo(int bpsk);

    /// Rows are the preamble's periods, then the header's symbols.
    int periods() const { return d_preamble.periods; }
    int window_of(int row) const;
    double time_of(int row) const
    {
        return window_of(row) / double(d_map.fft_size()) - (periods() - 1) / 2.0;
    }

    const CarrierMap& d_map;
    Preamble d_preamble;
    const SampleBuffer& d_samples;
    int d_n_rx;
    SymbolReader& d_reader;
    ChannelSmoother d_smoother;
    int64_t d_window = 0;
    int d_rows = 0;               ///< in d_combined
    double d_cfo = 0;             ///< what is left of it, in radians per period
    std::vector<cf32> d_periods;  ///< (n_rx, periods, n_used)
    std::vector<cf32> d_channel;  ///< (n_rx, n_used), over the noise
    std::vector<cf32> d_combined; ///< (rows, n_used)
    std::vector<cf32> d_spectrum;
    std::vector<cf32> d_data;
    std::vector<cf32> d_phasors; ///< (rows, candidates)
};

} // namespace gr::stbc
