// An exact search for the codewords on which a sphere search is slow.
//
// Those are mostly ones whose zero-forcing estimate lies far outside the alphabet, where the top of
// the tree prunes nothing. For any loads l_k >= 0, the metric is the sum of two parts:
//
//   |y - M g|^2 + sum of l_k (|g_k|^2 - peak)    and    sum of l_k (peak - |g_k|^2).
//
// The first is a sphere search's, and no term of the second is negative. The loads are the Lagrange
// multipliers of least squares under |g_k|^2 <= peak, which centres the sphere on that solution.
#include "detect/search/relaxed_search.h"

#include "bits.h"
#include "detect/preprocess/real_system.h"
#include "interrupt.h"

#include <Eigen/Cholesky>
#include <Eigen/LU>

#include <algorithm>
#include <bit>
#include <numeric>
#include <utility>

namespace gr::stbc
{
namespace
{

constexpr double infinity = std::numeric_limits<double>::infinity();

/// Rough loads only cost time.
constexpr int relaxation_sweeps = 200;

/// A symbol has `Width` real dimensions.
template <int Width>
class RelaxedSearch
{
public:
    using Point = Eigen::Matrix<double, Width, 1>;
    using Alphabet = std::vector<Point>; ///< by label

    explicit RelaxedSearch(const std::vector<Alphabet>& alphabets)
        : d_size(Width * std::ssize(alphabets)), d_path(d_size)
    {
        for (const Alphabet& points : alphabets) {
            const double peak = std::ranges::max(points, {}, &Point::squaredNorm).squaredNorm();
            const int bits = std::countr_zero(points.size());
            d_symbols.push_back({points, peak, Width * d_levels++, d_n_bits, bits});
            d_n_bits += bits;
        }
    }

    void run(const LatticeCode& code, int budget, const Observations& in, const Decisions& out)
    {
        RealSystem system(code, in);
        for (size_t block = 0; block < in.n_blocks; ++block) {
            if (out.over_budget[block] == 0)
                continue;
            uint64_t nodes = out.nodes[block];
            bool cut = false;
            for (int word = 0; word < in.codewords; ++word) {
                d_left = budget;
                cut |= !system.load(block, word) ||
                       !improve(system, out.bits + (block * in.codewords + word) * d_n_bits);
                nodes += budget - std::max(d_left, 0);
            }
            write_effort(out, block, std::min<uint64_t>(nodes, UINT32_MAX), cut);
        }
    }

private:
    struct Symbol {
        Alphabet points;
        double peak; ///< the largest energy of a point
        int column, first_bit, bits;
        double load = 0;
        int label = 0, best_label = 0;
        std::vector<double> metrics = std::vector<double>(points.size());

        /// Fills `metrics`, where a point p costs |target - r p|^2 and the load that it was spared.
        void measure(const Eigen::Matrix<double, Width, Width>& r, const Point& target, double base)
        {
            for (size_t i = 0; i < points.size(); ++i)
                metrics[i] = base + (target - r * points[i]).squaredNorm() +
                             load * (peak - points[i].squaredNorm());
        }
    };

    /// True if `bits` end as the nearest word.
    bool improve(const RealSystem& system, uint8_t* bits)
    {
        const Eigen::Map<const Eigen::MatrixXd> matrix(system.column(0), system.rows(), d_size);
        Eigen::MatrixXd gram = matrix.transpose() * matrix;
        const Eigen::VectorXd match =
            matrix.transpose() * Eigen::Map<const Eigen::VectorXd>(system.y(), system.rows());
        add_loads(gram, match);
        const std::vector<int> order = sort_symbols(gram, match);
        const Eigen::LLT<Eigen::MatrixXd> factor(gram(order, order));
        d_r = factor.matrixU();
        d_z = factor.matrixL().solve(match(order));

        d_radius = 0;
        for (int level = 0; level < d_levels; ++level) {
            Symbol& symbol = d_symbols[level];
            symbol.best_label = static_cast<int>(read_bits(bits + symbol.first_bit, symbol.bits));
            const Point& point = symbol.points[symbol.best_label];
            d_path.template segment<Width>(Width * level) = point;
            d_radius += symbol.load * (symbol.peak - point.squaredNorm());
        }
        d_radius += (d_z - d_r * d_path).squaredNorm();
        if (factor.info() != Eigen::Success || !(d_radius < infinity))
            return false;
        descend(d_levels - 1, 0);
        for (const Symbol& symbol : d_symbols)
            write_bits(symbol.best_label, symbol.bits, bits + symbol.first_bit);
        return d_left >= 0;
    }

    /// Solves the relaxed problem by projected coordinate descent.
    void add_loads(Eigen::MatrixXd& gram, const Eigen::VectorXd& match)
    {
        const double least = 1e-10 * gram.trace() + 1e-100; // for a singular channel
        std::ranges::sort(d_symbols, {}, &Symbol::column);
        Eigen::VectorXd x = Eigen::VectorXd::Zero(d_size), slope = match;
        for (int sweep = 0; sweep < relaxation_sweeps; ++sweep) {
            for (Symbol& symbol : d_symbols) {
                const int k = symbol.column;
                const double curvature = gram.block<Width, Width>(k, k).trace() + least;
                Point next = x.segment<Width>(k) + slope.segment<Width>(k) / curvature;
                next /= std::max(1.0, std::sqrt(next.squaredNorm() / symbol.peak));
                slope -= gram.middleCols<Width>(k).lazyProduct(next - x.segment<Width>(k));
                x.segment<Width>(k) = next;
                symbol.load = std::max(least, slope.segment<Width>(k).dot(next) / symbol.peak);
            }
        }
        for (const Symbol& symbol : d_symbols)
            gram.diagonal().segment<Width>(symbol.column).array() += symbol.load;
    }

    /// From the top of the tree down, takes the symbol whose second best point costs the most, and
    /// supposes its best. Returns the columns from the bottom up.
    std::vector<int> sort_symbols(const Eigen::MatrixXd& gram, const Eigen::VectorXd& match)
    {
        using Block = Eigen::Matrix<double, Width, Width>;
        Eigen::MatrixXd spread = gram.llt().solve(Eigen::MatrixXd::Identity(d_size, d_size));
        Eigen::VectorXd centre = spread * match;
        std::vector<int> order(d_size);
        for (int level = d_levels - 1; level >= 0; --level) {
            std::pair<double, int> surest{-1, 0};
            for (int i = 0; i <= level; ++i) {
                Symbol& symbol = d_symbols[i];
                const int k = symbol.column;
                const Block r = spread.block<Width, Width>(k, k).inverse().llt().matrixU();
                symbol.measure(r, r * centre.segment<Width>(k), 0);
                symbol.label = std::ranges::min_element(symbol.metrics) - symbol.metrics.begin();
                symbol.metrics[symbol.label] = infinity;
                surest = std::max(surest, {std::ranges::min(symbol.metrics), i});
            }
            std::swap(d_symbols[surest.second], d_symbols[level]);
            const Symbol& chosen = d_symbols[level];
            const int k = chosen.column;
            const Eigen::MatrixXd gain =
                spread.middleCols<Width>(k) * spread.block<Width, Width>(k, k).inverse();
            centre += gain * (chosen.points[chosen.label] - centre.segment<Width>(k)).eval();
            spread -= gain * spread.middleRows<Width>(k);
            std::iota(&order[Width * level], &order[Width * level] + Width, k);
        }
        return order;
    }

    void descend(int level, double metric)
    {
        const int k = Width * level, above = d_size - k - Width;
        Symbol& symbol = d_symbols[level];
        Point rest;
        for (int i = 0; i < Width; ++i)
            rest[i] = d_z[k + i] - d_r.row(k + i).tail(above).dot(d_path.tail(above));
        symbol.measure(d_r.template block<Width, Width>(k, k), rest, metric);
        for (;;) {
            const auto nearest = std::ranges::min_element(symbol.metrics);
            const double longer = std::exchange(*nearest, infinity);
            if (!(longer < d_radius) || --d_left < 0)
                return;
            d_countdown.step();
            symbol.label = nearest - symbol.metrics.begin();
            d_path.template segment<Width>(k) = symbol.points[symbol.label];
            level > 0 ? descend(level - 1, longer) : take_word(longer);
        }
    }

    void take_word(double metric)
    {
        d_radius = metric;
        for (Symbol& symbol : d_symbols)
            symbol.best_label = symbol.label;
    }

    int d_size;
    int d_levels = 0;
    int d_n_bits = 0;
    std::vector<Symbol> d_symbols; ///< once sorted, by level from the bottom of the tree
    Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor> d_r;
    Eigen::VectorXd d_z, d_path;
    double d_radius = 0;
    int d_left = 0; ///< nodes; negative once the search is cut short
    InterruptCountdown d_countdown;
};

} // namespace

void search_again(const LatticeEncoder& encoder, int budget, const Observations& in,
                  const Decisions& out)
{
    const LatticeCode& code = encoder.code();
    std::vector<RelaxedSearch<1>::Alphabet> alphabets(code.n_symbols());
    for (int k = 0; k < code.n_symbols(); ++k) {
        alphabets[k].resize(code.levels(k));
        for (int rank = 0; rank < code.levels(k); ++rank)
            alphabets[k][gray_label(rank)][0] = 2 * rank + 1 - code.levels(k);
    }
    RelaxedSearch<1>(alphabets).run(code, budget, in, out);
}

void search_again(const PointEncoder& encoder, int budget, const Observations& in,
                  const Decisions& out)
{
    RelaxedSearch<2>::Alphabet points;
    for (const cf32 point : encoder.points())
        points.emplace_back(point.real(), point.imag());
    RelaxedSearch<2>(std::vector(encoder.n_symbols(), points)).run(encoder.code(), budget, in, out);
}

} // namespace gr::stbc
