#include <gnuradio/stbc/stream_channel.h>

#include "analysis/node_counts.h"
#include "arrays.h"
#include "channel/converter.h"
#include "channel/oscillator.h"
#include "channel/profiles.h"
#include "channel/resampler.h"

namespace gr::stbc::bindings
{
namespace
{

void bind_random(py::module_& module)
{
    py::class_<RandomStream>(module, "RandomStream")
        .def(py::init<uint64_t>())
        .def("split", &RandomStream::split)
        .def("words",
             [](const RandomStream& stream, uint64_t first, size_t count) {
                 Array<uint64_t> out(count);
                 stream.words(first, count, out.mutable_data());
                 return out;
             })
        .def("bits",
             [](const RandomStream& stream, uint64_t first, size_t count) {
                 Array<uint8_t> out(count);
                 without_gil([&] { stream.bits(first, count, out.mutable_data()); });
                 return out;
             })
        .def("gaussians",
             [](const RandomStream& stream, uint64_t first, size_t count, float variance) {
                 Array<cf32> out(count);
                 without_gil([&] { stream.gaussians(first, count, variance, out.mutable_data()); });
                 return out;
             });
}

/// `shape` and `propagate` work in place, and return that array.
void bind_fading(py::module_& module)
{
    py::class_<Fading>(module, "Fading")
        .def(py::init<int, int, float, cf32, cf32>())
        .def("shape", [](const Fading& fading, Array<cf32> h) {
            require_shape(h, {any, fading.n_rx, fading.n_tx});
            without_gil([&] { fading.shape(h.mutable_data(), h.shape(0)); });
            return h;
        });
    module.def("propagate", [](const Array<cf32>& h, const Array<cf32>& x, Array<cf32> y) {
        require_shape(y, {any, any, any});
        require_shape(h, {y.shape(0), y.shape(1), any});
        require_shape(x, {y.shape(0), h.shape(2), y.shape(2)});
        without_gil([&] {
            propagate(h.data(), x.data(), y.shape(0), h.shape(1), h.shape(2), y.shape(2),
                      y.mutable_data());
        });
        return y;
    });
    module.def("count_nodes", [](const Array<uint32_t>& nodes, int shift) {
        const NodeCounts counts =
            count_nodes({nodes.data(), static_cast<size_t>(nodes.size())}, shift);
        return py::make_tuple(counts.total, counts.bins);
    });
}

void bind_profiles(py::module_& module)
{
    py::class_<DelayProfile>(module, "DelayProfile")
        .def(py::init<std::vector<double>, std::vector<double>>())
        .def_readonly("delays_ns", &DelayProfile::delays_ns)
        .def_readonly("powers", &DelayProfile::powers)
        .def("apply", &DelayProfile::apply);
    module.def("profile_names", profile_names);
    module.def("named_profile", named_profile);
    module.def("doppler_shift", doppler_shift);
    module.attr("INTERPOLATION_DELAY") = StreamChannel::interpolation_delay;
    module.attr("RESAMPLER_DELAY") = StreamChannel::resampler_delay;
    module.attr("MAX_TAP_DELAY") = StreamChannel::max_tap_delay;
}

void bind_converter(py::module_& module)
{
    py::class_<Converter>(module, "Converter")
        .def(py::init<double>())
        .def_readonly_static("PIECE", &Converter::piece)
        .def("start", &Converter::start)
        .def("process", [](Converter& converter, const Array<cf32>& in) {
            const Converter::Output out = without_gil([&] {
                return converter.process({in.data(), static_cast<size_t>(in.size())});
            });
            return py::make_tuple(Array<cf32>(std::ssize(out.samples), out.samples.data()),
                                  out.clipped, out.invalid);
        });
    module.def("interpolate",
               [](const Array<cf32>& in, double first, double step, size_t count, double cycles) {
                   Array<cf32> made(count);
                   const std::span out(made.mutable_data(), count);
                   without_gil([&] {
                       interpolate({in.data(), static_cast<size_t>(in.size())}, first, step, out);
                       Oscillator carrier(cycles, 0);
                       for (cf32& sample : out)
                           sample *= carrier.next();
                   });
                   return made;
               });
}

py::tuple process(StreamChannel& channel, const std::vector<Array<cf32>>& streams, bool with_gains)
{
    const Fading& antennas = channel.settings().fading;
    const std::vector<const cf32*> in = pointers_to(streams);
    const py::ssize_t count = streams[0].size();
    Array<cf32> received(Shape{antennas.n_rx, static_cast<py::ssize_t>(channel.max_output(count))});
    Array<cf32> gains(Shape{with_gains ? count : 0, antennas.n_rx, antennas.n_tx});
    const std::vector<cf32*> out = rows_of(received, antennas.n_rx);
    const size_t written = without_gil([&] {
        return channel.process(in, count, out, with_gains ? gains.mutable_data() : nullptr);
    });
    return py::make_tuple(received, written, gains);
}

} // namespace

void bind_channel(py::module_& module)
{
    bind_random(module);
    bind_fading(module);
    py::class_<FrontEnd>(module, "FrontEnd")
        .def_readwrite("image", &FrontEnd::image)
        .def_readwrite("leakage", &FrontEnd::leakage)
        .def_readwrite("saturation", &FrontEnd::saturation)
        .def_readwrite("bits", &FrontEnd::bits);
    py::class_<Interferer>(module, "Interferer")
        .def(py::init<float, std::optional<double>, double>());
    py::class_<ChannelSettings>(module, "ChannelSettings")
        .def(py::init<>())
        .def_readwrite("fading", &ChannelSettings::fading)
        .def_readwrite("interferers", &ChannelSettings::interferers)
        .def("set_matrices",
             [](ChannelSettings& settings, const Array<cf32>& matrices) {
                 settings.matrices = to_vector(matrices);
             })
        .def_readwrite("matrix_delays", &ChannelSettings::matrix_delays)
        .def_readwrite("path_gains", &ChannelSettings::path_gains)
        .def_readwrite("coherence", &ChannelSettings::coherence)
        .def_readwrite("doppler", &ChannelSettings::doppler)
        .def_readwrite("carrier_offset", &ChannelSettings::carrier_offset)
        .def_readwrite("clock_offset", &ChannelSettings::clock_offset)
        .def_readwrite("phase_step_var", &ChannelSettings::phase_step_var)
        .def_readwrite("noise_var", &ChannelSettings::noise_var)
        .def_readonly("transmitter", &ChannelSettings::transmitter)
        .def_readonly("receiver", &ChannelSettings::receiver);
    py::class_<StreamChannel>(module, "StreamChannel")
        .def(py::init<const ChannelSettings&, uint64_t>())
        .def("change", &StreamChannel::change)
        .def("refade", &StreamChannel::refade)
        .def_property_readonly("fade_number", &StreamChannel::fade_number)
        .def("process", process);
    bind_profiles(module);
    bind_converter(module);
}

} // namespace gr::stbc::bindings
