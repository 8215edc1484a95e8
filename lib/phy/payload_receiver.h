#pragma once

#include "phy/training.h"

namespace gr::stbc
{

/// Takes the drift of phase and clock out of a payload.
class PayloadReceiver
{
public:
    PayloadReceiver(const Numerology& grid, const SampleBuffer& samples, SymbolReader& reader,
                    ChannelSmoother& smoother);

    /// One past the last sample that receive() reads.
    int64_t end_of(const Acquisition& found, const PayloadShape& shape) const;

    /// As Demodulator::take_payload(); updates `found.burst`.
    void receive(Acquisition& found, const PayloadShape& shape, cf32* y, cf32* h);

private:
    void expect_pilots(const Burst& burst);
    double read_symbols(const Training& training, int64_t end);
    cf32 align_pilots(int symbol, double delay, cf32* aligned);
    void write_symbols(double drift, double turn_var, cf32* y);

    double time_of(int symbol) const { return symbol + d_shape.n_tx + 0.5; }
    int n_pilots() const { return static_cast<int>(d_grid.pilots().size()); }

    const Numerology& d_grid;
    int d_n_rx;
    SymbolReader& d_reader;
    Trainer d_trainer;
    PayloadShape d_shape{};
    std::vector<float> d_pilot_frequencies; ///< padded
    std::vector<float> d_data_frequencies;
    std::vector<cf32> d_pilot_filters; ///< (n_tx, pilots, n_rx), by symbol number modulo n_tx
    std::vector<float> d_pilot_snr;    ///< (n_tx, pilots)
    std::vector<cf32> d_spectra;       ///< (symbols, n_rx, n_used)
    std::vector<cf32> d_pilots;        ///< (symbols, pilots), through their filters
    std::vector<int> d_shifts;         ///< of each symbol's window, against the training's
    std::vector<cf32> d_turns;
};

} // namespace gr::stbc
