#include <gnuradio/stbc/exhaustive.h>

#include "bits.h"
#include "detect/preprocess/real_system.h"
#include "interrupt.h"
#include "require.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

namespace gr::stbc
{
namespace
{

constexpr double infinity = std::numeric_limits<double>::infinity();

class Enumeration
{
public:
    Enumeration(const LatticeCode& code, const RealSystem& system)
        : d_code(code), d_system(system), d_residuals(code.n_symbols() * system.rows())
    {
    }

    /// Finds, for every bit and either value, the least metric; returns the best word.
    /// `prior` may be null.
    uint32_t run(const float* prior)
    {
        read_priors(prior);
        d_least.assign(d_code.n_bits(), {infinity, infinity});
        d_best_metric = infinity;
        d_best = 0;
        visit(0, d_system.y(), 0, 0);
        return d_best;
    }

    double llr(int bit) const { return d_least[bit][0] - d_least[bit][1] - d_prior[bit]; }

private:
    /// A prior beyond the range of the metrics is as good as certain.
    void read_priors(const float* prior)
    {
        d_prior.assign(d_code.n_bits(), 0);
        if (prior == nullptr)
            return;
        const double length = std::sqrt(d_system.dot(d_system.y(), d_system.y()));
        double reach = 0;
        for (int k = 0; k < d_code.n_symbols(); ++k)
            reach +=
                d_code.levels(k) * std::sqrt(d_system.dot(d_system.column(k), d_system.column(k)));
        const double range =
            reach < length ? 4 * length * reach : (length + reach) * (length + reach);
        for (int bit = 0; bit < d_code.n_bits(); ++bit) {
            if (!std::isnan(prior[bit]))
                d_prior[bit] = std::clamp<double>(prior[bit], -range, range);
        }
    }

    double leaf(const double* residual, const double* column, double amplitude, uint32_t word,
                double metric)
    {
        for (int i = 0; i < d_system.rows(); ++i) {
            const double error = residual[i] - amplitude * column[i];
            metric += error * error;
        }
        if (metric < d_best_metric) {
            d_best_metric = metric;
            d_best = word;
        }
        return metric;
    }

    double visit(int k, const double* residual, uint32_t word, double cost)
    {
        d_countdown.step();
        const bool last = k + 1 == d_code.n_symbols();
        const int levels = d_code.levels(k);
        const int width = d_code.bits_of(k);
        const int rows = d_system.rows();
        const double* column = d_system.column(k);
        double* next = &d_residuals[k * rows];
        std::array<double, 2>* slots = &d_least[d_code.first_bit(k)];
        const double* prior = &d_prior[d_code.first_bit(k)];
        double least = infinity;
        for (int rank = 0; rank < levels; ++rank) {
            const double amplitude = 2 * rank + 1 - levels;
            for (int i = 0; !last && i < rows; ++i)
                next[i] = residual[i] - amplitude * column[i];
            const unsigned label = gray_label(rank);
            const uint32_t longer = word << width | label;
            double dearer = cost;
            for (int bit = 0; bit < width; ++bit)
                dearer -= (label >> (width - 1 - bit) & 1U) * prior[bit];
            const double found = last ? leaf(residual, column, amplitude, longer, dearer)
                                      : visit(k + 1, next, longer, dearer);
            least = std::min(least, found);
            for (int bit = 0; bit < width; ++bit) {
                double& slot = slots[bit][label >> (width - 1 - bit) & 1U];
                slot = std::min(slot, found);
            }
        }
        return least;
    }

    const LatticeCode& d_code;
    const RealSystem& d_system;
    std::vector<double> d_residuals;
    std::vector<double> d_prior;
    std::vector<std::array<double, 2>> d_least;
    double d_best_metric = infinity;
    uint32_t d_best = 0;
    InterruptCountdown d_countdown;
};

} // namespace

void detect_exhaustively(const LatticeCode& code, const Observations& in, const Decisions& out,
                         float* llr)
{
    const int n_bits = code.n_bits();
    require(n_bits <= max_exhaustive_bits, "too many words for an exhaustive search");
    RealSystem system(code, in);
    Enumeration words(code, system);
    for (size_t row = 0; row < in.n_blocks * in.codewords; ++row) {
        const bool finite = system.load(row / in.codewords, row % in.codewords);
        const float* prior = llr && in.prior ? in.prior + row * n_bits : nullptr;
        const uint32_t best = finite ? words.run(prior) : 0;
        if (out.bits != nullptr)
            write_bits(best, n_bits, out.bits + row * n_bits);
        for (int bit = 0; bit < n_bits && llr != nullptr; ++bit)
            llr[row * n_bits + bit] = finite ? std::clamp(words.llr(bit), -1e30, 1e30) : 0;
        write_effort(out, row, finite ? 1U << n_bits : 0, !finite);
    }
}

} // namespace gr::stbc
