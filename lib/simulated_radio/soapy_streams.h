#pragma once

#include "models.h"

#include <gnuradio/stbc/types.h>

#include <SoapySDR/Types.hpp>
#include <uhd/usrp/multi_usrp.hpp>

#include <deque>

namespace gr::stbc::simulated
{

/// One direction, as its driver runs it. Nothing is timed.
class SoapyStream
{
public:
    SoapyStream(uhd::usrp::multi_usrp::sptr usrp, const Model& model, bool sends,
                const std::vector<size_t>& channels, const SoapySDR::Kwargs& args);

    void activate();
    void deactivate() const;

    /// These return the samples moved, or one of SoapySDR's errors.
    int read(void* const* buffers, size_t count, int& flags, long long& ns, double timeout);

    /// Samples leave only in whole packets, even at the end of a burst. What is not nearly due when
    /// the stream closes is lost.
    int write(const void* const* buffers, size_t count, double timeout);

private:
    void start_receiving();
    void send_packets();

    uhd::usrp::multi_usrp::sptr d_usrp;
    const Model& d_model;
    uhd::tx_streamer::sptr d_transmitter;
    uhd::rx_streamer::sptr d_receiver;
    std::vector<std::deque<cf32>> d_fifos;
    std::vector<double> d_rails;
    bool d_calibrates;
    double d_rate;
    double d_lead_in;
    double d_capacity; ///< samples of each channel
    size_t d_call_samples;
    double d_end = 0; ///< the air's time at which what has left the FIFOs ends
    bool d_has_slipped = false;
};

} // namespace gr::stbc::simulated
