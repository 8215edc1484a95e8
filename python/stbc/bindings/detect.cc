#include <gnuradio/stbc/algebraic_reduction.h>
#include <gnuradio/stbc/codebook.h>
#include <gnuradio/stbc/coded_modulation.h>
#include <gnuradio/stbc/exhaustive.h>

#include "arrays.h"

#include <optional>

namespace gr::stbc::bindings
{
namespace
{

/// Keeps the arrays of an Observations alive. `noise_var` is (1 or M, 1 or n_rx).
struct Batch {
    Array<cf32> y;
    Array<cf32> h;
    Array<float> noise_var;

    Observations view(int n_tx, int n_slots) const
    {
        require_shape(y, {any, any, any});
        require_shape(h, {any, y.shape(1), n_tx});
        require_shape(noise_var, {any, any});
        require(y.shape(1) >= 1 && y.shape(1) <= max_rx, "1 to 16 receive antennas");
        require(y.shape(2) >= n_slots && y.shape(2) % n_slots == 0, "y holds whole codewords");
        require(h.shape(0) == 0 ? y.shape(0) == 0 : y.shape(0) % h.shape(0) == 0,
                "each channel serves equally many blocks");
        for (int axis = 0; axis < 2; ++axis)
            require(noise_var.shape(axis) == 1 || noise_var.shape(axis) == h.shape(axis),
                    "noise_var does not fit h");
        Observations in{y.data(), h.data(), noise_var.data()};
        in.n_blocks = y.shape(0);
        in.n_channels = h.shape(0);
        in.n_rx = static_cast<int>(y.shape(1));
        in.codewords = static_cast<int>(y.shape(2) / n_slots);
        in.noise_channel_stride = noise_var.shape(0) == 1 ? 0 : noise_var.shape(1);
        in.noise_antenna_stride = noise_var.shape(1) == 1 ? 0 : 1;
        return in;
    }

    Observations view(const LatticeCode& code) const { return view(code.n_tx(), code.n_slots()); }
};

/// Calls kernel(decisions, values) and returns (values, nodes, over_budget); bits unless T is
/// float.
template <class T, class Kernel>
py::tuple decide(size_t rows, int n_bits, Kernel kernel)
{
    Array<T> values(Shape{static_cast<py::ssize_t>(rows), n_bits});
    Array<uint32_t> nodes(rows);
    Array<bool> over_budget(rows);
    Decisions out{nullptr, nodes.mutable_data(),
                  reinterpret_cast<uint8_t*>(over_budget.mutable_data())};
    if constexpr (std::is_same_v<T, uint8_t>)
        out.bits = values.mutable_data();
    without_gil([&] { kernel(out, values.mutable_data()); });
    return py::make_tuple(values, nodes, over_budget);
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
        .value("kbest", Search::kbest);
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
        .def_readwrite("clip", &Stages::clip);
}

void bind_lattice_detector(py::module_& module)
{
    py::class_<LatticeDetector>(module, "LatticeDetector")
        .def(py::init<LatticeCode, Stages>())
        .def("detect",
             [](const LatticeDetector& detector, const Batch& batch,
                const std::optional<Array<cf32>>& units) {
                 const Observations in = batch.view(detector.code());
                 if (units)
                     require_shape(*units, {batch.h.shape(0), 2, 2});
                 const bool counts_swaps = detector.stages().reduction == Reduction::lll;
                 Array<uint32_t> swaps(counts_swaps && in.n_blocks > 0 ? in.n_channels : 0);
                 const py::tuple found =
                     decide<uint8_t>(in.n_blocks * in.codewords, detector.code().n_bits(),
                                     [&](const Decisions& out, uint8_t* /*bits*/) {
                                         detector.detect(in, out, units ? units->data() : nullptr,
                                                         swaps.mutable_data());
                                     });
                 return py::make_tuple(found, swaps);
             })
        .def("llr", [](const LatticeDetector& detector, const Batch& batch) {
            const Observations in = batch.view(detector.code());
            return decide<float>(
                in.n_blocks * in.codewords, detector.code().n_bits(),
                [&](const Decisions& out, float* llr) { detector.llr(in, llr, out); });
        });

    module.def("golden_generators", golden_generators);
    module.def("reduce_golden", [](const Batch& batch, float loading, bool chain,
                                   const std::optional<Array<cf32>>& start) {
        const Observations in = batch.view(2, 2);
        Array<cf32> units(Shape{batch.h.shape(0), 2, 2});
        Array<uint32_t> passes(in.n_channels);
        UnitStart from = chain ? UnitStart::previous_channel : UnitStart::identity;
        if (start) {
            require_shape(*start, {batch.h.shape(0), 2, 2});
            std::copy_n(start->data(), start->size(), units.mutable_data());
            from = UnitStart::given;
        }
        without_gil(
            [&] { reduce_golden(in, loading, from, units.mutable_data(), passes.mutable_data()); });
        return py::make_tuple(units, passes);
    });
}

void bind_other_detectors(py::module_& module)
{
    module.attr("MAX_EXHAUSTIVE_BITS") = max_exhaustive_bits;
    module.def("exhaustive_bits", [](const LatticeCode& code, const Batch& batch) {
        const Observations in = batch.view(code);
        return decide<uint8_t>(
            in.n_blocks * in.codewords, code.n_bits(),
            [&](const Decisions& out, uint8_t* /*bits*/) { detect_exhaustively(code, in, out); });
    });
    module.def("exhaustive_llr", [](const LatticeCode& code, const Batch& batch) {
        const Observations in = batch.view(code);
        return decide<float>(
            in.n_blocks * in.codewords, code.n_bits(),
            [&](const Decisions& out, float* llr) { detect_exhaustively(code, in, out, llr); });
    });
    module.def(
        "search_codebook", [](const Codebook& book, const Batch& batch, std::optional<int> budget) {
            const Observations in = batch.view(book.code());
            return decide<uint8_t>(
                in.n_blocks, book.n_bits(), [&](const Decisions& out, uint8_t* /*bits*/) {
                    budget ? book.detect(in, *budget, out) : book.detect_exhaustively(in, out);
                });
        });
    module.def("reed_solomon_ml",
               [](const GoldenReedSolomon& code, const Batch& batch, int budget) {
                   const Observations in = batch.view(code.code());
                   return decide<uint8_t>(in.n_blocks, code.n_bits(),
                                          [&](const Decisions& out, uint8_t* /*bits*/) {
                                              code.detect_ml(in, budget, out);
                                          });
               });
    module.def("reed_solomon_hard", [](const GoldenReedSolomon& code, const Batch& batch) {
        const Observations in = batch.view(code.code());
        Array<int32_t> corrected(in.n_blocks);
        const py::tuple found = decide<uint8_t>(
            in.n_blocks, code.n_bits(), [&](const Decisions& out, uint8_t* /*bits*/) {
                code.detect_hard(in, out, corrected.mutable_data());
            });
        return py::make_tuple(found, corrected);
    });
    module.def("repetition_ml", [](const GoldenRepetition& code, const Batch& batch) {
        const Observations in = batch.view(code.code());
        return decide<uint8_t>(
            in.n_blocks, code.n_bits(),
            [&](const Decisions& out, uint8_t* /*bits*/) { code.detect_ml(in, out); });
    });
}

} // namespace

void bind_detect(py::module_& module)
{
    py::class_<Batch>(module, "Batch")
        .def(py::init<Array<cf32>, Array<cf32>, Array<float>>())
        .def_readonly("y", &Batch::y)
        .def_readonly("h", &Batch::h);
    bind_stages(module);
    bind_lattice_detector(module);
    bind_other_detectors(module);
}

} // namespace gr::stbc::bindings
