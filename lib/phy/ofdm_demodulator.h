#pragma once

#include "phy/baseband.h"
#include "phy/symbol_lanes.h"
#include "phy/estimation/tracking.h"
#include "phy/estimation/channel_estimator.h"

namespace gr::stbc
{

/// Turns a payload's samples into the Y and H that a detector takes. It tracks the carrier's phase
/// and the sample clock from the pilots.
class OfdmDemodulator
{
public:
    explicit OfdmDemodulator(Baseband& baseband);

    /// Fills y (n_data, rows, n_rx, n_slots) and h (n_data, n_rx, n_tx); updates `found.burst`.
    void receive(Acquisition& found, const PayloadShape& shape, cf32* y, cf32* h);

private:
    struct Window {
        int shift;   ///< against the training's
        float phase; ///< that undoes the carrier offset up to its start
    };

    /// For one pilot and antenna, by symbol; long enough for a tile from any of the first n_tx.
    struct PilotFilter {
        std::array<float, tile + max_tx> re, im;
    };

    void expect_pilots(const Burst& burst);
    double read_symbols(const Acquisition& found, const Training& training);
    void read_tile(int first, const Acquisition& found, const Training& training, double drift);
    void combine_pilots(int first, int count);
    float slope_of(int symbol, double drift) const;
    void align_pilots(int begin, int end, double drift);
    void measure_delay(int symbol, double drift, const cf32* aligned, DriftFit& fit) const;
    void find_phases(double drift, double cfo_var);
    void write_symbols(double drift, cf32* y);

    double time_of(int symbol) const { return symbol + d_shape.n_tx + 0.5; }
    int n_pilots() const { return static_cast<int>(d_pilot_frequencies.size()); }
    TileValue* bins_of(int symbol, int rx)
    {
        return &d_bins[(symbol / tile * d_n_rx + rx) * d_grid.fft_size()];
    }

    const Numerology& d_grid;
    const SampleBuffer& d_samples;
    int d_n_rx;
    SymbolReader& d_reader;
    ChannelEstimator d_estimator;
    TileTransform d_transform;
    std::vector<float> d_pilot_frequencies;
    PayloadShape d_shape{};

    // The pilots' pattern repeats every n_tx symbols.
    std::vector<PilotFilter> d_pilot_filters; ///< (pilots, n_rx)
    std::array<double, max_tx> d_leverage{};  ///< the spread of their frequencies, weighted by SNR
    double d_pilot_snr = 0;                   ///< of one symbol's together

    std::vector<TileValue> d_bins; ///< (tiles, n_rx, fft_size)
    std::vector<cf32> d_pilots;    ///< (symbols, pilots), through their filters
    std::vector<Window> d_windows;
    std::vector<double> d_phases;
    std::vector<float> d_angles;
    std::vector<cf32> d_aligned;
};

} // namespace gr::stbc
