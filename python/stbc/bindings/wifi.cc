#include "packets.h"
#include "waveforms/wifi/mpdus.h"
#include "waveforms/wifi/transmitter.h"
#include "waveforms/wifi/waveform.h"

namespace gr::stbc::bindings
{
namespace
{

using wifi::Signal;

PacketReceiver::Resolver resolver_of(py::object function)
{
    return [resolve = Callback(std::move(function))](const HeaderBits& bits) {
        const Signal signal = wifi::parse_signal(bits);
        PacketKind kind = resolved(resolve, signal);
        if (!kind.plan)
            kind.sounding = wifi::sounding(signal);
        return kind;
    };
}

void add_payload(Fields& frame, const Packet& packet, const Signal& signal)
{
    py::list mpdus;
    for (const auto mpdu : wifi::find_mpdus(packet.payload, signal.aggregate).intact)
        mpdus.append(to_bytes(mpdu));
    frame.set("mpdus", mpdus);
    frame.set("psdu", to_bytes(packet.payload));
    add_tries(frame, packet);
}

/// Each frame's Signal, or None if its header failed, and what else is known of it.
py::list take_frames(PacketReceiver& receiver)
{
    py::list frames;
    for (const Packet& packet : receiver.take()) {
        Fields frame = fields_of(packet);
        std::optional<Signal> signal;
        if (packet.kind) {
            signal = std::any_cast<Signal>(packet.kind->header);
            add_kind(frame, packet);
        }
        if (!packet.channel.empty())
            frame.set("channel", channel_of(packet));
        if (was_decoded(packet))
            add_payload(frame, packet, *signal);
        add_observations(frame, packet);
        frames.append(py::make_tuple(signal, frame.dict));
    }
    return frames;
}

Signal signal_of(int mcs, bool stbc, bool ldpc, bool short_gi, bool legacy)
{
    require(mcs >= 0 && mcs < (legacy ? 8 : 16), "there is no such MCS");
    return {.format = legacy ? wifi::Format::legacy : wifi::Format::ht,
            .mcs = mcs,
            .stbc = stbc ? 1 : 0,
            .ldpc = ldpc,
            .short_gi = short_gi};
}

Array<cf32> send(wifi::Transmitter& transmitter, const py::bytes& psdu, unsigned scrambler)
{
    const std::string_view bytes(psdu);
    require(std::ssize(bytes) <= transmitter.longest(), "the PSDU is too long");
    Array<cf32> burst(
        Shape{transmitter.n_tx(), transmitter.samples(static_cast<int>(bytes.size()))});
    const std::vector<cf32*> antennas = rows_of(burst, transmitter.n_tx());
    without_gil([&] {
        transmitter.send({reinterpret_cast<const uint8_t*>(bytes.data()), bytes.size()}, scrambler,
                         antennas);
    });
    return burst;
}

} // namespace

void bind_wifi(py::module_& module)
{
    py::class_<Signal>(module, "WifiSignal")
        .def(py::init(&signal_of))
        .def_property_readonly("format",
                               [](const Signal& signal) {
                                   constexpr const char* names[] = {"legacy", "HT", "VHT", "HE"};
                                   return names[static_cast<int>(signal.format)];
                               })
        .def_property_readonly("mode",
                               [](const Signal& signal) {
                                   const auto [bits, numerator, denominator] = signal.mode();
                                   return py::make_tuple(bits, numerator, denominator);
                               })
        .def_property_readonly("streams", &Signal::streams)
        .def_readonly("mcs", &Signal::mcs)
        .def_readonly("length", &Signal::length)
        .def_readonly("forty_mhz", &Signal::forty_mhz)
        .def_readonly("smoothing", &Signal::smoothing)
        .def_readonly("aggregate", &Signal::aggregate)
        .def_readonly("extension_streams", &Signal::extension_streams)
        .def_readonly("stbc", &Signal::stbc)
        .def_readonly("ldpc", &Signal::ldpc)
        .def_readonly("short_gi", &Signal::short_gi);
    py::class_<wifi::Transmitter>(module, "WifiTransmitter")
        .def(py::init<const Signal&, std::shared_ptr<Encoder>>())
        .def_property_readonly("longest", &wifi::Transmitter::longest)
        .def("send", send);
    module.def("wifi_plan", [](const Signal& signal, const std::shared_ptr<Encoder>& encoder) {
        return std::shared_ptr<FramePlan>(std::make_shared<wifi::Plan>(signal, encoder));
    });
    module.def("wifi_receiver",
               [](int n_rx, int threads, bool observe, int64_t first_sample, py::object resolve) {
                   return std::make_unique<PacketReceiver>(wifi::waveform(), n_rx,
                                                           resolver_of(std::move(resolve)), threads,
                                                           observe, first_sample);
               });
    module.def("set_wifi_resolver", [](PacketReceiver& receiver, py::object resolve) {
        receiver.set_resolver(resolver_of(std::move(resolve)));
    });
    module.def("take_wifi_frames", take_frames);
}

} // namespace gr::stbc::bindings
