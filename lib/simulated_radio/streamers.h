#pragma once

#include "hardware.h"

#include <uhd/types/metadata.hpp>
#include <uhd/version.hpp>

namespace gr::stbc::simulated
{

uhd::tx_streamer::sptr make_transmitter(std::shared_ptr<Hardware> hardware,
                                        const uhd::stream_args_t& args);
uhd::rx_streamer::sptr make_receiver(std::shared_ptr<Hardware> hardware,
                                     const uhd::stream_args_t& args);

/// What both directions share.
template <class Interface, Side side>
class Streamer : public Interface
{
public:
    Streamer(std::shared_ptr<Hardware> hardware, const uhd::stream_args_t& args)
        : d_hardware(std::move(hardware)), d_channels(d_hardware->claim(side, args)),
          d_buffer(static_cast<int64_t>(args.args.cast("buffer", usual_buffer()))),
          d_phase_noise(d_hardware->options(), static_cast<uint64_t>(side))
    {
    }
    ~Streamer() override { d_hardware->release(side, d_channels.size()); }

    size_t get_num_channels() const override { return d_channels.size(); }
    size_t get_max_num_samps() const override { return core().packet_samples; }

    // Later versions of UHD demand these. With no `override`, they suit the earlier ones too.
#if UHD_VERSION >= 4080000
    using Action = std::shared_ptr<uhd::rfnoc::action_info>;
    void post_input_action(const Action& /*action*/, size_t /*port*/) {}
    void post_output_action(const Action& /*action*/, size_t /*port*/) {}
#endif
    uhd::device_addr_t get_stream_info(size_t /*channel*/) const { return {}; }

protected:
    Tuning tuning(size_t index) const { return d_hardware->tuning(side, d_channels[index]); }
    const TxCore& core() const { return d_hardware->options().model().core; }

    /// Streamers count time and samples by this crystal.
    const Crystal& crystal() const { return d_hardware->crystal(); }
    double time() const { return crystal().now(); }
    void wait_until(double own) const { sleep_until(air_time() + own - time()); }

    /// The device's count of samples less the crystal's.
    int64_t sample_offset(double rate) const
    {
        return std::llround(d_hardware->time_offset(side, d_channels[0]) * rate);
    }

    bool boards_agree() const
    {
        const double offset = d_hardware->time_offset(side, d_channels[0]);
        return std::ranges::all_of(d_channels, [&](size_t channel) {
            return d_hardware->time_offset(side, channel) == offset;
        });
    }

    std::shared_ptr<Hardware> d_hardware;
    std::vector<size_t> d_channels;
    int64_t d_buffer; ///< samples of each channel that can wait between program and radio
    PhaseNoise d_phase_noise;

private:
    double usual_buffer() const
    {
        const Options& options = d_hardware->options();
        const double usual = options.model().number("usb_frames");
        if (usual == 0)
            return options.model().number(side == Side::tx ? "tx_buffer" : "rx_buffer");
        const char* key = side == Side::tx ? "num_send_frames" : "num_recv_frames";
        return (options.has(key) ? options.number(key) : usual) * core().packet_samples /
               d_channels.size();
    }
};

} // namespace gr::stbc::simulated
