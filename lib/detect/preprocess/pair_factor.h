#pragma once

#include "detect/preprocess/real_system.h"

namespace gr::stbc
{

/// The R factor of a RealSystem whose symbols come in pairs that must stay together, by a sorted
/// Cholesky factorisation: |y - M g|^2 + loading |g|^2 = |z - R g|^2 + a constant.
/// Level 0 is the bottom of the tree, and has the weakest pair.
class PairFactor
{
public:
    explicit PairFactor(int size) : d_size(size), d_r(size * size), d_z(size), d_column(size) {}

    /// The loading is raised to what keeps a singular channel's factor finite.
    void factorise(const RealSystem& system, double least_loading);

    /// Sets z for the system's codeword.
    void rotate(const RealSystem& system);

    const double* row(int index) const { return &d_r[index * d_size]; }
    double z(int index) const { return d_z[index]; }
    int pair_at(int level) const { return d_column[2 * level] / 2; }
    double loading() const { return d_loading; }

private:
    double& at(int row, int column) { return d_r[row * d_size + column]; }
    void bring_weakest_to(int k);

    int d_size;
    std::vector<double> d_r; ///< row-major; below the diagonal it holds nothing of use
    std::vector<double> d_z;
    std::vector<int> d_column;
    double d_loading = 0;
};

} // namespace gr::stbc
