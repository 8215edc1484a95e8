#pragma once

#include "ofdm/estimation/channel_smoother.h"
#include "ofdm/symbol_reader.h"

namespace gr::stbc
{

struct Training {
    int64_t window = 0; ///< where the first training symbol was read; the channel refers to it
    int shift = 0;      ///< from there to the best place for the payload's windows
    double drift = 0;   ///< in samples per symbol
    double drift_information = 0;
};

/// How a channel correlates from one subcarrier to the next. The phase gives its mean delay.
struct NeighbourCorrelation {
    std::complex<double> product;
    double power = 0;

    double delay_spread(const CarrierMap& map) const;
};

/// Over `paths` (n_rx, any number, n_used), with each antenna weighted by its noise.
NeighbourCorrelation neighbour_correlation(const CarrierMap& map, std::span<const cf32> paths,
                                           std::span<const float> noise_var);

/// Estimates the channel, the noise and the timing from the training symbols.
///
/// Where each is sent twice, the two copies differ only by noise, clock drift and inter-symbol
/// interference. Where it is not, the noise is the preamble's.
class ChannelEstimator
{
public:
    ChannelEstimator(const CarrierMap& map, SymbolReader& reader, ChannelSmoother& smoother);

    /// Needs the reader tuned to the burst. Updates `found.burst`.
    Training train(Acquisition& found, const FrameLayout& layout);

    /// After train(): smooths `h` (n_data, n_rx, n_tx), which the payload has improved, together
    /// with what the payload's `pilots` show. Those are as a PilotReader gives them.
    void smooth_again(cf32* h, std::span<const cf32> pilots, const Burst& burst);

    /// Writes the data subcarriers of the channel in that order.
    void write(cf32* h) const;

    /// (n_rx, n_tx, n_used)
    const std::vector<cf32>& channel() const { return d_channel; }

private:
    ChannelSmoother::Window estimate(Training& training, Burst& burst);
    void estimate_antenna(int rx, Burst& burst);
    void turn_by_cyclic_shifts(int sign);
    void remove_drift(Training& training, const Burst& burst);
    int least_isi(const Acquisition& found, int64_t window) const;
    int cleanest_prefix(const Acquisition& found, int64_t window) const;

    cf32* spectrum(int rx, int symbol)
    {
        return &d_spectra[(rx * d_layout->shape.training_symbols() + symbol) * d_map.n_used()];
    }

    const CarrierMap& d_map;
    SymbolReader& d_reader;
    ChannelSmoother& d_smoother;
    const FrameLayout* d_layout = nullptr;
    int d_n_tx = 0;
    int d_n_rx = 0;
    std::vector<float> d_frequencies; ///< padded
    std::vector<cf32> d_phasors;
    std::vector<cf32> d_spectra;
    std::vector<cf32> d_channel;
};

} // namespace gr::stbc
