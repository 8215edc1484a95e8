#include <gnuradio/stbc/demodulator.h>
#include <gnuradio/stbc/modulator.h>

#include "arrays.h"

namespace gr::stbc::bindings
{
namespace
{

void bind_format(py::module_& module)
{
    module.attr("HEADER_FIELD_BITS") = header_field_bits;
    module.attr("MAX_BLOCK_SLOTS") = max_block_slots;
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
        std::fill_n(burst.mutable_data(), burst.size(), 0);
        return modulator.modulate(header, shape, x.data(), antennas);
    });
    return py::make_tuple(burst, clipped);
}

py::tuple take_payload(Demodulator& demodulator)
{
    const PayloadShape shape = demodulator.ready_shape();
    const int n_data = demodulator.numerology().n_data();
    Array<cf32> y(Shape{n_data * shape.rows, demodulator.n_rx(), shape.n_slots});
    Array<cf32> h(Shape{n_data, demodulator.n_rx(), shape.n_tx});
    without_gil([&] { demodulator.take_payload(y.mutable_data(), h.mutable_data()); });
    return py::make_tuple(y, h);
}

} // namespace

void bind_phy(py::module_& module)
{
    bind_format(module);
    py::class_<Modulator>(module, "Modulator")
        .def(py::init<Numerology>())
        .def("modulate", modulate);

    py::class_<Burst>(module, "Burst")
        .def_readonly("start", &Burst::start)
        .def_property_readonly("header",
                               [](const Burst& burst) {
                                   return py::bytes(
                                       reinterpret_cast<const char*>(burst.header.data()),
                                       burst.header.size());
                               })
        .def_readonly("carrier_offset", &Burst::carrier_offset)
        .def_readonly("clock_offset", &Burst::clock_offset)
        .def_readonly("level", &Burst::level)
        .def_readonly("signal_power", &Burst::signal_power)
        .def_readonly("noise_var", &Burst::noise_var)
        .def_readonly("clipped", &Burst::clipped);

    py::enum_<Demodulator::Event>(module, "Event")
        .value("none", Demodulator::Event::none)
        .value("header", Demodulator::Event::header)
        .value("bad_header", Demodulator::Event::bad_header)
        .value("payload", Demodulator::Event::payload);

    py::class_<Demodulator>(module, "Demodulator")
        .def(py::init<const Numerology&, int, int64_t>())
        .def_property_readonly("invalid_samples", &Demodulator::invalid_samples)
        .def_property_readonly("flush_samples", &Demodulator::flush_samples)
        .def("push",
             [](Demodulator& demodulator, const std::vector<Array<cf32>>& streams) {
                 const std::vector<const cf32*> antennas = pointers_to(streams);
                 without_gil([&] { demodulator.push(antennas, streams[0].size()); });
             })
        .def("poll", &Demodulator::poll, py::call_guard<py::gil_scoped_release>())
        .def("burst", &Demodulator::burst, py::return_value_policy::copy)
        .def("expect",
             [](Demodulator& demodulator, int n_tx, int n_slots, int rows) {
                 demodulator.expect({n_tx, n_slots, rows});
             })
        .def("take_payload", take_payload);
}

} // namespace gr::stbc::bindings
