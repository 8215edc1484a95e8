#include "detect/preprocess/gram_forms.h"

#include <gnuradio/stbc/random.h>

#include <Eigen/Core>

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::stbc
{
namespace
{

using Form = std::vector<LinearForms::Term>;

/// What the basis's own rounding leaves of a zero, against the largest weight.
constexpr double rounding = 2e-7;

Eigen::MatrixXcd basis_matrix(const LatticeCode& code, int symbol)
{
    Eigen::MatrixXcd matrix(code.n_tx(), code.n_slots());
    for (int i = 0; i < matrix.size(); ++i)
        matrix(i % code.n_tx(), i / code.n_tx()) =
            code.basis(symbol, i % code.n_tx(), i / code.n_tx());
    return matrix;
}

/// Re tr(first^H A second), as weights of the inputs that stand for A.
Eigen::VectorXd weights_of(const Eigen::MatrixXcd& first, const Eigen::MatrixXcd& second)
{
    const Eigen::MatrixXcd product = first.conjugate().lazyProduct(second.transpose());
    const Eigen::Index n = product.rows();
    Eigen::VectorXd weights(n * n);
    for (int a = 0; a < n; ++a) {
        for (int b = a; b < n; ++b) {
            weights[b * n + a] = (product(b, a) - product(a, b)).imag();
            weights[a * n + b] = (product(a, b) + product(b, a)).real() / (a == b ? 2 : 1);
        }
    }
    return weights;
}

Form sparse(const Eigen::VectorXd& weights, double least)
{
    Form form;
    for (int i = 0; i < weights.size(); ++i) {
        if (std::abs(weights[i]) > least)
            form.push_back({i, static_cast<float>(weights[i])});
    }
    return form;
}

} // namespace

LinearForms::LinearForms(const std::vector<Form>& forms) : count(static_cast<int>(forms.size()))
{
    for (const Form& form : forms)
        length = std::max(length, static_cast<int>(form.size()));
    for (const Form& form : forms) {
        terms.insert(terms.end(), form.begin(), form.end());
        terms.insert(terms.end(), length - form.size(), {0, 0});
    }
}

GramForms::GramForms(const LatticeCode& code, std::span<const int> symbols)
{
    std::vector<Eigen::MatrixXcd> basis;
    std::vector<Form> of_received, of_channel;
    for (const int symbol : symbols) {
        const Eigen::MatrixXcd by_rows = basis.emplace_back(basis_matrix(code, symbol)).transpose();
        const auto* parts = reinterpret_cast<const double*>(by_rows.data());
        of_received.push_back(sparse(Eigen::VectorXd::Map(parts, 2 * by_rows.size()), 0));
    }
    std::vector<Eigen::VectorXd> known;
    for (size_t k = 0; k < basis.size(); ++k) {
        for (size_t j = k; j < basis.size(); ++j) {
            const Eigen::VectorXd weights = weights_of(basis[k], basis[j]);
            const double least = rounding * basis[k].norm() * basis[j].norm();
            const auto same = std::ranges::find_if(known, [&](const Eigen::VectorXd& unit) {
                return (weights - weights.dot(unit) * unit).norm() <= least;
            });
            const auto index = static_cast<int>(same - known.begin());
            if (same == known.end()) {
                known.push_back(weights.normalized());
                of_channel.push_back(sparse(known.back(), least / weights.norm() / 2));
            }
            const double scale = weights.norm() > least ? weights.dot(known[index]) : 0;
            entries.push_back({index, static_cast<float>(scale)});
        }
    }
    distinct = LinearForms(of_channel);
    matched = LinearForms(of_received);
}

/// Each step takes the symbol whose remaining energy has the least geometric mean.
std::vector<int> likely_order(const LatticeCode& code, int n_rx)
{
    constexpr int channels = 48;
    const int size = code.n_symbols(), entries = n_rx * code.n_tx();
    std::vector<uint64_t> words(channels * entries);
    RandomStream(0).words(0, words.size(), words.data()); // alike on all instruction sets
    std::vector<Eigen::MatrixXcd> basis;
    basis.reserve(size);
    for (int k = 0; k < size; ++k)
        basis.push_back(basis_matrix(code, k));
    std::vector<Eigen::MatrixXd> grams;
    for (const uint64_t* word = words.data(); std::ssize(grams) < channels;) {
        Eigen::MatrixXcd h(n_rx, code.n_tx()), columns(n_rx * code.n_slots(), size);
        for (int i = 0; i < entries; ++i, ++word)
            h(i) = std::polar(std::sqrt(-std::log((uint32_t(*word) + 0.5) * 0x1p-32)),
                              double(*word >> 32U));
        for (int k = 0; k < size; ++k)
            columns.col(k) = h.lazyProduct(basis[k]).reshaped();
        Eigen::MatrixXd& gram = grams.emplace_back(columns.adjoint().lazyProduct(columns).real());
        gram.diagonal().array() += 1e-3 * gram.trace() / size; // there may be too few antennas
    }
    std::vector<int> order(size);
    std::iota(order.begin(), order.end(), 0);
    for (auto next = order.begin(); next != order.end(); ++next) {
        std::vector<double> logs(size);
        for (const Eigen::MatrixXd& gram : grams) {
            for (auto k = next; k != order.end(); ++k)
                logs[*k] += std::log(gram(*k, *k));
        }
        // Symmetries make ties, which rounding must not break.
        const auto weaker = [&](int a, int b) { return logs[a] < logs[b] - 1e-3; };
        const auto weakest = std::min_element(next, order.end(), weaker);
        std::rotate(next, weakest, weakest + 1);
        for (Eigen::MatrixXd& gram : grams) {
            const Eigen::VectorXd pivot = gram.col(*next) / std::sqrt(gram(*next, *next));
            gram.noalias() -= pivot * pivot.transpose();
        }
    }
    return order;
}

} // namespace gr::stbc
