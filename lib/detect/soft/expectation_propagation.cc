// Expectation propagation (Cespedes, Olmos, Sanchez-Fernandez and Perez-Cruz, 2014).
//
// Each symbol's alphabet is replaced by a Gaussian, its *site*. A round solves the Gaussian system,
// divides each symbol's own site out of the result to get its *cavity*, and refits the site so
// that it gives the mean and variance that the true alphabet gives. The first round is the linear
// MMSE filter.
#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "detect/soft/expectation_propagation.cc"
#include <hwy/foreach_target.h>

#include "detect/search/extent.h"
#include "detect/soft/priors-inl.h"
#include "interrupt.h"

HWY_BEFORE_NAMESPACE();
namespace gr::stbc::HWY_NAMESPACE
{

namespace
{

/// The share of its refit that a site takes.
constexpr float damping = 0.4F;

/// Floors under a symbol's variance. That of the first refit halves with each round.
constexpr float first_floor = 0.5F;
constexpr float last_floor = 0.005F;

/// Against the channel's largest entry. With less noise, single precision could not invert a
/// singular system.
constexpr float least_noise = 1e-6F;

/// Rows that are worked on together, so that they share loads and hide each other's latency.
constexpr int together = 4;

/// exp(-x) for x >= 0, to a relative error of 1e-4.
HWY_INLINE V decay(V x)
{
    const V power = hn::Max(x * splat(-1.442695F), splat(-60.0F));
    const V whole = hn::Floor(power);
    const V f = power - whole;
    V fraction = hn::MulAdd(f, splat(0.07802452F), splat(0.22606716F));
    fraction = hn::MulAdd(f, hn::MulAdd(f, fraction, splat(0.69583356F)), splat(0.99992522F));
    return hn::BitCast(df, hn::BitCast(di, fraction) + hn::ShiftLeft<23>(hn::ConvertTo(di, whole)));
}

/// exp(pull * g - precision * g^2 / 2), as a function of the amplitude g.
/// Take it by reference: on AVX2, GCC copies it in halves, which stalls the next load.
struct Gaussian {
    V precision, pull;

    HWY_INLINE V cost(V amplitude) const
    {
        return hn::MulSub(precision, amplitude * splat(0.5F), pull) * amplitude;
    }
};

class ExpectationPropagation final : public LaneSearch
{
public:
    ExpectationPropagation(const TreeLayout& layout, int rounds)
        : d_layout(layout), d_rounds(rounds),
          d_padded((layout.size + together - 1) / together * together),
          d_gram(d_padded * (d_padded + 1)), d_factor(d_padded * (d_padded + 1)),
          d_columns(together * (d_padded + 1)), d_inverse_diagonal(d_padded), d_pull(d_padded),
          d_whitened(d_padded), d_sites(2 * d_padded), d_cavities(2 * d_padded),
          d_costs(layout.size * max_levels), d_prior_variances(layout.size)
    {
        for (int k = layout.size; k < d_padded; ++k)
            sites()[k].precision = splat(1.0F);
    }

    void run(const TriangularSystem& system, bool soft, Answer& answer) override
    {
        const V noise_var = hn::Max(system.noise_var, splat(least_noise));
        form_gram(system, splat(2.0F) / noise_var);
        for_each_symbol([&](int k, auto levels)
                            STBC_INLINE_LAMBDA { start_site(system, k, levels); });
        float floor = first_floor;
        for (int round = 1;; ++round, floor = std::max(floor / 2, last_floor)) {
            with_size(d_padded, [this](auto size) HWY_ATTR { find_cavities(size); });
            if (round == d_rounds)
                break;
            for_each_symbol([&](int k, auto levels)
                                STBC_INLINE_LAMBDA { refit(k, levels, floor); });
            d_countdown.step(32);
        }
        for_each_symbol([&](int k, auto levels) STBC_INLINE_LAMBDA {
            V metrics[levels];
            for (int rank = 0; rank < levels; ++rank)
                metrics[rank] = cavities()[k].cost(amplitude_of(rank, levels)) * system.noise_var;
            if (soft)
                demap(metrics, levels, system.priors_of(k), &answer.llr[k * max_symbol_bits]);
            const V half = cavities()[k].pull / cavities()[k].precision * splat(0.5F);
            answer.amplitudes[k] = nearest_odd(half, splat(levels - 1.0F));
        });
    }

private:
    Gaussian* sites() { return reinterpret_cast<Gaussian*>(d_sites.data()); }
    Gaussian* cavities() { return reinterpret_cast<Gaussian*>(d_cavities.data()); }

    template <class Visit>
    HWY_INLINE void for_each_symbol(const Visit& visit)
    {
        for (int k = 0; k < d_layout.size; ++k)
            with_levels(d_layout.levels[k],
                        [&](auto levels) STBC_INLINE_LAMBDA { visit(k, levels); });
    }

    /// The likelihood's precision matrix and pull, without any regulariser that R holds.
    void form_gram(const TriangularSystem& system, V weight)
    {
        const int size = system.size, stride = d_padded + 1;
        const V* r = system.r.data();
        V* gram = d_gram.data();
        for (int i = 0; i < size; ++i) {
            V* column = d_columns.data();
            V pull = zero();
            for (int k = 0; k <= i; ++k) {
                column[k] = r[k * size + i] * weight;
                pull = hn::MulAdd(column[k], system.z[k], pull);
            }
            d_pull[i] = pull;
            for (int first = 0; first <= i; first += together) {
                V sums[together] = {zero(), zero(), zero(), zero()};
                for (int k = 0; k <= std::min(i, first + together - 1); ++k) {
                    for (int j = 0; j < together; ++j)
                        sums[j] =
                            hn::MulAdd(column[k], r[k * size + std::min(first + j, i)], sums[j]);
                }
                for (int j = 0; j < together; ++j)
                    gram[i * stride + first + j] = sums[j];
            }
            const int levels = d_layout.levels[i];
            const V added = system.loading * weight * splat(3.0F / (levels * levels - 1));
            gram[i * stride + i] = hn::Max(gram[i * stride + i] - added, zero());
        }
    }

    /// The mean and variance of an alphabet whose amplitudes have these costs.
    template <class Levels>
    static HWY_INLINE void moments(const V* costs, Levels levels, V& mean, V& variance)
    {
        V least = costs[0];
        for (int rank = 1; rank < levels; ++rank)
            least = hn::Min(least, costs[rank]);
        V total = zero(), first = zero(), second = zero();
        for (int rank = 0; rank < levels; ++rank) {
            const V weight = decay(costs[rank] - least), amplitude = amplitude_of(rank, levels);
            total += weight;
            first = hn::MulAdd(weight, amplitude, first);
            second = hn::MulAdd(weight, amplitude * amplitude, second);
        }
        const V share = splat(1.0F) / total;
        mean = first * share;
        variance = hn::MulSub(second, share, mean * mean);
    }

    template <class Levels>
    HWY_INLINE void start_site(const TriangularSystem& system, int k, Levels levels)
    {
        V* costs = &d_costs[k * max_levels];
        if (!system.has_priors) {
            std::fill_n(costs, levels, zero());
            d_prior_variances[k] = splat((levels * levels - 1) / 3.0F);
            sites()[k] = {splat(3.0F / (levels * levels - 1)), zero()};
            return;
        }
        const V per_noise = splat(1.0F) / system.noise_var;
        for (int rank = 0; rank < levels; ++rank)
            costs[rank] = symbol_cost(system.priors_of(k), levels, rank) * per_noise;
        V mean, variance;
        moments(costs, levels, mean, variance);
        d_prior_variances[k] = hn::Max(variance, splat(last_floor));
        const V precision = splat(1.0F) / d_prior_variances[k];
        sites()[k] = {precision, mean * precision};
    }

    /// A floor under the variance keeps early rounds from settling on a wrong word. It does not
    /// take back what the priors knew.
    template <class Levels>
    HWY_INLINE void refit(int k, Levels levels, float floor)
    {
        const Gaussian& cavity = cavities()[k];
        V costs[levels];
        for (int rank = 0; rank < levels; ++rank)
            costs[rank] = d_costs[k * max_levels + rank] + cavity.cost(amplitude_of(rank, levels));
        V mean, variance;
        moments(costs, levels, mean, variance);
        const V total =
            splat(1.0F) / hn::Max(variance, hn::Min(splat(floor), d_prior_variances[k]));
        const V precision = total - cavity.precision;
        const Mask in_doubt = d_prior_variances[k] > splat(last_floor);
        const V step = hn::IfThenElseZero(hn::And(in_doubt, precision > zero()), splat(damping));
        Gaussian& site = sites()[k];
        site.precision = hn::MulAdd(step, precision - site.precision, site.precision);
        site.pull = hn::MulAdd(step, hn::MulSub(mean, total, cavity.pull) - site.pull, site.pull);
    }

    /// One step of forward substitution: takes columns `begin` to `end` of a row of the factor,
    /// times those of each of `rows`, from `sums`.
    static HWY_INLINE void eliminate(const V* row, const V* rows, int stride, int begin, int end,
                                     V* sums)
    {
#pragma GCC unroll 2
        for (int k = begin; k < end; ++k) {
            for (int i = 0; i < together; ++i)
                sums[i] = hn::NegMulAdd(row[k], rows[i * stride + k], sums[i]);
        }
    }

    /// Cholesky's L of the precision matrix with the sites, and L^-1 times the pull.
    template <class Size>
    HWY_INLINE void factorise(Size size)
    {
        const int stride = size + 1;
        const V* gram = d_gram.data();
        const Gaussian* site = sites();
        V* factor = d_factor.data();
        V* inverse = d_inverse_diagonal.data();
        const int end = size;
#pragma GCC unroll 4
        for (int first = 0; first < end; first += together) {
            V* rows = factor + first * stride;
            const auto column = [&](int j, int pivot) STBC_INLINE_LAMBDA {
                V sums[together];
                for (int i = 0; i < together; ++i)
                    sums[i] = i < pivot ? zero() : gram[(first + i) * stride + j];
                eliminate(factor + j * stride, rows, stride, 0, j, sums);
                if (pivot >= 0)
                    inverse[j] =
                        splat(1.0F) / hn::Sqrt(hn::Max(sums[pivot], zero()) + site[j].precision);
                for (int i = 0; i < together; ++i)
                    rows[i * stride + j] = i <= pivot ? zero() : sums[i] * inverse[j];
            };
            for (int j = 0; j < first; ++j)
                column(j, -1);
#pragma GCC unroll 4
            for (int pivot = 0; pivot < together; ++pivot)
                column(first + pivot, pivot);
        }
        V* whitened = d_whitened.data();
        for (int j = 0; j < size; ++j) {
            V sum = d_pull[j] + site[j].pull;
            for (int k = 0; k < j; ++k)
                sum = hn::NegMulAdd(factor[j * stride + k], whitened[k], sum);
            whitened[j] = sum * inverse[j];
        }
    }

    /// Each column of L^-1 gives one symbol's variance and mean.
    template <class Size>
    void find_cavities(Size size)
    {
        factorise(size);
        const int stride = size + 1;
        const V* factor = d_factor.data();
        const V* inverse = d_inverse_diagonal.data();
        const V* whitened = d_whitened.data();
        V* columns = d_columns.data();
        const int end = size;
#pragma GCC unroll 4
        for (int first = 0; first < end; first += together) {
            V variances[together], means[together];
            std::fill_n(variances, together, zero());
            std::fill_n(means, together, zero());
            for (int j = first; j < size; ++j) {
                V sums[together];
                for (int i = 0; i < together; ++i)
                    sums[i] = splat(j == first + i ? 1.0F : 0.0F);
                eliminate(factor + j * stride, columns, stride, first, j, sums);
                for (int i = 0; i < together; ++i) {
                    const V entry = columns[i * stride + j] = sums[i] * inverse[j];
                    variances[i] = hn::MulAdd(entry, entry, variances[i]);
                    means[i] = hn::MulAdd(entry, whitened[j], means[i]);
                }
            }
            for (int i = 0; i < together; ++i) {
                const Gaussian& site = sites()[first + i];
                const V total = splat(1.0F) / variances[i];
                cavities()[first + i] = {hn::Max(total - site.precision, splat(1e-12F)),
                                         hn::MulSub(means[i], total, site.pull)};
            }
        }
    }

    const TreeLayout& d_layout;
    int d_rounds;
    int d_padded;     ///< symbols, with some that nothing is coupled to
    Vectors d_gram;   ///< the lower triangle, in rows of d_padded + 1
    Vectors d_factor; ///< likewise, without the diagonal
    Vectors d_columns;
    Vectors d_inverse_diagonal;
    Vectors d_pull;
    Vectors d_whitened;
    Vectors d_sites;
    Vectors d_cavities;
    Vectors d_costs; ///< of each amplitude, from the priors
    Vectors d_prior_variances;
    InterruptCountdown d_countdown;
};

} // namespace

std::unique_ptr<LaneSearch> make_expectation_propagation(const TreeLayout& layout, int rounds)
{
    return std::make_unique<ExpectationPropagation>(layout, rounds);
}

} // namespace gr::stbc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
