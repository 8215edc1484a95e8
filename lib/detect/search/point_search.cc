#include "detect/search/point_search.h"

#include "bits.h"
#include "detect/preprocess/pair_factor.h"
#include "interrupt.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <utility>

namespace gr::stbc
{
namespace
{

constexpr double infinity = std::numeric_limits<double>::infinity();

/// A search that was cut short has missed rivals, so it cannot claim more than this.
constexpr double unfinished_clip = 4;

using ByValue = std::array<double, 2>;

/// Soft output takes a single walk of the tree (Studer, Burg, Boelcskei): a branch is entered only
/// while it can still lower the least metric of some bit's 0 or 1.
class PointSearch
{
public:
    PointSearch(const PointEncoder& encoder, const PointSearchLimits& limits, bool soft)
        : d_points(encoder.points()), d_count(static_cast<int>(d_points.size())),
          d_levels(encoder.n_symbols()), d_width(encoder.symbol_bits()), d_limits(limits),
          d_soft(soft), d_factor(2 * d_levels), d_costs(d_levels * d_count),
          d_metrics(d_costs.size()), d_path(2 * d_levels), d_labels(d_levels),
          d_best_labels(d_levels), d_bit_costs(d_levels * d_width), d_least(d_bit_costs.size()),
          d_limit(d_bit_costs.size()), d_limit_below(d_levels + 1)
    {
        const auto energy = [](cf32 point) { return std::norm(std::complex<double>(point)); };
        d_peak = energy(std::ranges::max(d_points, {}, energy));
        d_is_psk = energy(std::ranges::min(d_points, {}, energy)) > 0.99 * d_peak;
    }

    void run(const RealSystem& system, const float* prior)
    {
        // Where all words have one energy, loading lifts the diagonal of R and costs nothing.
        if (system.new_channel() || !d_factorised)
            d_factor.factorise(system, d_is_psk ? 1 / d_peak : 0);
        d_factorised = true;
        d_factor.rotate(system);
        set_costs(system, prior);
        nodes = 0;
        over_budget = false;
        d_best = infinity;
        std::ranges::fill(d_least, ByValue{infinity, infinity});
        std::ranges::fill(d_limit, ByValue{infinity, infinity});
        std::fill(d_limit_below.begin() + 1, d_limit_below.end(), infinity);
        descend(d_levels - 1, 0);
    }

    /// After a codeword that is not finite, whose channel may have been new.
    void forget_channel() { d_factorised = false; }

    void write(uint8_t* bits) const
    {
        for (int level = 0; level < d_levels; ++level)
            write_bits(d_best_labels[level], d_width, bits + d_factor.pair_at(level) * d_width);
    }

    void write(float* llr) const
    {
        const double clip = std::min<double>(d_limits.clip, over_budget ? unfinished_clip : 1e30);
        for (int i = 0; i < d_levels * d_width; ++i) {
            const double zero = d_least[i][0] - d_bit_costs[i][0];
            const double one = d_least[i][1] - d_bit_costs[i][1];
            llr[bit_in_word(i)] = static_cast<float>(std::clamp(zero - one, -clip, clip));
        }
    }

    uint32_t nodes = 0;
    bool over_budget = false;

private:
    /// Bits are kept level by level.
    int bit_in_word(int i) const { return d_factor.pair_at(i / d_width) * d_width + i % d_width; }
    int value_of(int label, int bit) const { return label >> (d_width - 1 - bit) & 1; }

    /// Each point pays for going against the priors, and for the loading that it was spared.
    void set_costs(const RealSystem& system, const float* prior)
    {
        for (int label = 0; label < d_count; ++label) {
            const double spared = d_peak - std::norm(std::complex<double>(d_points[label]));
            for (int level = 0; level < d_levels; ++level)
                d_costs[level * d_count + label] = d_factor.loading() * spared;
        }
        if (prior == nullptr)
            return;
        // A prior beyond the largest metric is as good as certain.
        double length = std::sqrt(system.dot(system.y(), system.y()));
        for (int k = 0; k < 2 * d_levels; ++k)
            length += std::sqrt(d_peak * system.dot(system.column(k), system.column(k)));
        for (int i = 0; i < d_levels * d_width; ++i) {
            const double given = std::isnan(prior[bit_in_word(i)]) ? 0 : prior[bit_in_word(i)];
            const double cost = std::min(std::abs(given), length * length);
            d_bit_costs[i] = given > 0 ? ByValue{cost, 0} : ByValue{0, cost};
            for (int label = 0; label < d_count; ++label)
                d_costs[i / d_width * d_count + label] +=
                    d_bit_costs[i][value_of(label, i % d_width)];
        }
    }

    /// The metric of each point at this level, below the path so far.
    double* expand(int level, double metric)
    {
        const int k = 2 * level;
        const double* upper = d_factor.row(k);
        const double* lower = d_factor.row(k + 1);
        double first = d_factor.z(k), second = d_factor.z(k + 1);
        for (int j = k + 2; j < 2 * d_levels; ++j) {
            first -= upper[j] * d_path[j];
            second -= lower[j] * d_path[j];
        }
        const double r00 = upper[k], r01 = upper[k + 1], r11 = lower[k + 1];
        const double* costs = &d_costs[level * d_count];
        double* metrics = &d_metrics[level * d_count];
        for (int label = 0; label < d_count; ++label) {
            const double re = d_points[label].real(), im = d_points[label].imag();
            const double a = first - r00 * re - r01 * im, b = second - r11 * im;
            metrics[label] = metric + costs[label] + a * a + b * b;
        }
        return metrics;
    }

    /// No word is of use beyond this, if it follows the path down to level `fixed`.
    double radius(int fixed) const
    {
        if (!d_limits.budget)
            return infinity;
        if (!d_soft)
            return d_best;
        double largest = d_limit_below[fixed];
        for (int level = fixed; level < d_levels; ++level) {
            for (int bit = 0; bit < d_width; ++bit)
                largest = std::max(largest,
                                   d_limit[level * d_width + bit][value_of(d_labels[level], bit)]);
        }
        return largest;
    }

    void descend(int level, double metric)
    {
        double* metrics = expand(level, metric);
        for (;;) {
            double* nearest = std::min_element(metrics, metrics + d_count);
            const double longer = *nearest;
            *nearest = infinity;
            if (!(longer < radius(level + 1)))
                return;
            d_labels[level] = static_cast<int>(nearest - metrics);
            if (!(longer < radius(level)))
                continue;
            over_budget = d_limits.budget && std::cmp_greater_equal(nodes, *d_limits.budget) &&
                          d_best < infinity;
            if (over_budget)
                return;
            ++nodes;
            d_countdown.step();
            d_path[2 * level] = d_points[d_labels[level]].real();
            d_path[2 * level + 1] = d_points[d_labels[level]].imag();
            level > 0 ? descend(level - 1, longer) : take_word(longer);
            if (over_budget)
                return;
        }
    }

    void take_word(double metric)
    {
        if (metric < d_best) {
            d_best = metric;
            d_best_labels = d_labels;
        }
        for (int level = 0; level < d_levels && d_soft; ++level) {
            double largest = d_limit_below[level];
            for (int bit = 0, i = level * d_width; bit < d_width; ++bit, ++i) {
                double& least = d_least[i][value_of(d_labels[level], bit)];
                least = std::min(least, metric);
                for (int value = 0; value < 2; ++value) {
                    d_limit[i][value] =
                        std::min(d_least[i][value], d_best + d_limits.clip + d_bit_costs[i][value]);
                    largest = std::max(largest, d_limit[i][value]);
                }
            }
            d_limit_below[level + 1] = largest;
        }
    }

    const std::vector<cf32>& d_points;
    int d_count;
    int d_levels;
    int d_width;
    PointSearchLimits d_limits;
    bool d_soft;
    double d_peak = 0; ///< the largest energy of a point
    bool d_is_psk = false;
    bool d_factorised = false;
    PairFactor d_factor;
    std::vector<double> d_costs;   ///< (levels, points)
    std::vector<double> d_metrics; ///< (levels, points); infinite once a point has been taken
    std::vector<double> d_path;
    std::vector<int> d_labels;
    std::vector<int> d_best_labels;
    double d_best = infinity;
    std::vector<ByValue> d_bit_costs;
    std::vector<ByValue> d_least;
    std::vector<ByValue> d_limit;      ///< beyond it, a word changes no clipped LLR of that bit
    std::vector<double> d_limit_below; ///< the largest of those on all lower levels
    InterruptCountdown d_countdown;
};

} // namespace

void search_points(const PointEncoder& encoder, const PointSearchLimits& limits,
                   const Observations& in, const Decisions& out, float* llr)
{
    const size_t n_bits = encoder.n_bits() / encoder.codewords();
    RealSystem system(encoder.code(), in);
    PointSearch search(encoder, limits, llr != nullptr);
    for (size_t row = 0; row < in.n_blocks * in.codewords; ++row) {
        if (!system.load(row / in.codewords, static_cast<int>(row % in.codewords))) {
            search.forget_channel();
            if (llr != nullptr)
                std::fill_n(llr + row * n_bits, n_bits, 0);
            else
                std::fill_n(out.bits + row * n_bits, n_bits, 0);
            write_effort(out, row, 0, true);
            continue;
        }
        search.run(system,
                   llr != nullptr && in.prior != nullptr ? in.prior + row * n_bits : nullptr);
        llr != nullptr ? search.write(llr + row * n_bits) : search.write(out.bits + row * n_bits);
        write_effort(out, row, search.nodes, search.over_budget);
    }
}

} // namespace gr::stbc
