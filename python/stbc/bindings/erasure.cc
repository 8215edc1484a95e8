// ISA-L's matrices over GF(256), for the repair packets of a file.
#include "arrays.h"

#include <isa-l/erasure_code.h>

#include <optional>

namespace gr::stbc::bindings
{
namespace
{

using Bytes = Array<uint8_t>;

constexpr py::ssize_t most_pieces = 1 << 12, most_bytes = 1 << 16;
constexpr size_t table_bytes = 32; // for each coefficient

std::vector<uint8_t*> rows_of(Bytes& matrix)
{
    std::vector<uint8_t*> rows(matrix.shape(0));
    for (py::ssize_t row = 0; row < matrix.shape(0); ++row)
        rows[row] = matrix.mutable_data(row);
    return rows;
}

Bytes product(const Bytes& weights, Bytes pieces)
{
    require_shape(pieces, {any, any});
    require_shape(weights, {any, pieces.shape(0)});
    require(weights.size() > 0 && pieces.size() > 0, "a matrix is empty");
    require(std::max(weights.shape(0), weights.shape(1)) <= most_pieces &&
                pieces.shape(1) <= most_bytes,
            "a matrix is too large");
    const auto n_out = static_cast<int>(weights.shape(0));
    const auto n_in = static_cast<int>(pieces.shape(0));
    const auto length = static_cast<int>(pieces.shape(1));
    Bytes sums(Shape{n_out, length});
    auto coefficients = to_vector(weights);
    auto in = rows_of(pieces), out = rows_of(sums);
    without_gil([&] {
        std::vector<uint8_t> tables(table_bytes * coefficients.size());
        ec_init_tables(n_in, n_out, coefficients.data(), tables.data());
        ec_encode_data(length, n_in, n_out, tables.data(), in.data(), out.data());
    });
    return sums;
}

std::optional<Bytes> inverse(const Bytes& matrix)
{
    require_shape(matrix, {any, any});
    require(matrix.shape(0) == matrix.shape(1) && matrix.shape(0) <= most_pieces,
            "the matrix is not square, or too large");
    const auto n = static_cast<int>(matrix.shape(0));
    Bytes result(Shape{n, n});
    auto work = to_vector(matrix);
    uint8_t* out = result.mutable_data();
    if (without_gil([&] { return gf_invert_matrix(work.data(), out, n); }) != 0)
        return std::nullopt;
    return result;
}

} // namespace

void bind_erasure(py::module_& module)
{
    module.def("gf256_product", product);
    module.def("gf256_inverse", inverse);
}

} // namespace gr::stbc::bindings
