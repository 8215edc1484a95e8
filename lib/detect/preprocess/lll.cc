#include "detect/preprocess/lll.h"

#include <algorithm>
#include <cmath>

namespace gr::stbc
{
namespace
{

constexpr float delta = 0.75F;

/// Keeps products with T exact in single precision.
constexpr float largest_coefficient = 1024;

struct Reducer {
    int size;
    float* r;
    float* t;

    float& at(int row, int column) const { return r[row * size + column]; }

    /// Subtracts the nearest multiple of column j from column k.
    void shorten(int k, int j) const
    {
        if (!(2 * std::abs(at(j, k)) > std::abs(at(j, j))))
            return;
        const float multiple = std::round(at(j, k) / at(j, j));
        for (int i = 0; i < size; ++i) {
            if (!(std::abs(t[i * size + k] - multiple * t[i * size + j]) <= largest_coefficient))
                return;
        }
        for (int i = 0; i <= j; ++i)
            at(i, k) -= multiple * at(i, j);
        for (int i = 0; i < size; ++i)
            t[i * size + k] -= multiple * t[i * size + j];
    }

    /// Exchanges columns k - 1 and k, then rotates R back to triangular form.
    void exchange(int k) const
    {
        for (int i = 0; i < size; ++i) {
            std::swap(at(i, k - 1), at(i, k));
            std::swap(t[i * size + k - 1], t[i * size + k]);
        }
        const float length = std::sqrt(at(k - 1, k - 1) * at(k - 1, k - 1) + //
                                       at(k, k - 1) * at(k, k - 1));
        if (length == 0)
            return;
        const float cosine = at(k - 1, k - 1) / length;
        const float sine = at(k, k - 1) / length;
        for (int j = k - 1; j < size; ++j) {
            const float upper = at(k - 1, j);
            at(k - 1, j) = cosine * upper + sine * at(k, j);
            at(k, j) = cosine * at(k, j) - sine * upper;
        }
        at(k, k - 1) = 0;
    }
};

} // namespace

int reduce_lll(int size, float* r, float* transform)
{
    std::fill_n(transform, size * size, 0.0F);
    for (int k = 0; k < size; ++k)
        transform[k * size + k] = 1;
    const Reducer lattice{size, r, transform};
    const int most_swaps = 20 * size * size;
    int swaps = 0;
    for (int k = 1; k < size && swaps < most_swaps;) {
        lattice.shorten(k, k - 1);
        const float before = lattice.at(k - 1, k - 1);
        const float above = lattice.at(k - 1, k);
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
