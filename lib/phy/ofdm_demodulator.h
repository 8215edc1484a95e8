#pragma once

#include "phy/baseband.h"
#include "phy/symbol_lanes.h"
#include "phy/estimation/tracking.h"
#include "phy/estimation/channel_estimator.h"

namespace gr::stbc
{

/// Turns a payload's samples into subcarrier values. A *place* counts the symbols on the air from
/// the training's first, and a *drift* is the sample clock's, in samples per symbol.
class OfdmDemodulator
{
public:
    explicit OfdmDemodulator(Baseband& baseband);

    /// For a channel that stands still: all the steps below, with the drift and the carrier's phase
    /// from the pilots. Fills y (n_data, rows, n_rx, n_slots) and h; updates `found.burst`.
    void receive(Acquisition& found, const PayloadShape& shape, cf32* y, cf32* h);

    /// Fills h (n_data, n_rx, n_tx). The steps below need `found` to last.
    void train(Acquisition& found, const PayloadShape& shape, cf32* h);

    const Training& training() const { return d_training; }
    double limited(double drift) const;

    /// From the middle of the training.
    double time_at(int place) const { return place + 0.5 - d_shape.n_tx; }

    /// The channel that a symbol of the training or a midamble shows: n_used values for each
    /// antenna, `stride` apart.
    void read_known(int place, double drift, cf32* out, size_t stride);

    /// Transforms the payload, with a drift that is known.
    void read_payload(double drift);

    /// The same, with the drift that the pilots of the first `trusted` symbols show.
    void read_payload_by_pilots(int trusted);

    double drift() const { return d_drift; }

    /// What the steps below take out of each payload symbol; 0 at first.
    std::span<double> phases() { return d_phases; }

    /// As a PilotReader does.
    void read_pilots(int first, int count, cf32* out);

    /// Fills y, and completes the burst.
    void write_payload(cf32* y);

private:
    struct Window {
        int shift;   ///< against the training's
        float phase; ///< that undoes the carrier offset up to its start
    };

    /// For one pilot and antenna, by symbol; long enough for a tile from any of the first n_tx.
    struct PilotFilter {
        std::array<float, tile + max_tx> re, im;
    };

    void expect_pilots();
    int64_t nominal_start(int place) const
    {
        return d_training.window + place * d_grid.symbol_samples();
    }
    int shift_at(int place, double drift) const;
    void read_tile(int first, double drift);
    void combine_pilots(int first, int count);
    float slope_of(int symbol, double drift) const;
    void align_pilots(int begin, int end, double drift);
    void measure_delay(int symbol, double drift, const cf32* aligned, DriftFit& fit) const;
    void find_phases();

    double time_of(int symbol) const { return time_at(d_shape.place_of(symbol)); }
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
    std::vector<float> d_frequencies; ///< padded
    Acquisition* d_found = nullptr;
    PayloadShape d_shape{};
    Training d_training;
    int64_t d_last_start = 0; ///< of any window
    double d_drift = 0;

    // The pilots' pattern repeats every n_tx symbols.
    std::vector<PilotFilter> d_pilot_filters; ///< (pilots, n_rx)
    std::array<double, max_tx> d_leverage{};  ///< the spread of their frequencies, weighted by SNR
    double d_pilot_snr = 0;                   ///< of one symbol's together

    std::vector<TileValue> d_bins; ///< (tiles, n_rx, fft_size)
    std::vector<cf32> d_pilots;    ///< (symbols, pilots), through their filters
    std::vector<float> d_signs;    ///< of each symbol's pilots
    std::vector<Window> d_windows;
    std::vector<double> d_phases;
    std::vector<float> d_angles;
    std::vector<cf32> d_aligned;
};

} // namespace gr::stbc
