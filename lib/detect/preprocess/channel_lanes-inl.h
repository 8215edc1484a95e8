// One channel matrix per lane, whitened and scaled to entries of at most 1.
#if defined(STBC_CHANNEL_LANES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef STBC_CHANNEL_LANES_INL_H
#undef STBC_CHANNEL_LANES_INL_H
#else
#define STBC_CHANNEL_LANES_INL_H
#endif

#include <gnuradio/stbc/observations.h>

#include "simd/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::stbc::HWY_NAMESPACE
{

class ChannelLanes
{
public:
    ChannelLanes(int n_rx, int n_tx)
        : d_n_rx(n_rx), d_n_tx(n_tx), d_entries(2 * n_rx * n_tx), d_gains(n_rx)
    {
    }

    /// Lane l gets channel first + l * step, for `count` lanes.
    void load(const Observations& in, size_t first, int count, size_t step = 1)
    {
        const int width = 2 * d_n_rx * d_n_tx;
        const bool one_noise = in.noise_channel_stride == 0 && in.noise_antenna_stride == 0;
        if (step == 1)
            d_entries.load_rows(floats(in.h) + first * width, count, width);
        for (int lane = 0; lane < count && step != 1; ++lane)
            d_entries.set_lane(lane, floats(in.h) + (first + lane * step) * width, width);
        for (int lane = 0; lane < count && !one_noise; ++lane) {
            for (int rx = 0; rx < d_n_rx; ++rx)
                d_gains.at(rx, lane) = in.noise(first + lane * step, rx);
        }
        if (one_noise) {
            d_noise_var = splat(std::max(in.noise(0, 0), std::numeric_limits<float>::min()));
            std::fill_n(d_gains.data(), d_n_rx, splat(1.0F));
        } else {
            whiten();
        }
        normalise();
    }

    Complex entry(int rx, int tx) const
    {
        const int index = 2 * (rx * d_n_tx + tx);
        return {d_entries[index], d_entries[index + 1]};
    }

    /// (n_rx, n_tx)
    const Complex* entries() const { return reinterpret_cast<const Complex*>(d_entries.data()); }

    /// What antenna `rx` was multiplied by: 0 for a zero channel, NaN for a non-finite one.
    V gain(int rx) const { return d_gains[rx]; }

    /// The part of those gains that all antennas share: 0 for a zero or non-finite channel.
    V scale() const { return d_scale; }

    /// The variance of the complex noise after those gains.
    V noise_var() const { return d_noise_var; }

private:
    /// Turns the noise variances in d_gains into the weights that make them equal.
    void whiten()
    {
        d_noise_var = infinity();
        for (int rx = 0; rx < d_n_rx; ++rx) {
            d_gains[rx] = hn::Max(d_gains[rx], splat(std::numeric_limits<float>::min()));
            d_noise_var = hn::Min(d_noise_var, d_gains[rx]);
        }
        for (int rx = 0; rx < d_n_rx; ++rx)
            d_gains[rx] = hn::Sqrt(d_noise_var / d_gains[rx]);
    }

    void normalise()
    {
        const int row = 2 * d_n_tx;
        V peak = zero();
        Mask finite = first_lanes(lanes);
        for (int rx = 0; rx < d_n_rx; ++rx) {
            for (int i = rx * row; i < (rx + 1) * row; ++i) {
                const V magnitude = hn::Abs(d_entries[i]);
                finite = hn::And(finite, magnitude < infinity());
                peak = hn::Max(peak, magnitude * d_gains[rx]);
            }
        }
        const Mask usable = hn::And(finite, peak > splat(std::numeric_limits<float>::min()));
        d_scale = hn::IfThenElseZero(usable, splat(1.0F) / peak);
        const V not_a_number = splat(std::numeric_limits<float>::quiet_NaN());
        for (int rx = 0; rx < d_n_rx; ++rx) {
            const V gain = d_gains[rx] * d_scale;
            for (int i = rx * row; i < (rx + 1) * row; ++i)
                d_entries[i] = hn::IfThenElseZero(usable, d_entries[i] * gain);
            d_gains[rx] = hn::IfThenElse(finite, gain, not_a_number);
        }
        d_noise_var = clamp(d_noise_var * d_scale * d_scale, splat(1e-20F), splat(1e20F));
    }

    int d_n_rx;
    int d_n_tx;
    Vectors d_entries;
    Vectors d_gains;
    V d_noise_var;
    V d_scale;
};

} // namespace gr::stbc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
