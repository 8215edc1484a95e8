#include "rf_chain.h"

#include <algorithm>
#include <cmath>

namespace gr::stbc::simulated
{
namespace
{

constexpr double air_dbm = -25; ///< the power of a sample of magnitude 1 on the air
constexpr double thermal_dbm = -174;
constexpr int wire_bits = 16;
constexpr double ideal_rx_gain = 30;
constexpr uint64_t converter_label = 1000; ///< beyond those of the path, which has the same seed

float power(double db) { return static_cast<float>(std::pow(10, db / 10)); }
float amplitude(double db) { return power(db / 2); }

/// As plain floats, which the compiler puts in vectors.
void scale(const cf32* in, size_t count, float gain, cf32* out)
{
    const auto* values = reinterpret_cast<const float*>(in);
    std::transform(values, values + 2 * count, reinterpret_cast<float*>(out),
                   [gain](float x) { return gain * x; });
}

/// An ideal device has only the faults that its address names.
bool suffers(const Options& options, const char* fault)
{
    return options.has_rf_chain() || options.has(fault);
}

FrontEnd mixer_and_converter(const Options& options)
{
    FrontEnd faults;
    const auto bits = static_cast<int>(options.model().number("bits"));
    faults.bits = options.has_rf_chain() && bits > 0 ? bits : wire_bits;
    if (suffers(options, "image"))
        faults.image = amplitude(options.number("image"));
    if (suffers(options, "leakage"))
        faults.leakage = amplitude(options.number("leakage"));
    return faults;
}

} // namespace

TxChain::TxChain(const Options& options) : d_faults(mixer_and_converter(options)), d_gain_db(0)
{
    const double output_dbm = options.model().number("output_dbm");
    if (options.has_rf_chain()) {
        d_gain_db = output_dbm - options.model().number("max_tx_gain") - air_dbm;
        d_faults.saturation = amplitude(output_dbm - air_dbm);
    } else if (options.has("driver")) {
        d_gain_db = -options.model().number("tx_gain");
    }
    if (options.has("saturation"))
        d_faults.saturation = amplitude(options.number("saturation") - air_dbm);
}

float TxChain::gain(const Tuning& tuning) const { return amplitude(d_gain_db + tuning.gain_db); }

void TxChain::process(std::span<cf32> samples, const Tuning& tuning, int64_t first) const
{
    const float gain = this->gain(tuning);
    FrontEnd faults = d_faults;
    faults.lo_offset = tuning.lo_offset / tuning.rate;
    faults.saturation /= gain;
    faults.transmit(samples, tuning.antenna, first);
    scale(samples.data(), samples.size(), gain, samples.data());
}

RxChain::RxChain(const Options& own, const Options& path, double rate)
    : d_faults(mixer_and_converter(own)),
      d_random(RandomStream(static_cast<uint64_t>(path.number("seed"))).split(converter_label)),
      d_gain_db(-path.number("attenuation")),
      d_linewidth(suffers(path, "phase_noise") ? path.number("phase_noise") : 0),
      d_noise_var(static_cast<float>(link_power) * power(-path.number("snr")))
{
    d_faults.leakage = amplitude(own.number("leakage")); // even an ideal receiver has its DC
    const Model& model = own.model();
    if (!own.has_rf_chain()) {
        d_gain_db += own.has("driver") ? ideal_rx_gain - model.number("rx_gain") : 0;
        return;
    }
    const double band_db = 10 * std::log10(rate);
    if (!path.has("snr"))
        d_noise_var =
            power(thermal_dbm + band_db + model.number("noise_figure_db") - air_dbm - d_gain_db);
    d_converter_noise_var = power(model.number("converter_noise_db") + band_db);
    d_gain_db += air_dbm - model.number("full_scale_dbm");
}

void RxChain::process(const cf32* in, size_t count, const Tuning& tuning, int64_t first,
                      cf32* out) const
{
    const float gain = amplitude(d_gain_db + tuning.gain_db);
    if (d_converter_noise_var > 0) {
        d_random.split(tuning.antenna).gaussians(first, count, d_converter_noise_var, out);
        for (size_t i = 0; i < count; ++i)
            out[i] += gain * in[i];
    } else {
        scale(in, count, gain, out);
    }
    FrontEnd faults = d_faults;
    faults.lo_offset = tuning.lo_offset / tuning.rate;
    faults.receive({out, count}, tuning.antenna, first);
}

} // namespace gr::stbc::simulated
