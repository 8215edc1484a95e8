#include <gnuradio/stbc/algebraic_reduction.h>
#include <gnuradio/stbc/exhaustive.h>

#include "arrays.h"
#include "detect/detectors.h"

namespace gr::stbc::bindings
{
namespace
{

/// `noise_var` is (1 or M, 1 or n_rx).
Observations view(const Encoder& encoder, const Array<cf32>& y, const Array<cf32>& h,
                  const Array<float>& noise_var)
{
    require_shape(y, {any, any, encoder.n_slots()});
    const bool by_slot = require_h(h, y.shape(1), encoder);
    require_shape(noise_var, {any, any});
    require(y.shape(1) >= 1 && y.shape(1) <= max_rx, "1 to 16 receive antennas");
    require_channels(h.shape(0), y.shape(0), encoder.codewords());
    for (int axis = 0; axis < 2; ++axis)
        require(noise_var.shape(axis) == 1 || noise_var.shape(axis) == h.shape(axis),
                "noise_var does not fit h");
    Observations in{y.data(), h.data(), noise_var.data()};
    in.n_blocks = y.shape(0);
    in.n_channels = h.shape(0);
    in.n_rx = static_cast<int>(y.shape(1));
    in.codewords = encoder.codewords();
    in.h_by_slot = by_slot;
    in.noise_channel_stride = noise_var.shape(0) == 1 ? 0 : noise_var.shape(1);
    in.noise_antenna_stride = noise_var.shape(1) == 1 ? 0 : 1;
    return in;
}

/// Returns those arrays of a Detection that the detector writes, by name.
py::dict detect(const Detector& detector, const Array<cf32>& y, const Array<cf32>& h,
                const Array<float>& noise_var, bool soft, const std::optional<Array<cf32>>& start,
                const std::optional<Array<float>>& prior)
{
    Observations in = view(*detector.encoder(), y, h, noise_var);
    const Detector::Traits& traits = detector.traits();
    const py::ssize_t blocks = y.shape(0), channels = h.shape(0);
    py::dict arrays;
    const auto add = [&](const char* name, auto array) {
        arrays[name] = array;
        return array.mutable_data();
    };
    Detection out;
    out.nodes = add("nodes", Array<uint32_t>(blocks));
    out.over_budget = reinterpret_cast<uint8_t*>(add("over_budget", Array<bool>(blocks)));
    if (prior) {
        require_shape(*prior, {blocks, detector.encoder()->n_bits()});
        in.prior = prior->data();
    }
    if (soft) {
        out.llr = add("llr", Array<float>(Shape{blocks, detector.encoder()->n_bits()}));
        without_gil([&] { detector.llr(in, out); });
        return arrays;
    }
    out.bits = add("bits", Array<uint8_t>(Shape{blocks, detector.encoder()->n_bits()}));
    if (traits.corrected)
        out.corrected = add("corrected", Array<int32_t>(blocks));
    if (traits.passes)
        out.passes = add("passes", Array<uint32_t>(channels));
    if (traits.units)
        out.units = add("units", Array<cf32>(Shape{channels, 2, 2}));
    if (traits.units && start) {
        require_shape(*start, {channels, 2, 2});
        std::copy_n(start->data(), start->size(), out.units);
        out.start_from_units = true;
    }
    without_gil([&] { detector.detect(in, out); });
    return arrays;
}

void bind_stages(py::module_& module)
{
    py::enum_<Reduction>(module, "Reduction")
        .value("none", Reduction::none)
        .value("ar", Reduction::algebraic)
        .value("lll", Reduction::lll);
    py::enum_<Search>(module, "Search")
        .value("zf", Search::zf)
        .value("dfe", Search::dfe)
        .value("sphere", Search::sphere)
        .value("stack", Search::stack)
        .value("kbest", Search::kbest)
        .value("ep", Search::ep);
    py::class_<Stages>(module, "Stages")
        .def(py::init<>())
        .def_readwrite("mmse", &Stages::mmse)
        .def_readwrite("reduction", &Stages::reduction)
        .def_readwrite("search", &Stages::search)
        .def_readwrite("groups", &Stages::groups)
        .def_readwrite("budget", &Stages::budget)
        .def_readwrite("bias", &Stages::bias)
        .def_readwrite("memory", &Stages::memory)
        .def_readwrite("survivors", &Stages::survivors)
        .def_readwrite("clip", &Stages::clip)
        .def_readwrite("rounds", &Stages::rounds)
        .def_readwrite("depth_first", &Stages::depth_first);
}

} // namespace

void bind_detect(py::module_& module)
{
    bind_stages(module);
    py::class_<Detector, std::shared_ptr<Detector>>(module, "Detector")
        .def_property_readonly("is_soft", [](const Detector& own) { return own.traits().soft; })
        .def_property_readonly("takes_priors",
                               [](const Detector& own) { return own.traits().priors; })
        .def_property_readonly("has_units", [](const Detector& own) { return own.traits().units; })
        .def("detect", detect, py::arg("y"), py::arg("h"), py::arg("noise_var"),
             py::arg("soft") = false, py::arg("start") = py::none(), py::arg("prior") = py::none());
    module.def("staged_detector", staged_detector);
    module.def("exhaustive_detector", exhaustive_detector);
    module.def("codebook_detector", codebook_detector);
    module.def("reed_solomon_detector", reed_solomon_detector);
    module.def("repetition_detector", repetition_detector);
    module.def("point_detector", point_detector);
    module.def("trellis_detector", trellis_detector);
    module.def("restarting_detector", restarting_detector);
    module.def("tracking_units", tracking_units);
    module.def("golden_generators", golden_generators);
    module.attr("MAX_EXHAUSTIVE_BITS") = max_exhaustive_bits;
}

} // namespace gr::stbc::bindings
