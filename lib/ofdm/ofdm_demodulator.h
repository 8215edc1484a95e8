#pragma once

#include "ofdm/estimation/channel_estimator.h"
#include "ofdm/estimation/tracking.h"
#include "ofdm/symbol_lanes.h"

namespace gr::stbc
{

/// Turns a payload's samples into subcarrier values. A *place* counts the symbols on the air from
/// the training's first, and a *drift* is the sample clock's, in samples per symbol.
class OfdmDemodulator
{
public:
    OfdmDemodulator(const CarrierMap& map, ChannelSmoother& smoother);

    /// Fills h (n_data, n_rx, n_tx). The steps below need the other arguments to last.
    void train(const SampleBuffer& samples, Acquisition& found, const FrameLayout& layout, cf32* h);

    const Training& training() const { return d_training; }
    ChannelEstimator& estimator() { return d_estimator; }
    double limited(double drift) const;

    /// In payload symbols from the middle of the training.
    double time_at(int place) const
    {
        const int training = d_shape.training_symbols();
        return place >= training ? place + d_payload_delay
                                 : (place - (training - 1) / 2.0) * d_layout->training_spacing /
                                       d_map.symbol_samples();
    }

    /// The channel that a symbol of the training or a midamble shows: n_used values for each
    /// antenna, `stride` apart.
    void read_known(int place, double drift, cf32* out, size_t stride);

    /// Transforms the payload, with a drift that is known.
    void read_payload(double drift);

    /// The same, with the drift that the pilots of the first `trusted` symbols show.
    void read_payload_by_pilots(int trusted);

    double drift() const { return d_drift; }

    /// Finds the carrier's phases from the pilots, for a channel that stands still.
    void find_phases();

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

    void choose_stand_ins();
    void expect_pilots();
    int64_t nominal_start(int place) const
    {
        return d_training.window + d_layout->offset_of(place);
    }
    int shift_at(int place, double drift) const;
    void read_tile(int first, double drift);
    void combine_pilots(int first, int count);
    float slope_of(int symbol, double drift) const;
    void align_pilots(int begin, int end, double drift);
    void measure_delay(int symbol, double drift, const cf32* aligned, DriftFit& fit) const;

    double time_of(int symbol) const { return time_at(d_shape.place_of(symbol)); }
    int n_pilots() const { return static_cast<int>(d_pilot_frequencies.size()); }
    TileValue* bins_of(int symbol, int rx)
    {
        return &d_bins[(symbol / tile * d_n_rx + rx) * d_map.fft_size()];
    }

    const CarrierMap& d_map;
    int d_n_rx = 0;
    SymbolReader d_reader;
    ChannelEstimator d_estimator;
    TileTransform d_transform;
    std::vector<float> d_pilot_frequencies;
    std::vector<float> d_frequencies; ///< padded
    Acquisition* d_found = nullptr;
    const FrameLayout* d_layout = nullptr;
    PayloadShape d_shape{};
    double d_payload_delay = 0; ///< a payload symbol's time less its place
    Training d_training;
    int64_t d_last_start = 0; ///< of any window
    double d_drift = 0;

    // The pilots' pattern repeats every n_tx symbols.
    std::vector<PilotFilter> d_pilot_filters; ///< (pilots, n_rx)
    std::array<double, max_tx> d_leverage{};  ///< the spread of their frequencies, weighted by SNR
    double d_pilot_snr = 0;                   ///< of one symbol's together

    std::vector<TileValue> d_bins;           ///< (tiles, n_rx, fft_size)
    std::vector<cf32> d_pilots;              ///< (symbols, pilots), through their filters
    std::vector<std::vector<float>> d_signs; ///< by pilot and symbol
    std::vector<Window> d_windows;
    std::vector<int> d_stand_ins; ///< whose pilots serve a symbol: its own, unless they are hit
    std::vector<double> d_phases;
    std::vector<float> d_angles;
    std::vector<cf32> d_aligned;
};

} // namespace gr::stbc
