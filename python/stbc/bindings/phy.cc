#include "packet/payload_decoder.h"
#include "packets.h"
#include "waveforms/native/frame_format.h"
#include "waveforms/native/message.h"

#include <cstring>

namespace gr::stbc::bindings
{
namespace
{

void bind_format(py::module_& module)
{
    module.def("knows_air_format",
               [](uint32_t version) { return FrameFormat::find(version) != nullptr; });
    module.attr("MAX_BURST_SAMPLES") = max_burst_samples;
    module.attr("MAX_PAYLOAD_BYTES") = max_payload_bytes;
    module.attr("SEQUENCE_MODULUS") = 1 << sequence_field_bits;
    module.attr("MIDAMBLES") = py::tuple(py::cast(midamble_spacings));
    module.attr("TRANSMIT_RMS") = transmit_rms;
    py::class_<Numerology>(module, "Numerology")
        .def(py::init<int, int>())
        .def_property_readonly("fft_size", &Numerology::fft_size)
        .def_property_readonly("prefix", &Numerology::prefix)
        .def_property_readonly("frequencies", &Numerology::frequencies)
        .def_property_readonly("data", &Numerology::data)
        .def_property_readonly("training_start",
                               [](const Numerology& grid) {
                                   return grid.preamble_samples() +
                                          grid.header_symbols() * grid.symbol_samples();
                               })
        .def_property_readonly("n_used", &Numerology::n_used)
        .def_property_readonly("shortest_burst", [](const Numerology& grid) {
            return grid.burst_samples({1, 1, 1});
        });
    py::class_<Header>(module, "Header")
        .def(py::init<>())
        .def_readwrite("version", &Header::version)
        .def_readwrite("midamble", &Header::midamble)
        .def_readwrite("length", &Header::length)
        .def_readwrite("fec", &Header::fec)
        .def_readwrite("n_tx", &Header::n_tx)
        .def_readwrite("code", &Header::code)
        .def_readwrite("parameter", &Header::parameter)
        .def_readwrite("even_alphabet", &Header::even_alphabet)
        .def_readwrite("odd_alphabet", &Header::odd_alphabet)
        .def_readwrite("shaped", &Header::shaped)
        .def_readwrite("hold", &Header::hold);
    py::class_<FramePlan, std::shared_ptr<FramePlan>>(module, "FramePlan")
        .def_property_readonly("blocks", &FramePlan::blocks);
    py::class_<PacketPlan, FramePlan, std::shared_ptr<PacketPlan>>(module, "PacketPlan")
        .def(py::init<const Numerology&, const Header&, std::shared_ptr<Encoder>,
                      std::shared_ptr<OuterCode>>())
        .def(py::init<const Header&, std::shared_ptr<Encoder>, std::shared_ptr<OuterCode>>())
        .def_property_readonly("samples", &PacketPlan::samples)
        .def_property_readonly("payload_places",
                               [](const PacketPlan& plan) {
                                   std::vector<int> places(plan.shape().symbols());
                                   for (int symbol = 0; symbol < std::ssize(places); ++symbol)
                                       places[symbol] = plan.shape().place_of(symbol);
                                   return places;
                               })
        .def_property_readonly("word_slots", &PacketPlan::word_slots)
        .def("carrier_of", &PacketPlan::carrier_of)
        .def("map", [](const PacketPlan& plan, const std::string& payload, uint32_t sequence) {
            require(payload.size() == plan.length(), "the payload's length is not the plan's");
            Array<uint8_t> cells(
                Shape{static_cast<py::ssize_t>(plan.blocks()), plan.encoder().n_bits()});
            without_gil([&] {
                plan.map(reinterpret_cast<const uint8_t*>(payload.data()), sequence,
                         cells.mutable_data());
            });
            return cells;
        });
    py::class_<PacketKind>(module, "PacketKind")
        .def(py::init<>())
        .def(
            "serve",
            [](PacketKind& kind, std::shared_ptr<FramePlan> plan,
               const std::vector<std::tuple<std::shared_ptr<Detector>, int, std::string>>& stages) {
                kind.plan = std::move(plan);
                for (const auto& [detector, tries, name] : stages)
                    kind.stages.push_back({detector, tries, name});
            })
        .def_readwrite("scheme_name", &PacketKind::scheme_name)
        .def_readwrite("fec_name", &PacketKind::fec_name)
        .def_readwrite("detector_name", &PacketKind::detector_name)
        .def_readwrite("is_linear", &PacketKind::is_linear)
        .def_readwrite("reason", &PacketKind::reason);
}

using Numbered = std::tuple<const PacketPlan*, std::string, uint32_t>;

/// Fills the rows: `padding` zeros, the packets, each with its taper's tail, and zeros to the end.
size_t send(PacketTransmitter& transmitter, const std::vector<Numbered>& packets,
            std::vector<py::array_t<cf32, py::array::c_style>> rows, size_t padding)
{
    const int taper = transmitter.taper();
    size_t length = padding;
    for (const auto& [plan, payload, sequence] : packets) {
        require(plan && std::ssize(rows) >= plan->shape().n_tx, "too few ports");
        length += plan->samples() + taper;
    }
    std::vector<std::span<cf32>> spans;
    for (auto& row : rows) {
        spans.emplace_back(row.mutable_data(), row.size());
        require(spans.back().size() >= length, "a row is too short");
    }
    return without_gil([&] {
        size_t clipped = 0, at = padding;
        for (const auto& [plan, payload, sequence] : packets) {
            std::vector<cf32*> antennas;
            for (const std::span row : spans) {
                if (std::ssize(antennas) < plan->shape().n_tx)
                    antennas.push_back(&row[at]);
                else
                    std::fill_n(&row[at], plan->samples() + taper, cf32{});
            }
            const std::span bytes(reinterpret_cast<const uint8_t*>(payload.data()), payload.size());
            clipped += transmitter.send(*plan, bytes, sequence, antennas);
            at += plan->samples() + taper;
        }
        for (const std::span row : spans) {
            std::ranges::fill(row.first(padding), cf32{});
            std::ranges::fill(row.subspan(at), cf32{});
        }
        return clipped;
    });
}

void add_payload(Fields& report, const Packet& packet)
{
    const FramePlan& plan = *packet.kind->plan;
    add_tries(report, packet);
    report.set("payload", to_bytes(packet.payload));
    report.set("blocks", plan.blocks());
    report.set("nodes", packet.nodes);
    report.set("block_nodes", Array<uint32_t>(plan.blocks(), packet.block_nodes.data()));
    report.set("over_budget", packet.over_budget);
    if (packet.passes)
        report.set("passes", packet.passes);
    if (packet.corrected) {
        report.set("corrected", packet.corrected);
        report.set("failed", packet.failed);
    }
}

py::dict report_of(const Packet& packet)
{
    Fields report = fields_of(packet);
    report.set("clipped", packet.burst.clipped);
    if (!packet.kind)
        return report.dict;

    const PacketKind& kind = *packet.kind;
    const auto* header = std::any_cast<Header>(&kind.header);
    if (header == nullptr) {
        report.set("reason", kind.reason);
        return report.dict;
    }
    report.set("sequence", packet.burst.sequence);
    report.set("length", header->length);
    add_kind(report, packet);
    if (kind.plan)
        report.set("samples", static_cast<const PacketPlan&>(*kind.plan).samples());
    if (was_decoded(packet)) {
        report.set("clock_offset_ppm", 1e6 * packet.burst.clock_offset);
        report.set("channel", channel_of(packet));
        report.set("doppler", packet.burst.doppler);
        report.set("delay_spread", packet.burst.delay_spread);
        add_payload(report, packet);
    }
    add_observations(report, packet);
    return report.dict;
}

/// Decodes a payload whose channel is known. Returns its status, and a Report's fields.
py::tuple decode_payload(const PacketKind& kind, const Array<cf32>& y, const Array<cf32>& h,
                         float noise_var, uint32_t sequence)
{
    require(kind.plan && !kind.stages.empty(), "this kind of packet is not served");
    const FramePlan& plan = *kind.plan;
    require_shape(y, {static_cast<py::ssize_t>(plan.blocks()), any, plan.shape().n_slots});
    const bool by_slot = require_h(h, y.shape(1), plan.encoder());
    require(y.shape(1) >= 1 && y.shape(1) <= max_rx, "1 to 16 receive antennas");
    require_channels(h.shape(0), y.shape(0), plan.encoder().codewords());
    Packet packet;
    packet.burst.sequence = sequence;
    packet.kind = std::make_shared<PacketKind>(kind);
    packet.burst.noise_var.assign(y.shape(1), noise_var);
    packet.noise_var = packet.burst.noise_var;
    packet.y = to_vector(y);
    packet.h = to_vector(h);
    packet.h_by_slot = by_slot;
    without_gil([&] {
        thread_local ProcessingBudget unhurried;
        thread_local PayloadDecoder decoder(unhurried);
        decoder.decode(packet);
    });
    Fields report;
    if (packet.status == PacketStatus::unsupported)
        report.set("reason", packet.failure);
    else
        add_payload(report, packet);
    return py::make_tuple(name_of(packet.status), report.dict);
}

PacketReceiver::Resolver resolver_of(py::object function)
{
    return [resolve = Callback(std::move(function))](const HeaderBits& bits) {
        Header header;
        try {
            header = parse_header(bits);
        } catch (const std::invalid_argument& unknown) {
            PacketKind kind;
            kind.reason = unknown.what();
            return kind;
        }
        return resolved(resolve, header);
    };
}

/// Returns the fields of each Report, and a Delivery for each good packet. With `briefly`, a good
/// packet that has nothing else to tell gets no report.
py::tuple take(PacketReceiver& receiver, bool briefly)
{
    py::list reports, deliveries;
    for (const Packet& packet : receiver.take()) {
        const bool ok = packet.status == PacketStatus::ok;
        if (ok)
            deliveries.append(py::make_tuple(packet.burst.sequence, packet.kind->scheme_name,
                                             packet.burst.snr_db(), to_bytes(packet.payload),
                                             packet.burst.start));
        if (!briefly || !ok || packet.over_budget > 0 || packet.hurried ||
            packet.keep != Keep::channel || !packet.failure.empty() || !packet.kind->reason.empty())
            reports.append(report_of(packet));
    }
    return py::make_tuple(reports, deliveries);
}

using Patience = std::optional<double>; ///< seconds from now, or no limit

Deadline deadline_of(Patience seconds)
{
    if (!seconds)
        return no_deadline;
    return Deadline::clock::now() + std::chrono::microseconds(std::lround(1e6 * *seconds));
}

template <auto method>
auto patiently(PacketReceiver& receiver, Patience seconds)
{
    return without_gil([&] { return (receiver.*method)(deadline_of(seconds)); });
}

void bind_receiver(py::module_& module)
{
    py::class_<PacketReceiver>(module, "PacketReceiver")
        .def(py::init([](const Numerology& grid, int n_rx, int threads, bool observe,
                         int64_t first_sample, py::object resolve) {
            return std::make_unique<PacketReceiver>(native_waveform(grid), n_rx,
                                                    resolver_of(std::move(resolve)), threads,
                                                    observe, first_sample);
        }))
        .def("set_resolver",
             [](PacketReceiver& receiver, py::object resolve) {
                 receiver.set_resolver(resolver_of(std::move(resolve)));
             })
        .def("set_live", &PacketReceiver::set_live)
        .def("observe_next", &PacketReceiver::observe_next)
        .def("push",
             [](PacketReceiver& receiver, const std::vector<Array<cf32>>& streams,
                Patience seconds) {
                 const std::vector<const cf32*> antennas = pointers_to(streams);
                 without_gil(
                     [&] { receiver.push(antennas, streams[0].size(), deadline_of(seconds)); });
             })
        .def("flush", patiently<&PacketReceiver::flush>)
        .def("catch_up", patiently<&PacketReceiver::catch_up>)
        .def("drain", patiently<&PacketReceiver::drain>)
        .def("cancel", &PacketReceiver::cancel, py::call_guard<py::gil_scoped_release>())
        .def("take", take)
        .def("combine", &PacketReceiver::combine)
        .def_property_readonly("combined", &PacketReceiver::combined)
        .def_property_readonly("pending", &PacketReceiver::pending)
        .def_property_readonly("invalid_samples", &PacketReceiver::invalid_samples);
}

} // namespace

void bind_phy(py::module_& module)
{
    bind_format(module);
    py::class_<PacketTransmitter>(module, "PacketTransmitter")
        .def(py::init<const Numerology&, int>())
        .def("send", send);
    bind_receiver(module);
    module.def("decode_payload", decode_payload);
}

} // namespace gr::stbc::bindings
