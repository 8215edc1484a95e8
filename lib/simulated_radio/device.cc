// A UHD device with no radio behind it. Loading this library makes `type=stbc_sim` findable.
#include "streamers.h"
#include "tape.h"

#include <uhd/device.hpp>
#include <uhd/utils/static.hpp>

namespace gr::stbc::simulated
{
namespace
{

class Device : public uhd::device
{
public:
    explicit Device(const uhd::device_addr_t& address)
        : d_hardware(std::make_shared<Hardware>(address))
    {
        _tree = d_hardware->tree();
        _type = USRP;
        // Streamers are made in the scheduler's threads, where an error would go unheard.
        const Options& options = d_hardware->options();
        if (options.has("record"))
            TapeRecorder{options.text("record")};
        if (options.has("play"))
            TapePlayer{options.text("play")};
        d_hardware->join_air();
    }

    uhd::rx_streamer::sptr get_rx_stream(const uhd::stream_args_t& args) override
    {
        return make_receiver(d_hardware, args);
    }

    uhd::tx_streamer::sptr get_tx_stream(const uhd::stream_args_t& args) override
    {
        auto transmitter = make_transmitter(d_hardware, args);
        d_transmitter = transmitter;
        return transmitter;
    }

    bool recv_async_msg(uhd::async_metadata_t& event, double timeout) override
    {
        const auto transmitter = d_transmitter.lock();
        return transmitter && transmitter->recv_async_msg(event, timeout);
    }

private:
    std::shared_ptr<Hardware> d_hardware;
    std::weak_ptr<uhd::tx_streamer> d_transmitter;
};

/// It answers only to its own type, so a search for real radios never finds it. Addresses that
/// differ only in their transport give the same device, as its first user had it made.
uhd::device_addrs_t find(const uhd::device_addr_t& hint)
{
    uhd::device_addr_t found;
    for (const std::string& key : hint.keys()) {
        if (key != "num_recv_frames" && key != "num_send_frames")
            found[key] = hint[key];
    }
    return hint.get("type", "") == device_type ? uhd::device_addrs_t{found} : uhd::device_addrs_t{};
}

uhd::device::sptr make(const uhd::device_addr_t& address)
{
    return std::make_shared<Device>(address);
}

UHD_STATIC_BLOCK(register_simulated_usrp)
{
    uhd::device::register_device(find, make, uhd::device::USRP);
}

} // namespace
} // namespace gr::stbc::simulated
