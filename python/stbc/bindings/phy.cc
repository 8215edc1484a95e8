#include <gnuradio/stbc/demodulator.h>
#include <gnuradio/stbc/modulator.h>

#include "arrays.h"

#include <cstring>

namespace gr::stbc::bindings
{
namespace
{

void bind_format(py::module_& module)
{
    module.attr("HEADER_FIELD_BITS") = header_field_bits;
    module.attr("MAX_BURST_SAMPLES") = max_burst_samples;
    module.attr("TRANSMIT_RMS") = transmit_rms;
    module.def("pseudo_random_bits", [] {
        return Array<uint8_t>(pseudo_random_bits().size(), pseudo_random_bits().data());
    });
    py::class_<Numerology>(module, "Numerology")
        .def(py::init<int, int>())
        .def_property_readonly("fft_size", &Numerology::fft_size)
        .def_property_readonly("prefix", &Numerology::prefix)
        .def_property_readonly("n_used", &Numerology::n_used)
        .def_property_readonly("n_data", &Numerology::n_data)
        .def("burst_samples", [](const Numerology& grid, int n_tx, int n_slots, int rows) {
            return grid.burst_samples({n_tx, n_slots, rows});
        });
}

py::tuple modulate(Modulator& modulator, const HeaderFields& header, const Array<cf32>& x,
                   int n_ports, int padding)
{
    const Numerology& grid = modulator.numerology();
    require_shape(x, {grid.n_data(), any, any, any});
    const PayloadShape shape{static_cast<int>(x.shape(2)), static_cast<int>(x.shape(3)),
                             static_cast<int>(x.shape(1))};
    require(n_ports >= shape.n_tx && padding >= 0, "too few ports, or negative padding");
    Array<cf32> burst(Shape{n_ports, grid.burst_samples(shape) + 2 * py::ssize_t{padding}});
    const std::vector<cf32*> antennas = rows_of(burst, shape.n_tx, padding);
    const size_t clipped = without_gil([&] {
        std::memset(static_cast<void*>(burst.mutable_data()), 0, burst.nbytes());
        return modulator.modulate(header, shape, x.data(), antennas);
    });
    return py::make_tuple(burst, clipped);
}

/// Keeps alive the arrays that it has been pushed.
struct HoldingDemodulator : Demodulator {
    using Demodulator::Demodulator;

    void hold(std::vector<Array<cf32>> arrays)
    {
        const std::vector<const cf32*> antennas = pointers_to(arrays);
        push(antennas, arrays[0].size());
        streams = std::move(arrays);
    }

    std::vector<Array<cf32>> streams;
};

/// The fields as one big-endian number.
py::bytes packed_header(const HoldingDemodulator& demodulator)
{
    std::array<uint8_t, (header_field_bits + 7) / 8> packed{};
    size_t place = 8 * packed.size() - header_field_bits;
    for (const unsigned bit : demodulator.burst().header) {
        packed[place / 8] |= bit << (7 - place % 8);
        ++place;
    }
    return {reinterpret_cast<const char*>(packed.data()), packed.size()};
}

/// In the order of a Report's fields.
py::tuple measured(const Burst& burst)
{
    return py::make_tuple(burst.start, burst.snr_db(), burst.level_db(), burst.clipped,
                          burst.carrier_offset);
}

template <class T>
using Target = py::array_t<T, py::array::c_style>;

/// Fills the arrays from entry `index` on. Returns each burst's sequence number, clock offset and
/// what measured() gives.
py::list take_payloads(HoldingDemodulator& demodulator, Target<cf32>& y, Target<cf32>& h,
                       Target<float>& noise_var, py::ssize_t index)
{
    const PayloadShape shape = demodulator.ready_shape();
    const py::ssize_t n_data = demodulator.numerology().n_data(), n_rx = demodulator.n_rx();
    require_shape(y, {any, n_data * shape.rows, n_rx, shape.n_slots});
    require_shape(h, {y.shape(0), n_data, n_rx, shape.n_tx});
    require_shape(noise_var, {y.shape(0), n_data, n_rx});
    require(index >= 0 && index < y.shape(0), "there is no room for the payload");
    cf32* own_y = y.mutable_data(index);
    cf32* own_h = h.mutable_data(index);
    const size_t most = y.shape(0) - index;
    float* noise = noise_var.mutable_data(index);
    py::list taken;
    for (const Burst& burst :
         without_gil([&] { return demodulator.take_payloads(own_y, own_h, most); })) {
        for (py::ssize_t i = 0; i < n_data * n_rx; i += n_rx) {
            for (const float variance : burst.noise_var)
                *noise++ = variance;
        }
        taken.append(py::make_tuple(burst.sequence(), burst.clock_offset, measured(burst)));
    }
    return taken;
}

} // namespace

void bind_phy(py::module_& module)
{
    bind_format(module);
    py::class_<Modulator>(module, "Modulator")
        .def(py::init<Numerology>())
        .def("modulate", modulate);

    // Plain numbers, because making an enum object costs more than most polls.
    static_assert(static_cast<int>(Demodulator::Event::none) == 0);
    module.attr("HEADER") = static_cast<int>(Demodulator::Event::header);
    module.attr("PAYLOAD") = static_cast<int>(Demodulator::Event::payload);
    py::class_<HoldingDemodulator>(module, "Demodulator")
        .def(py::init<const Numerology&, int, int64_t>())
        .def_property_readonly("invalid_samples", &Demodulator::invalid_samples)
        .def_property_readonly("flush_samples", &Demodulator::flush_samples)
        .def_property_readonly("end", &Demodulator::end)
        .def("restart", &Demodulator::restart)
        .def("push", &HoldingDemodulator::hold)
        .def(
            "poll",
            [](HoldingDemodulator& demodulator) { return static_cast<int>(demodulator.poll()); },
            py::call_guard<py::gil_scoped_release>())
        .def("header", packed_header)
        .def("measured",
             [](const HoldingDemodulator& demodulator) { return measured(demodulator.burst()); })
        .def("expect",
             [](HoldingDemodulator& demodulator, int n_tx, int n_slots, int rows) {
                 demodulator.expect({n_tx, n_slots, rows});
             })
        .def("take_payloads", take_payloads, py::arg().noconvert(), py::arg().noconvert(),
             py::arg().noconvert(), py::arg());
}

} // namespace gr::stbc::bindings
