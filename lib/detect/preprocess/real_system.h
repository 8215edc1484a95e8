#pragma once

#include <gnuradio/stbc/lattice_code.h>
#include <gnuradio/stbc/observations.h>

#include <vector>

namespace gr::stbc
{

/// One codeword's problem in real numbers and double precision: minimise |y - M g|^2, with each
/// antenna divided by the spread of its noise.
class RealSystem
{
public:
    RealSystem(const LatticeCode& code, const Observations& in);

    /// Loads a codeword, and its channel unless that is loaded already; true if all is finite.
    bool load(size_t block, int codeword = 0);

    /// Whether the last load() changed M.
    bool new_channel() const { return d_new_channel; }

    int rows() const { return static_cast<int>(d_y.size()); }
    const double* column(int symbol) const { return &d_matrix[symbol * rows()]; }
    const double* y() const { return d_y.data(); }

    double dot(const double* a, const double* b) const
    {
        double sum = 0;
        for (int i = 0; i < rows(); ++i)
            sum += a[i] * b[i];
        return sum;
    }

private:
    void load_channel();

    const LatticeCode& d_code;
    const Observations& d_in;
    size_t d_channel;
    bool d_new_channel = false;
    bool d_finite_channel = false;
    std::vector<double> d_weights;
    std::vector<double> d_matrix; ///< column-major
    std::vector<double> d_y;
};

inline void write_effort(const Decisions& out, size_t row, uint32_t nodes, bool over_budget)
{
    if (out.nodes != nullptr)
        out.nodes[row] = nodes;
    if (out.over_budget != nullptr)
        out.over_budget[row] = over_budget ? 1 : 0;
}

} // namespace gr::stbc
