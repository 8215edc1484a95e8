#include <gnuradio/stbc/codebook.h>

#include "bits.h"
#include "detect/preprocess/real_system.h"
#include "require.h"

#include <Eigen/QR>

#include <algorithm>
#include <bit>
#include <numeric>

namespace gr::stbc
{
namespace
{

constexpr double infinity = std::numeric_limits<double>::infinity();

/// Schnorr-Euchner search that never leaves the prefix tree, so only members shrink the radius.
class TreeWalk
{
public:
    TreeWalk(const std::vector<Codebook::Node>& tree, int size, int budget)
        : d_tree(tree), d_size(size), d_budget(budget), d_r(size, size), d_z(size), d_path(size)
    {
    }

    void run(const RealSystem& system, bool finite)
    {
        d_radius = infinity;
        label = nodes = 0;
        over_budget = !finite;
        const int rows = system.rows();
        if (system.new_channel()) {
            Eigen::MatrixXd padded = Eigen::MatrixXd::Zero(std::max(rows, d_size), d_size);
            padded.topRows(rows) =
                Eigen::Map<const Eigen::MatrixXd>(system.column(0), rows, d_size);
            d_qr.compute(padded);
            d_r = d_qr.matrixQR().topRows(d_size);
        }
        if (!finite)
            return;
        d_z.setZero(d_qr.rows());
        d_z.head(rows) = Eigen::Map<const Eigen::VectorXd>(system.y(), rows);
        d_z.applyOnTheLeft(d_qr.householderQ().transpose());
        descend(d_tree[0], d_size - 1, 0);
    }

    uint32_t label = 0;
    int nodes = 0;
    bool over_budget = false;

private:
    void descend(const Codebook::Node& parent, int k, double metric)
    {
        if (k < 0) {
            d_radius = metric;
            label = parent.first_child;
            return;
        }
        double rest = d_z[k];
        for (int j = k + 1; j < d_size; ++j)
            rest -= d_r(k, j) * d_path[j];
        const Codebook::Node* children = &d_tree[parent.first_child];
        const auto cost = [&](int child) {
            if (child < 0 || child >= parent.n_children)
                return infinity;
            const double error = rest - d_r(k, k) * children[child].amplitude;
            return metric + error * error;
        };
        // The cost is convex along the sorted siblings, so the order spreads out from its minimum.
        int high = 0;
        while (cost(high + 1) < cost(high))
            ++high;
        for (int low = high - 1;;) {
            const int child = cost(low) < cost(high) ? low-- : high++;
            if (!(cost(child) < d_radius))
                return;
            over_budget = over_budget || (nodes >= d_budget && d_radius < infinity);
            if (over_budget)
                return;
            ++nodes;
            d_path[k] = children[child].amplitude;
            descend(children[child], k - 1, cost(child));
        }
    }

    const std::vector<Codebook::Node>& d_tree;
    int d_size;
    int d_budget;
    double d_radius = infinity;
    Eigen::HouseholderQR<Eigen::MatrixXd> d_qr;
    Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor> d_r;
    Eigen::VectorXd d_z;
    std::vector<double> d_path;
};

} // namespace

Codebook::Codebook(LatticeCode code, std::vector<int8_t> words)
    : d_code(std::move(code)), d_words(std::move(words)), d_tree(1)
{
    const size_t count = d_words.size() / d_code.n_symbols();
    require(count > 1 && std::has_single_bit(count) && d_words.size() % d_code.n_symbols() == 0,
            "a codebook holds a power of two of words");
    require(std::ranges::min(d_words) > -128, "amplitudes lie between -127 and 127");
    d_n_bits = std::countr_zero(count);
    std::vector<uint32_t> labels(count);
    std::iota(labels.begin(), labels.end(), 0);
    grow(0, d_code.n_symbols() - 1, labels);
}

void Codebook::grow(size_t node, int symbol, std::span<uint32_t> labels)
{
    if (symbol < 0) {
        require(labels.size() == 1, "the words of a codebook must differ");
        d_tree[node].first_child = labels[0];
        return;
    }
    const auto amplitude = [&](uint32_t label) {
        return d_words[size_t{label} * d_code.n_symbols() + symbol];
    };
    std::ranges::sort(labels, {}, amplitude);
    const size_t first_child = d_tree.size();
    std::vector<std::span<uint32_t>> branches;
    for (auto begin = labels.begin(); begin != labels.end();) {
        const auto end = std::ranges::upper_bound(labels, amplitude(*begin), {}, amplitude);
        d_tree.push_back({amplitude(*begin), 0, 0});
        branches.emplace_back(begin, end);
        begin = end;
    }
    d_tree[node].first_child = first_child;
    d_tree[node].n_children = branches.size();
    for (size_t child = 0; child < branches.size(); ++child)
        grow(first_child + child, symbol - 1, branches[child]);
}

void Codebook::encode(const uint8_t* bits, size_t n_blocks, cf32* x) const
{
    constexpr size_t batch = 256;
    const size_t size = d_code.n_symbols();
    std::vector<float> symbols(batch * size);
    for (size_t first = 0; first < n_blocks; first += batch) {
        const size_t count = std::min(batch, n_blocks - first);
        for (size_t i = 0; i < count; ++i) {
            const size_t label = read_bits(bits + (first + i) * d_n_bits, d_n_bits);
            std::copy_n(&d_words[label * size], size, &symbols[i * size]);
        }
        d_code.combine(symbols.data(), count, x + first * d_code.n_tx() * d_code.n_slots());
    }
}

void Codebook::detect(const Observations& in, int budget, const Decisions& out) const
{
    RealSystem system(d_code, in);
    TreeWalk walk(d_tree, d_code.n_symbols(), budget);
    for (size_t block = 0; block < in.n_blocks; ++block) {
        const bool finite = system.load(block);
        walk.run(system, finite);
        write_bits(walk.label, d_n_bits, out.bits + block * d_n_bits);
        write_effort(out, block, walk.nodes, walk.over_budget);
    }
}

void Codebook::detect_exhaustively(const Observations& in, const Decisions& out) const
{
    RealSystem system(d_code, in);
    const size_t size = d_code.n_symbols();
    std::vector<double> residual(system.rows());
    for (size_t block = 0; block < in.n_blocks; ++block) {
        const bool finite = system.load(block);
        const uint32_t count = finite ? 1U << d_n_bits : 0;
        std::pair<double, uint32_t> best{infinity, 0};
        for (uint32_t label = 0; label < count; ++label) {
            std::copy_n(system.y(), system.rows(), residual.begin());
            for (size_t k = 0; k < size; ++k) {
                for (int i = 0; i < system.rows(); ++i)
                    residual[i] -= d_words[label * size + k] * system.column(k)[i];
            }
            best = std::min(best, {system.dot(residual.data(), residual.data()), label});
        }
        write_bits(best.second, d_n_bits, out.bits + block * d_n_bits);
        write_effort(out, block, count, !finite);
    }
}

} // namespace gr::stbc
