#pragma once

#include <gnuradio/stbc/types.h>

#include <fftw3.h>

#include <algorithm>

namespace gr::stbc
{

/// An unnormalised FFTW transform with its own buffers. The inputs start as zeros and are kept.
class Fft
{
public:
    enum Direction { forward = FFTW_FORWARD, inverse = FFTW_BACKWARD };

    Fft(int size, Direction direction, int inputs = 1)
        : d_size(size), d_in(fftwf_alloc_complex(size * inputs)), d_out(fftwf_alloc_complex(size))
    {
        // GNU Radio plans in the same process, under a lock that this library cannot reach.
        // It also needs FFTW's threads set up before any plan, or its saved wisdom does not load.
        [[maybe_unused]] static const bool ready =
            (fftwf_init_threads(), fftwf_make_planner_thread_safe(), true);
        d_plan = fftwf_plan_dft_1d(size, d_in, d_out, direction, FFTW_ESTIMATE);
        std::fill_n(in(), size * inputs, 0);
    }

    ~Fft()
    {
        fftwf_destroy_plan(d_plan);
        fftwf_free(d_in);
        fftwf_free(d_out);
    }

    Fft(const Fft&) = delete;
    Fft& operator=(const Fft&) = delete;

    cf32* in(int input = 0) { return reinterpret_cast<cf32*>(d_in + input * d_size); }

    const cf32* run(int input = 0)
    {
        fftwf_execute_dft(d_plan, d_in + input * d_size, d_out);
        return reinterpret_cast<const cf32*>(d_out);
    }

private:
    int d_size;
    fftwf_complex* d_in;
    fftwf_complex* d_out;
    fftwf_plan d_plan;
};

} // namespace gr::stbc
