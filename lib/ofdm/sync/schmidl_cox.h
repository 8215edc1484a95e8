#pragma once

#include <gnuradio/stbc/sample_buffer.h>

#include <optional>

namespace gr::stbc
{

/// The Schmidl-Cox detector. It proposes places where the stream repeats with the preamble's
/// period.
class SchmidlCox
{
public:
    SchmidlCox(int period, const SampleBuffer& samples, int64_t first);

    void restart(int64_t first);

    /// The next peak or long plateau, at or before `last`. The buffer must reach four periods past
    /// that.
    std::optional<int64_t> next(int64_t last);

    void skip_to(int64_t index);

    /// Inside a burst every prefix makes a weak peak. So before `index`, only those count whose
    /// squared correlation passes `threshold` in the mean over the antennas.
    void expect_burst_until(int64_t index, float threshold)
    {
        d_burst_end = index;
        d_threshold_in_burst = threshold * d_samples.n_rx();
    }

    int64_t position() const { return d_first + d_cursor * d_hop; }

private:
    void measure_up_to(int count);
    void skip_quiet_hops(int64_t last);

    const SampleBuffer& d_samples;
    int d_period;
    int d_hop;
    float d_threshold;
    float d_threshold_in_burst = 0;
    int64_t d_first = 0; ///< the sample that d_metric[0] belongs to
    int d_cursor = 0;
    int64_t d_burst_end = 0;
    int64_t d_plateau_start = 0;
    std::vector<float> d_metric;
};

} // namespace gr::stbc
