#include "analysis/gram_polynomials.h"

#include "interrupt.h"

#include <algorithm>
#include <array>
#include <vector>

namespace gr::stbc
{
namespace
{

/// Matrices side by side, so that the innermost loops are vectorised.
constexpr size_t width = 16;
using Reals = std::array<double, width>;

struct Entry {
    Reals re, im;
};

using Matrices = std::vector<Entry>;

/// Sets `product` to a b^H, which must be Hermitian.
void multiply(const Matrices& a, const Matrices& b, int rows, int columns, Matrices& product)
{
    for (int i = 0; i < rows; ++i) {
        for (int j = 0; j <= i; ++j) {
            Entry sum{};
            for (int k = 0; k < columns; ++k) {
                const Entry &x = a[i * columns + k], &y = b[j * columns + k];
                for (size_t l = 0; l < width; ++l) {
                    sum.re[l] += x.re[l] * y.re[l] + x.im[l] * y.im[l];
                    sum.im[l] += x.im[l] * y.re[l] - x.re[l] * y.im[l];
                }
            }
            product[i * rows + j] = sum;
            for (double& part : sum.im)
                part = -part;
            product[j * rows + i] = sum;
        }
    }
}

/// The trace of a b^H.
Reals inner(const Matrices& a, const Matrices& b)
{
    Reals sum{};
    for (size_t i = 0; i < a.size(); ++i) {
        for (size_t l = 0; l < width; ++l)
            sum[l] += a[i].re[l] * b[i].re[l] + a[i].im[l] * b[i].im[l];
    }
    return sum;
}

/// Newton's identities give the coefficients from the traces of the Gram matrix's powers.
class Polynomials
{
public:
    Polynomials(int rows, int columns)
        : words(rows * columns), coefficients(rows + 1), d_rows(rows), d_columns(columns),
          d_powers((rows + 1) / 2 + 1, Matrices(rows * rows)), d_traces(rows + 1)
    {
        coefficients[0].fill(1);
    }

    void compute()
    {
        multiply(words, words, d_rows, d_columns, d_powers[1]);
        for (size_t k = 2; k < d_powers.size(); ++k)
            multiply(d_powers[k - 1], d_powers[1], d_rows, d_rows, d_powers[k]);
        for (int k = 1; k <= d_rows; ++k) {
            d_traces[k] =
                k == 1 ? inner(words, words) : inner(d_powers[k / 2], d_powers[k - k / 2]);
            Reals sum{}, size{};
            for (int i = 1; i <= k; ++i) {
                const double factor = (i % 2 == 1 ? 1.0 : -1.0) / k;
                for (size_t l = 0; l < width; ++l) {
                    sum[l] += factor * coefficients[k - i][l] * d_traces[i][l];
                    size[l] += coefficients[k - i][l] * d_traces[i][l];
                }
            }
            for (size_t l = 0; l < width; ++l) // rounding must not lend a singular word diversity
                coefficients[k][l] = sum[l] > 1e-14 * size[l] ? sum[l] : 0;
        }
    }

    Matrices words;
    std::vector<Reals> coefficients;

private:
    int d_rows;
    int d_columns;
    std::vector<Matrices> d_powers;
    std::vector<Reals> d_traces;
};

} // namespace

void gram_polynomials(std::span<const std::complex<double>> left,
                      std::span<const std::complex<double>> right, int rows, int columns,
                      double* out)
{
    const size_t size = rows * columns, count = right.size() / size,
                 total = left.size() / size * count;
    Polynomials found(rows, columns);
    InterruptCountdown countdown;
    for (size_t first = 0; first < total; first += width) {
        countdown.step();
        const size_t used = std::min(width, total - first);
        for (size_t l = 0; l < used; ++l) {
            const std::complex<double>*a = &left[(first + l) / count * size],
                  *b = &right[(first + l) % count * size];
            for (size_t i = 0; i < size; ++i) {
                found.words[i].re[l] = a[i].real() + b[i].real();
                found.words[i].im[l] = a[i].imag() + b[i].imag();
            }
        }
        found.compute();
        for (int k = 0; k < rows; ++k)
            std::copy_n(found.coefficients[k + 1].begin(), used, out + k * total + first);
    }
}

} // namespace gr::stbc
