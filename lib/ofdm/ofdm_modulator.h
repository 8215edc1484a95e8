#pragma once

#include <gnuradio/stbc/frame_layout.h>

#include "ofdm/fft.h"

#include <span>
#include <utility>

namespace gr::stbc
{

/// Turns `data` (symbols, n_data) into (symbols, n_used), with the pilots of a single antenna.
std::vector<cf32> with_pilots(const CarrierMap& map, std::span<const cf32> data);

/// The weights of the used subcarriers that advance a symbol cyclically by so many samples.
std::vector<cf32> cyclic_shift(const CarrierMap& map, int samples, float gain = 1);

/// Turns subcarrier values into samples. Each call takes the place where the last one ended, and
/// returns its own end. A symbol's falling edge lies past that, and the next one adds to it.
class OfdmModulator
{
public:
    /// Each symbol fades into the next over `taper` samples. Magnitudes are cut down to `peak`.
    OfdmModulator(CarrierMap map, int taper, float peak);

    int taper() const { return static_cast<int>(d_edge.size()); }

    /// One prefix and `periods` periods of the n_used `values`, each times its `weight`.
    cf32* write_symbol(const cf32* values, const cf32* weights, cf32* out, int periods = 1);

    /// One antenna's training and payload, with no gap between them. `x` is (n_data, rows, n_tx,
    /// n_slots). Any `weights` are as above.
    cf32* write_payload(const PayloadShape& shape, const Cover& cover, const cf32* x, int antenna,
                        cf32* out, const cf32* weights = nullptr);

    /// The samples that were cut down since the last call.
    size_t take_clipped() { return std::exchange(d_clipped, 0); }

private:
    /// The FFT's inputs: so many for the payload's symbols, and then one for any other.
    static constexpr int batch = 8;

    void read_payload(const PayloadShape& shape, const cf32* x, int first);
    cf32* emit(int input, cf32* out, const cf32* weights, int periods = 1);

    CarrierMap d_map;
    Fft d_inverse;
    float d_peak;
    std::vector<float> d_edge; ///< rising
    std::vector<int> d_data_bins;
    size_t d_clipped = 0;
};

} // namespace gr::stbc
