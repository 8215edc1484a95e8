#include "detect/preprocess/pair_factor.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::stbc
{

void PairFactor::factorise(const RealSystem& system, double least_loading)
{
    double trace = 0;
    for (int k = 0; k < d_size; ++k) {
        for (int j = 0; j <= k; ++j)
            at(k, j) = at(j, k) = system.dot(system.column(k), system.column(j));
        trace += at(k, k);
    }
    // Heavier loading would drown the channel in rounding error.
    d_loading = trace > 0 ? std::clamp(least_loading, 1e-12 * trace, trace) : 1;
    for (int k = 0; k < d_size; ++k)
        at(k, k) += d_loading;
    std::iota(d_column.begin(), d_column.end(), 0);

    for (int k = 0; k < d_size; ++k) {
        if (k % 2 == 0)
            bring_weakest_to(k);
        double* pivot = &at(k, 0);
        const double inverse = 1 / std::sqrt(pivot[k]);
        for (int j = k; j < d_size; ++j)
            pivot[j] *= inverse;
        for (int i = k + 1; i < d_size; ++i) {
            double* rest = &at(i, 0);
            const double share = pivot[i];
            for (int j = k + 1; j < d_size; ++j)
                rest[j] -= share * pivot[j];
        }
    }
}

void PairFactor::bring_weakest_to(int k)
{
    const auto energy = [&](int j) { return at(j, j) + at(j + 1, j + 1); };
    int weakest = k;
    for (int j = k + 2; j < d_size; j += 2)
        weakest = energy(j) < energy(weakest) ? j : weakest;
    for (int part = 0; part < 2 && weakest != k; ++part) {
        const int a = k + part, b = weakest + part;
        std::swap_ranges(&at(a, 0), &at(a, 0) + d_size, &at(b, 0));
        for (int i = 0; i < d_size; ++i)
            std::swap(at(i, a), at(i, b));
        std::swap(d_column[a], d_column[b]);
    }
}

void PairFactor::rotate(const RealSystem& system)
{
    for (int k = 0; k < d_size; ++k) {
        double rest = system.dot(system.column(d_column[k]), system.y());
        for (int i = 0; i < k; ++i)
            rest -= at(i, k) * d_z[i];
        d_z[k] = rest / at(k, k);
    }
}

} // namespace gr::stbc
