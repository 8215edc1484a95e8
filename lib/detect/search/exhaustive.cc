#include <gnuradio/stbc/exhaustive.h>

#include "bits.h"
#include "detect/preprocess/real_system.h"
#include "interrupt.h"
#include "require.h"

#include <algorithm>
#include <array>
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
    uint32_t run()
    {
        d_least.assign(d_code.n_bits(), {infinity, infinity});
        d_best_metric = infinity;
        d_best = 0;
        visit(0, d_system.y(), 0);
        return d_best;
    }

    double llr(int bit) const { return d_least[bit][0] - d_least[bit][1]; }

private:
    double visit(int k, const double* residual, uint32_t word)
    {
        if (k == d_code.n_symbols()) {
            const double metric = d_system.dot(residual, residual);
            if (metric < d_best_metric) {
                d_best_metric = metric;
                d_best = word;
            }
            return metric;
        }
        if (k + 3 < d_code.n_symbols()) // the last levels are too quick to be worth a step
            d_countdown.step();
        const int levels = d_code.levels(k);
        const int width = d_code.bits_of(k);
        double* next = &d_residuals[k * d_system.rows()];
        double least = infinity;
        for (int rank = 0; rank < levels; ++rank) {
            for (int i = 0; i < d_system.rows(); ++i)
                next[i] = residual[i] - (2 * rank + 1 - levels) * d_system.column(k)[i];
            const unsigned label = gray_label(rank);
            const double found = visit(k + 1, next, word << width | label);
            least = std::min(least, found);
            for (int bit = 0; bit < width; ++bit) {
                double& slot = d_least[d_code.first_bit(k) + bit][label >> (width - 1 - bit) & 1U];
                slot = std::min(slot, found);
            }
        }
        return least;
    }

    const LatticeCode& d_code;
    const RealSystem& d_system;
    std::vector<double> d_residuals;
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
        const uint32_t best = finite ? words.run() : 0;
        if (out.bits != nullptr)
            write_bits(best, n_bits, out.bits + row * n_bits);
        for (int bit = 0; bit < n_bits && llr != nullptr; ++bit)
            llr[row * n_bits + bit] = finite ? std::clamp(words.llr(bit), -1e30, 1e30) : 0;
        write_effort(out, row, finite ? 1U << n_bits : 0, !finite);
    }
}

} // namespace gr::stbc
