#include <gnuradio/stbc/codebook.h>
#include <gnuradio/stbc/coded_modulation.h>
#include <gnuradio/stbc/convolutional.h>
#include <gnuradio/stbc/structure.h>

#include "arrays.h"

namespace gr::stbc::bindings
{
namespace
{

template <class Kernel>
Array<cf32> encode_with(const LatticeCode& code, int codewords, int n_bits,
                        const Array<uint8_t>& bits, Kernel kernel)
{
    require_shape(bits, {any, n_bits});
    Array<cf32> x(Shape{bits.shape(0), code.n_tx(), codewords * code.n_slots()});
    without_gil([&] { kernel(bits.data(), bits.shape(0), x.mutable_data()); });
    return x;
}

template <class Encoder>
Array<cf32> encode_blocks(const Encoder& encoder, const Array<uint8_t>& bits, int codewords)
{
    return encode_with(
        encoder.code(), codewords, encoder.n_bits(), bits,
        [&](const uint8_t* in, size_t count, cf32* x) { encoder.encode(in, count, x); });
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

    module.def("convolutional_encode", [](const Array<uint8_t>& bits) {
        Array<uint8_t> coded(convolutional_length(bits.size()));
        without_gil([&] { convolutional_encode(bits.data(), bits.size(), coded.mutable_data()); });
        return coded;
    });
    module.def("viterbi_decode", [](const Array<float>& llr) {
        require(llr.size() % 2 == 0 && llr.size() >= 12, "need two LLRs per bit, and the tail's");
        Array<uint8_t> bits(llr.size() / 2 - convolutional_tail);
        without_gil([&] { viterbi_decode(llr.data(), bits.size(), bits.mutable_data()); });
        return bits;
    });
}

} // namespace

void bind_coding(py::module_& module)
{
    bind_outer_codes(module);
    module.attr("MAX_EXACT_GROUPING") = max_exact_grouping;
    module.def("best_groups", best_groups);

    py::class_<LatticeCode>(module, "LatticeCode")
        .def(py::init([](const Array<cf32>& basis, std::vector<int> levels) {
            require_shape(basis, {any, any, any});
            return LatticeCode(basis.shape(1), basis.shape(2), to_vector(basis), std::move(levels));
        }))
        .def("encode", [](const LatticeCode& code, const Array<uint8_t>& bits, int codewords) {
            require(codewords >= 1 && codewords <= 255, "a block has 1 to 255 codewords");
            return encode_with(code, codewords, codewords * code.n_bits(), bits,
                               [&](const uint8_t* in, size_t count, cf32* x) {
                                   code.encode(in, count, codewords, x);
                               });
        });

    py::class_<Codebook>(module, "Codebook")
        .def(py::init([](const LatticeCode& code, const Array<int8_t>& words) {
            return Codebook(code, to_vector(words));
        }))
        .def("encode", [](const Codebook& book, const Array<uint8_t>& bits) {
            return encode_blocks(book, bits, 1);
        });

    py::class_<GoldenReedSolomon>(module, "GoldenReedSolomon")
        .def(py::init<const LatticeCode&, ReedSolomon, const ByteMap&>())
        .def("encode", [](const GoldenReedSolomon& code, const Array<uint8_t>& bits) {
            return encode_blocks(code, bits, code.codewords());
        });

    py::class_<GoldenRepetition>(module, "GoldenRepetition")
        .def(py::init<LatticeCode, const std::array<ByteMap, 2>&>())
        .def("encode", [](const GoldenRepetition& code, const Array<uint8_t>& bits) {
            return encode_blocks(code, bits, code.codewords());
        });
}

} // namespace gr::stbc::bindings
