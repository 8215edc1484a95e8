// What the bindings of the waveforms share.
#pragma once

#include <gnuradio/stbc/packet_receiver.h>

#include "callback.h"

namespace gr::stbc::bindings
{

/// Collects keyword arguments.
class Fields
{
public:
    template <class T>
    void set(const char* name, const T& value)
    {
        py::object object;
        if constexpr (py::detail::is_pyobject<T>::value)
            object = value;
        else
            object = py::cast(value);
        // This interns the name, which makes matching it to an argument fast.
        if (PyDict_SetItemString(dict.ptr(), name, object.ptr()) != 0)
            throw py::error_already_set();
    }

    py::dict dict;
};

inline const char* name_of(PacketStatus status)
{
    constexpr const char* names[] = {"ok", "bad_crc", "bad_header", "unsupported", "cut_short"};
    return names[static_cast<int>(status)];
}

inline bool was_decoded(const Packet& packet)
{
    return packet.status == PacketStatus::ok || packet.status == PacketStatus::bad_crc;
}

inline py::bytes to_bytes(std::span<const uint8_t> bytes)
{
    return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

inline Array<cf32> channel_of(const Packet& packet)
{
    const FrameLayout& layout = *packet.kind->layout();
    return Array<cf32>(Shape{layout.carriers->n_data(), packet.n_rx(), layout.shape.n_tx},
                       packet.channel.data());
}

/// What is known of every packet.
inline Fields fields_of(const Packet& packet)
{
    Fields report;
    report.set("status", name_of(packet.status));
    report.set("start", packet.burst.start);
    report.set("snr_db", packet.burst.snr_db());
    report.set("level_db", packet.burst.level_db());
    report.set("carrier_offset", packet.burst.carrier_offset);
    if (!packet.failure.empty())
        report.set("reason", packet.failure);
    return report;
}

/// What the resolver has said of its header.
inline void add_kind(Fields& report, const Packet& packet)
{
    const PacketKind& kind = *packet.kind;
    if (!kind.scheme_name.empty())
        report.set("scheme", kind.scheme_name);
    if (!kind.fec_name.empty())
        report.set("fec", kind.fec_name);
    if (packet.status == PacketStatus::cut_short)
        return;
    if (!kind.detector_name.empty())
        report.set("detector", kind.detector_name);
    if (packet.failure.empty() && !kind.reason.empty())
        report.set("reason", kind.reason);
}

inline void add_tries(Fields& report, const Packet& packet)
{
    report.set("detector", packet.kind->stages[packet.stage].name);
    report.set("tries", packet.tries);
    if (packet.hurried)
        report.set("hurried", true);
}

/// If the packet has kept them.
inline void add_observations(Fields& report, const Packet& packet)
{
    if (packet.y.empty() || packet.keep == Keep::channel || !packet.kind->plan)
        return;
    const FramePlan& plan = *packet.kind->plan;
    const auto blocks = static_cast<py::ssize_t>(plan.blocks());
    const auto [h, noise_var] = channels_and_noise(packet.observations(), plan.encoder());
    Fields arrays;
    arrays.set("y",
               Array<cf32>(Shape{blocks, packet.n_rx(), plan.shape().n_slots}, packet.y.data()));
    arrays.set("h", h);
    arrays.set("noise_var", noise_var);
    if (!packet.llr.empty())
        arrays.set("llr", Array<float>(Shape{blocks, plan.encoder().n_bits()}, packet.llr.data()));
    report.set("observations", arrays.dict);
}

/// Asks Python what a parsed header means, and keeps the header with the answer.
template <class Parsed>
PacketKind resolved(const Callback& resolve, const Parsed& header)
{
    const py::gil_scoped_acquire acquired;
    auto kind = resolve(header).template cast<PacketKind>();
    kind.header = header;
    return kind;
}

} // namespace gr::stbc::bindings
