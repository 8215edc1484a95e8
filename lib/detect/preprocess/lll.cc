#include "detect/preprocess/lll.h"

#include <algorithm>
#include <cmath>

namespace gr::stbc
{
namespace
{

constexpr double delta = 0.75;

/// Keeps T exact in single precision. On the way its entries grow about as large as the condition
/// number, far beyond those of the result; that is also why R needs double precision.
constexpr double largest_coefficient = 1 << 24;

struct Reducer {
    int size;
    double* r;
    double* t;

    double& at(int row, int column) const { return r[column * size + row]; }

    /// Subtracts the nearest multiple of column j from column k.
    void shorten(int k, int j) const
    {
        if (!(2 * std::abs(at(j, k)) > std::abs(at(j, j))))
            return;
        const double multiple = std::round(at(j, k) / at(j, j));
        for (int i = 0; i < size; ++i) {
            if (!(std::abs(t[k * size + i] - multiple * t[j * size + i]) <= largest_coefficient))
                return;
        }
        for (int i = 0; i <= j; ++i)
            at(i, k) -= multiple * at(i, j);
        for (int i = 0; i < size; ++i)
            t[k * size + i] -= multiple * t[j * size + i];
    }

    /// Exchanges columns k - 1 and k, then rotates R back to triangular form.
    void exchange(int k) const
    {
        std::swap_ranges(&at(0, k - 1), &at(k + 1, k - 1), &at(0, k));
        std::swap_ranges(t + (k - 1) * size, t + k * size, t + k * size);
        const double length = std::sqrt(at(k - 1, k - 1) * at(k - 1, k - 1) + //
                                        at(k, k - 1) * at(k, k - 1));
        if (length == 0)
            return;
        const double cosine = at(k - 1, k - 1) / length;
        const double sine = at(k, k - 1) / length;
        for (int j = k - 1; j < size; ++j) {
            const double upper = at(k - 1, j);
            at(k - 1, j) = cosine * upper + sine * at(k, j);
            at(k, j) = cosine * at(k, j) - sine * upper;
        }
        at(k, k - 1) = 0;
    }
};

} // namespace

int reduce_lll(int size, double* r, double* transform)
{
    std::fill_n(transform, size * size, 0.0);
    for (int k = 0; k < size; ++k)
        transform[k * size + k] = 1;
    const Reducer lattice{size, r, transform};
    const int most_swaps = 20 * size * size;
    int swaps = 0;
    for (int k = 1; k < size && swaps < most_swaps;) {
        lattice.shorten(k, k - 1);
        const double before = lattice.at(k - 1, k - 1);
        const double above = lattice.at(k - 1, k);
        if (delta * before * before > above * above + lattice.at(k, k) * lattice.at(k, k)) {
            lattice.exchange(k);
            ++swaps;
            k = std::max(k - 1, 1);
        } else {
            for (int j = k - 2; j >= 0; --j)
                lattice.shorten(k, j);
            ++k;
        }
    }
    return swaps;
}

} // namespace gr::stbc
