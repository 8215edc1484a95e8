#pragma once

#include <gnuradio/stbc/fading.h>
#include <gnuradio/stbc/front_end.h>
#include <gnuradio/stbc/random.h>

#include <memory>
#include <optional>
#include <span>
#include <vector>

namespace gr::stbc
{

class Resampler;

/// Another transmitter, always on, that reaches the receive antennas as one plane wave.
struct Interferer {
    float power = 0;                                ///< at each antenna
    std::optional<double> frequency = std::nullopt; ///< without one, the seed draws it in the band
    double bandwidth = 0; ///< 0 for a tone, and up to 1 for Gaussian noise
};

/// Frequencies are in cycles per sample.
struct ChannelSettings {
    Fading fading;                    ///< the antennas, and how their gains correlate
    std::vector<float> tap_powers{1}; ///< they should add up to 1
    std::vector<cf32> matrices;       ///< (count, n_rx, n_tx), used in turn instead of fading
    std::vector<float> path_gains;    ///< (n_rx, n_tx), on top of either; empty for all ones
    uint64_t coherence = 0;           ///< samples per fade; 0 leaves fading to refade()
    double doppler = 0;               ///< above 0, the fading is continuous (Clarke's model)
    double carrier_offset = 0;        ///< shifts the signal up
    double clock_offset = 0;        ///< how much faster the transmitter's clock runs, as a fraction
    double phase_step_var = 0;      ///< per sample, in square radians
    float noise_var = 0;            ///< of the complex noise at each receive antenna
    FrontEnd transmitter{};         ///< before the fading
    FrontEnd receiver{};            ///< after the noise
    std::vector<double> tap_delays; ///< in samples; empty for 0, 1, 2 and so on
    double direct_doppler = 0;      ///< the direct path's shift, as a share of `doppler`
    std::vector<Interferer> interferers; ///< they add up

    /// In samples. With these, `matrices` is (count, paths, n_rx, n_tx): a measured multipath.
    std::vector<double> matrix_delays;
};

/// A MIMO channel for sample streams: the transmitter's front end, multipath fading, clock offset,
/// carrier offset, phase noise, interferers, white noise and the receiver's front end, in that
/// order. The output does not depend on how the input is cut into calls.
class StreamChannel
{
public:
    /// A clock offset delays the stream by this many samples.
    static constexpr int resampler_delay = 24;

    /// So do `tap_delays` and `matrix_delays`, which need not be whole numbers.
    static constexpr int interpolation_delay = 12;
    static constexpr double max_tap_delay = 4096; ///< in samples

    /// The seed draws the fading, the noise and the interferers.
    StreamChannel(const ChannelSettings& settings, uint64_t seed);
    ~StreamChannel();

    const ChannelSettings& settings() const { return d_settings; }

    /// Takes effect at the next sample. Antennas and the number of taps cannot change.
    void change(const ChannelSettings& settings);

    /// Starts a new fade, unless the fading is continuous.
    void refade();

    /// Of the fade in progress, from 0. It takes this entry of `matrices`, modulo their count.
    uint64_t fade_number() const;

    /// Room that `out` needs for `count` samples in.
    size_t max_output(size_t count) const;

    /// Passes `count` samples of each input and returns the number written to each output,
    /// which differs only with a clock offset. Without one, `gains` (count, n_rx, n_tx), if not
    /// null, gets the sum of the taps at each sample, with the carrier's rotation.
    size_t process(std::span<const cf32* const> in, size_t count, std::span<cf32* const> out,
                   cf32* gains = nullptr);

private:
    class Taps;

    size_t process_piece(std::span<const cf32* const> in, size_t first, size_t count,
                         std::span<cf32* const> out, size_t written, cf32* gains);
    void fade(size_t count, cf32* gains);
    void rotate(size_t count, cf32* gains);

    ChannelSettings d_settings;
    RandomStream d_random;
    std::unique_ptr<Taps> d_taps;
    std::vector<Resampler> d_resamplers;   ///< none without a clock offset
    std::vector<std::vector<cf32>> d_sent; ///< the taps' history, then the piece in hand
    std::vector<std::vector<cf32>> d_received;
    std::vector<cf32> d_scratch;
    int64_t d_input_count = 0;
    uint64_t d_output_count = 0;
    double d_phase = 0;
};

} // namespace gr::stbc
