// A tree search that keeps a list of open paths, and so works on one codeword at a time.
#pragma once

#include "detect/tree_layout.h"

#include <algorithm>
#include <memory>

namespace gr::stbc
{

/// One lane of a TriangularSystem.
struct Problem {
    const TreeLayout& layout;
    const float* r; ///< row-major
    const float* z;
    float noise_var;

    float diagonal(int k) const { return r[k * layout.size + k]; }

    /// What is left of z[k] for position k to explain, given the later positions of `path`.
    float residual(int k, const float* path) const
    {
        float rest = z[k];
        for (int j = k + 1; j < layout.size; ++j)
            rest -= r[k * layout.size + j] * path[j];
        return rest;
    }
};

/// The amplitudes of one position in order of their share of the metric.
class Children
{
public:
    Children(const Problem& problem, int k, float residual)
        : d_residual(residual), d_diagonal(problem.diagonal(k)), d_top(problem.layout.levels[k] - 1)
    {
        const float half = d_diagonal > 0 ? residual / (2 * d_diagonal) : 0;
        // Clamping first lets a cast do the rounding; floor() is a call on plain x86-64.
        const float inside = std::max(-d_top / 2, std::min(d_top / 2, half));
        const int whole = static_cast<int>(inside);
        d_value = d_low = d_high = 2.0F * (whole - (inside < whole ? 1 : 0)) + 1;
    }

    float value() const { return d_value; }
    float cost() const
    {
        const float error = d_residual - d_diagonal * d_value;
        return error * error;
    }

    /// Moves to the next best; false if there is none.
    bool advance()
    {
        const bool nearer_above = 2 * d_residual > d_diagonal * (d_low + d_high);
        if (d_high < d_top && (nearer_above || d_low <= -d_top))
            d_value = d_high += 2;
        else if (d_low > -d_top)
            d_value = d_low -= 2;
        else
            return false;
        return true;
    }

private:
    float d_residual, d_diagonal, d_top, d_value, d_low, d_high;
};

struct Effort {
    int nodes = 0;
    bool over_budget = false;
};

/// Holds working memory between codewords.
class ListSearch
{
public:
    virtual ~ListSearch() = default;

    /// Fills `amplitudes` (size).
    virtual Effort run(const Problem& problem, float* amplitudes) = 0;
};

std::unique_ptr<ListSearch> make_stack_search(float bias, int memory);

} // namespace gr::stbc
