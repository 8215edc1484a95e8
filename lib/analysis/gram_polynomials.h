#pragma once

#include <complex>
#include <span>

namespace gr::stbc
{

/// For each sum D of a `left` and a `right` matrix, both (count, rows, columns), writes the
/// coefficients of t to t^rows in det(I + t D D^H). `out` is (rows, left count, right count).
void gram_polynomials(std::span<const std::complex<double>> left,
                      std::span<const std::complex<double>> right, int rows, int columns,
                      double* out);

} // namespace gr::stbc
