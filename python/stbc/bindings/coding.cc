#include <gnuradio/stbc/codebook.h>
#include <gnuradio/stbc/coded_modulation.h>
#include <gnuradio/stbc/encoder.h>
#include <gnuradio/stbc/outer_code.h>
#include <gnuradio/stbc/structure.h>

#include "analysis/gram_polynomials.h"
#include "arrays.h"
#include "coding/block_encoder.h"
#include "coding/point_encoder.h"
#include "detect/coded/golden_trellis.h"

namespace gr::stbc::bindings
{
namespace
{

template <class Derived>
using EncoderClass = py::class_<Derived, Encoder, std::shared_ptr<Derived>>;

void bind_encoders(py::module_& module)
{
    py::class_<LatticeCode>(module, "LatticeCode")
        .def(py::init([](const Array<cf32>& basis, std::vector<int> levels) {
            require_shape(basis, {any, any, any});
            return LatticeCode(basis.shape(1), basis.shape(2), to_vector(basis), std::move(levels));
        }));
    py::class_<Encoder, std::shared_ptr<Encoder>>(module, "Encoder")
        .def_property_readonly("n_tx", &Encoder::n_tx)
        .def_property_readonly("n_slots", &Encoder::n_slots)
        .def_property_readonly("n_bits", &Encoder::n_bits)
        .def("encode", [](const Encoder& encoder, const Array<uint8_t>& bits) {
            require_shape(bits, {any, encoder.n_bits()});
            Array<cf32> x(Shape{bits.shape(0), encoder.n_tx(), encoder.n_slots()});
            without_gil([&] { encoder.encode(bits.data(), bits.shape(0), x.mutable_data()); });
            return x;
        });
    EncoderClass<LatticeEncoder>(module, "LatticeEncoder").def(py::init<LatticeCode, int>());
    EncoderClass<BlockEncoder<Codebook>>(module, "CodebookEncoder")
        .def(py::init([](const LatticeCode& code, const Array<int8_t>& words) {
            return BlockEncoder(Codebook(code, to_vector(words)));
        }));
    EncoderClass<BlockEncoder<GoldenReedSolomon>>(module, "ReedSolomonEncoder")
        .def(py::init([](const LatticeCode& code, const ReedSolomon& outer, const ByteMap& cosets) {
            return BlockEncoder(GoldenReedSolomon(code, outer, cosets));
        }));
    EncoderClass<BlockEncoder<GoldenRepetition>>(module, "RepetitionEncoder")
        .def(py::init([](const LatticeCode& code, const std::array<ByteMap, 2>& cosets) {
            return BlockEncoder(GoldenRepetition(code, cosets));
        }));
    EncoderClass<PointEncoder>(module, "PointEncoder")
        .def(py::init<LatticeCode, std::vector<cf32>, int>());
    EncoderClass<BlockEncoder<GoldenTrellis>>(module, "TrellisEncoder")
        .def(py::init([](const LatticeCode& code, int input_bits, int memory,
                         std::vector<uint8_t> branches, std::vector<uint8_t> parallel,
                         int codewords) {
            return BlockEncoder(GoldenTrellis(
                code, {input_bits, memory, std::move(branches), std::move(parallel)}, codewords));
        }));
}

/// With no early exit, so that it is vectorised. Here the row is about to be read anyway.
bool has_nan(const float* llr, size_t count)
{
    int found = 0;
    for (size_t i = 0; i < count; ++i)
        found |= static_cast<int>(std::isnan(llr[i]));
    return found != 0;
}

/// The bits and the priors that the link's receiver would get from a packet whose CRC fails.
py::tuple decode_softly(const OuterCode& code, const Array<float>& llr, py::ssize_t k)
{
    require(code.is_soft(), "this outer code has no soft output");
    require_shape(llr, {static_cast<py::ssize_t>(code.coded_bits(k))});
    Array<uint8_t> bits(k);
    Array<float> extrinsic(llr.size());
    code.decode_checked(
        llr.data(), {bits.mutable_data(), static_cast<size_t>(k)}, [] { return false; },
        extrinsic.mutable_data());
    return py::make_tuple(bits, extrinsic);
}

Array<double> polynomials_of_sums(const Array<std::complex<double>>& left,
                                  const Array<std::complex<double>>& right)
{
    require_shape(left, {any, any, any});
    require_shape(right, {any, left.shape(1), left.shape(2)});
    require(left.size() > 0, "need a matrix");
    Array<double> out(Shape{left.shape(1), left.shape(0) * right.shape(0)});
    without_gil([&] {
        gram_polynomials({left.data(), static_cast<size_t>(left.size())},
                         {right.data(), static_cast<size_t>(right.size())},
                         static_cast<int>(left.shape(1)), static_cast<int>(left.shape(2)),
                         out.mutable_data());
    });
    return out;
}

void bind_outer_codes(py::module_& module)
{
    py::class_<ReedSolomon>(module, "ReedSolomon")
        .def(py::init<int, int>())
        .def("encode",
             [](const ReedSolomon& code, const Array<uint8_t>& messages) {
                 require_shape(messages, {any, code.k()});
                 Array<uint8_t> words(Shape{messages.shape(0), code.n()});
                 for (py::ssize_t i = 0; i < messages.shape(0); ++i) {
                     std::copy_n(messages.data(i), code.k(), words.mutable_data(i));
                     code.encode(words.mutable_data(i));
                 }
                 return words;
             })
        .def("decode", [](const ReedSolomon& code, std::vector<uint8_t> word) {
            require(std::ssize(word) == code.n(), "a word has n bytes");
            const int corrected = code.decode(word.data());
            return std::pair(corrected, word);
        });

    py::class_<OuterCode, std::shared_ptr<OuterCode>>(module, "OuterCode")
        .def("coded_bits", &OuterCode::coded_bits)
        .def_property_readonly("is_soft", &OuterCode::is_soft)
        .def("encode",
             [](const OuterCode& code, const Array<uint8_t>& bits) {
                 require_shape(bits, {any, any});
                 const size_t k = bits.shape(1), n = code.coded_bits(k);
                 Array<uint8_t> coded(Shape{bits.shape(0), static_cast<py::ssize_t>(n)});
                 for_each_row(bits, [&](size_t row) {
                     code.encode({bits.data() + row * k, k}, coded.mutable_data() + row * n);
                 });
                 return coded;
             })
        .def("decode_softly", decode_softly)
        .def("decode", [](const OuterCode& code, const Array<float>& llr, size_t k) {
            const size_t n = code.coded_bits(k);
            require_shape(llr, {any, static_cast<py::ssize_t>(n)});
            Array<uint8_t> bits(Shape{llr.shape(0), static_cast<py::ssize_t>(k)});
            without_gil([&] {
                constexpr size_t batch = 8;
                for (size_t row = 0, rows = llr.shape(0); row < rows; row += batch) {
                    check_interrupt();
                    const size_t count = std::min(batch, rows - row);
                    const float* given = llr.data() + row * n;
                    require(!has_nan(given, count * n),
                            "llr must be finite or infinite, not NaN; 0 is an unknown bit");
                    code.decode_rows(given, {bits.mutable_data() + row * k, count * k}, k);
                }
            });
            return bits;
        });
    module.def("punctured_convolutional_code", punctured_convolutional_code);
    module.def("ldpc_code", ldpc_code);
}

} // namespace

void bind_coding(py::module_& module)
{
    bind_outer_codes(module);
    bind_encoders(module);
    module.attr("MAX_EXACT_GROUPING") = max_exact_grouping;
    module.def("best_groups", best_groups);
    module.def("gram_polynomials", polynomials_of_sums);
}

} // namespace gr::stbc::bindings
