// A SoapySDR device with no radio behind it: `driver=stbc_sim`. It drives simulated USRPs that run
// on a section of soapy.ini, and so shares their air and their keys.
#include "soapy_streams.h"

#include "air.h"

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.h>
#include <SoapySDR/Registry.hpp>

#include <algorithm>
#include <atomic>

namespace gr::stbc::simulated
{
namespace
{

using SoapySDR::Kwargs;
using SoapySDR::Range;
using SoapySDR::RangeList;
using SoapySDR::Stream;
using Words = std::vector<std::string>;

constexpr double wrong_port_db = 20; ///< an assumption

/// Each direction has a device of its own, so that each has its own rate.
uhd::device_addr_t address_of(Kwargs args, const std::string& side)
{
    args["name"] += side;
    args["type"] = device_type;
    return {args};
}

class SoapyDevice : public SoapySDR::Device
{
public:
    explicit SoapyDevice(const Kwargs& args)
        : d_model(Options(address_of(args, "")).model()),
          d_crystal(1 + (args.contains("attenuation") ? 1e-6 * d_model.number("crystal") : 0)),
          d_tx(uhd::usrp::multi_usrp::make(address_of(args, "-tx"))),
          d_rx(uhd::usrp::multi_usrp::make(address_of(args, "-rx")))
    {
        for (const int side : {SOAPY_SDR_TX, SOAPY_SDR_RX}) {
            const std::string port = d_model.text("first_" + key(side, "port"));
            d_channels.at(side).assign(d_model.frontends.size(),
                                       {d_model.number("first_" + key(side, "gain")), 0,
                                        port.empty() ? d_model.text(key(side, "antennas")) : port});
        }
    }

    std::string getDriverKey() const override { return device_type; }
    std::string getHardwareKey() const override { return "simulated " + d_model.key; }

    bool hasHardwareTime(const std::string& /*what*/) const override
    {
        return d_model.flag("has_clock");
    }

    size_t getNumChannels(int side) const override
    {
        return side == SOAPY_SDR_TX && d_model.flag("receives_only") ? 0 : d_model.frontends.size();
    }

    Words listAntennas(int side, size_t /*channel*/) const override
    {
        return d_model.words(key(side, "antennas"));
    }

    void setAntenna(int side, size_t channel, const std::string& name) override
    {
        d_channels.at(side).at(channel).port = name;
        apply(side, channel);
    }

    std::string getAntenna(int side, size_t channel) const override
    {
        return d_channels.at(side).at(channel).port;
    }

    Words listGains(int side, size_t /*channel*/) const override
    {
        return d_model.words(key(side, "stages"));
    }

    void setGain(int side, size_t channel, double gain) override
    {
        d_channels.at(side).at(channel).gain = gain;
        apply(side, channel);
    }

    double getGain(int side, size_t channel) const override
    {
        return d_channels.at(side).at(channel).gain;
    }

    Range getGainRange(int side, size_t /*channel*/) const override
    {
        return {d_model.number("min_" + key(side, "gain")),
                d_model.number("max_" + key(side, "gain"))};
    }

    void setFrequency(int side, size_t channel, double frequency, const Kwargs& /*args*/) override
    {
        const std::vector<double> band = d_model.numbers("frequencies");
        if (frequency < band.front() || frequency > band.back())
            throw std::runtime_error("setFrequency failed");
        d_channels.at(side).at(channel).frequency = frequency;
        apply(side, channel);
    }

    double getFrequency(int side, size_t channel) const override
    {
        return d_channels.at(side).at(channel).frequency;
    }

    RangeList getFrequencyRange(int /*side*/, size_t /*channel*/) const override
    {
        return ranges("frequencies", 0);
    }

    void setSampleRate(int side, size_t /*channel*/, double rate) override
    {
        side == SOAPY_SDR_TX ? d_tx->set_tx_rate(rate) : d_rx->set_rx_rate(rate);
    }

    double getSampleRate(int side, size_t /*channel*/) const override
    {
        return side == SOAPY_SDR_TX ? d_tx->get_tx_rate() : d_rx->get_rx_rate();
    }

    RangeList getSampleRateRange(int /*side*/, size_t /*channel*/) const override
    {
        return ranges("rates", d_model.number("rate_step"));
    }

    SoapySDR::ArgInfoList getStreamArgsInfo(int /*side*/, size_t /*channel*/) const override
    {
        SoapySDR::ArgInfoList known(2);
        known[0].key = d_model.text("buffer_key");
        known[1].key = d_model.text("quick_start");
        return known;
    }

    Stream* setupStream(int side, const std::string& format, const std::vector<size_t>& channels,
                        const Kwargs& args) override
    {
        if (format != SOAPY_SDR_CF32)
            throw std::invalid_argument("simulated radio: the format must be CF32");
        const bool sends = side == SOAPY_SDR_TX;
        auto stream =
            std::make_unique<SoapyStream>(sends ? d_tx : d_rx, d_model, sends, channels, args);
        ++d_streams;
        return reinterpret_cast<Stream*>(stream.release());
    }

    void closeStream(Stream* stream) override
    {
        std::default_delete<SoapyStream>()(&own(stream));
        --d_streams;
    }

    size_t getStreamMTU(Stream* /*stream*/) const override { return d_model.core.packet_samples; }

    int activateStream(Stream* stream, int /*flags*/, long long /*ns*/, size_t /*count*/) override
    {
        own(stream).activate();
        return 0;
    }

    int deactivateStream(Stream* stream, int /*flags*/, long long /*ns*/) override
    {
        own(stream).deactivate();
        return 0;
    }

    int readStream(Stream* stream, void* const* buffers, size_t count, int& flags, long long& ns,
                   long timeout_us) override
    {
        if (d_streams > 1 && d_model.flag("half_duplex")) // it waits for the sender to run dry
            return SOAPY_SDR_TIMEOUT;
        return own(stream).read(buffers, count, flags, ns, 1e-6 * static_cast<double>(timeout_us));
    }

    int writeStream(Stream* stream, const void* const* buffers, size_t count, int& /*flags*/,
                    long long /*ns*/, long timeout_us) override
    {
        return own(stream).write(buffers, count, 1e-6 * static_cast<double>(timeout_us));
    }

private:
    struct Channel {
        double gain;
        double frequency;
        std::string port;
    };

    static SoapyStream& own(Stream* stream) { return *reinterpret_cast<SoapyStream*>(stream); }

    static std::string key(int side, const char* name)
    {
        return std::string(side == SOAPY_SDR_TX ? "tx_" : "rx_") + name;
    }

    /// With a step, each value is a range of its own, as when a driver only lists them.
    RangeList ranges(const char* name, double step) const
    {
        const std::vector<double> ends = d_model.numbers(name);
        RangeList list;
        for (size_t i = 0; step == 0 && i < ends.size(); i += 2)
            list.emplace_back(ends[i], ends[i + 1]);
        for (int i = 0; step > 0 && ends.front() + i * step <= ends.back(); ++i)
            list.emplace_back(ends.front() + i * step, ends.front() + i * step);
        return list;
    }

    void apply(int side, size_t channel)
    {
        const auto& [gain, frequency, port] = d_channels.at(side).at(channel);
        const Words ports = d_model.words(key(side, "ports"));
        const std::vector<double> edges = d_model.numbers(key(side, "edges"));
        const auto band = std::ranges::upper_bound(edges, frequency) - edges.begin();
        const double net = gain - (ports.empty() || ports.at(band) == port ? 0 : wrong_port_db);
        side == SOAPY_SDR_TX ? d_tx->set_tx_gain(net, channel) : d_rx->set_rx_gain(net, channel);
        if (frequency > 0)
            side == SOAPY_SDR_TX ? d_tx->set_tx_freq(d_crystal * frequency, channel)
                                 : d_rx->set_rx_freq(d_crystal * frequency, channel);
    }

    const Model& d_model;
    double d_crystal; ///< the real carrier over the one that was asked for
    uhd::usrp::multi_usrp::sptr d_tx;
    uhd::usrp::multi_usrp::sptr d_rx;
    std::array<std::vector<Channel>, 2> d_channels;
    std::atomic<int> d_streams = 0;
};

/// It answers only to its own name, so a search for real radios never finds it.
SoapySDR::KwargsList find(const Kwargs& args)
{
    const auto driver = args.find("driver");
    const bool is_named = driver != args.end() && driver->second == device_type;
    return is_named ? SoapySDR::KwargsList{args} : SoapySDR::KwargsList{};
}

SoapySDR::Device* make(const Kwargs& args) { return std::make_unique<SoapyDevice>(args).release(); }

const SoapySDR::Registry registry(device_type, find, make, SOAPY_SDR_ABI_VERSION);

} // namespace
} // namespace gr::stbc::simulated
