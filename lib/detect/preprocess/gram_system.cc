#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "detect/preprocess/gram_system.cc"
#include <hwy/foreach_target.h>

#include "detect/preprocess/gram_system-inl.h"
#include "detect/preprocess/columns-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::stbc::HWY_NAMESPACE
{

namespace
{

/// Of the largest diagonal entry of G. Above it, rounding is under a thousandth of the distance
/// between two words.
constexpr float least_pivot = 1e-3F;

/// Of a pivot. Below it the tree is wide, and a sorted one is worth its QR.
constexpr float least_snr = 0.35F;

HWY_INLINE void add_product(Complex conjugated, Complex other, Complex& sum)
{
    sum = {hn::MulAdd(conjugated.im, other.im, hn::MulAdd(conjugated.re, other.re, sum.re)),
           hn::NegMulAdd(conjugated.im, other.re, hn::MulAdd(conjugated.re, other.im, sum.im))};
}

/// Each row waits for this, and a root and a division take twice as long.
HWY_INLINE V inverse_root(V value)
{
#if HWY_TARGET == HWY_AVX3 || HWY_TARGET == HWY_AVX2
    const V rough = hn::ApproximateReciprocalSqrt(value);
    return hn::MulAdd(hn::NegMulAdd(value * rough, rough, splat(1.0F)), splat(0.5F) * rough, rough);
#else
    return splat(1.0F) / hn::Sqrt(value);
#endif
}

void evaluate(const LinearForms& forms, const V* inputs, V* HWY_RESTRICT outputs)
{
    const auto run = [&](auto length) STBC_INLINE_LAMBDA {
        const LinearForms::Term* term = forms.terms.data();
        for (int i = 0, count = forms.count; i < count; ++i, term += length) {
            V sum = inputs[term->index] * splat(term->weight);
#pragma GCC unroll 8
            for (int j = 1, end = length; j < end; ++j)
                sum = hn::MulAdd(inputs[term[j].index], splat(term[j].weight), sum);
            outputs[i] = sum;
        }
    };
    if (forms.length == 2)
        run(Fixed<2>{});
    else if (forms.length == 4)
        run(Fixed<4>{});
    else if (forms.length == 8)
        run(Fixed<8>{});
    else
        run(forms.length);
}

} // namespace

GramSystem::GramSystem(const LatticeCode& code, const TreeLayout& layout, int n_rx)
    : d_code(code), d_layout(layout), d_n_rx(n_rx), d_forms(code, layout.symbol),
      d_channel_gram(code.n_tx() * code.n_tx()), d_correlation(2 * code.n_tx() * code.n_slots()),
      d_distinct(d_forms.distinct.count), d_matched(layout.size)
{
    for (const int symbol : layout.symbol)
        d_loads.push_back(1 / code.symbol_energy(symbol));
}

template <class Antennas, class Slots>
void GramSystem::correlate(Antennas n_tx, Slots slots, const ChannelLanes& channels,
                           const V* received)
{
    const auto* y = reinterpret_cast<const Complex*>(received);
    const Complex* h = channels.entries();
    V* gram = d_channel_gram.data();
    auto* correlation = reinterpret_cast<Complex*>(d_correlation.data());
    const int n_rx = d_n_rx, antennas = n_tx, columns = slots;
#pragma GCC unroll 4
    for (int a = 0; a < antennas; ++a) {
        Complex with_h[max_tx]{}, with_y[max_slots]{};
        for (int b = a; b < antennas; ++b)
            with_h[b] = {zero(), zero()};
        for (int slot = 0; slot < columns; ++slot)
            with_y[slot] = {zero(), zero()};
        for (int rx = 0; rx < n_rx; ++rx) {
            const Complex entry = h[rx * antennas + a], weighted = entry * channels.gain(rx);
#pragma GCC unroll 4
            for (int b = a; b < antennas; ++b)
                add_product(entry, h[rx * antennas + b], with_h[b]);
#pragma GCC unroll 4
            for (int slot = 0; slot < columns; ++slot)
                add_product(weighted, y[rx * columns + slot], with_y[slot]);
        }
#pragma GCC unroll 4
        for (int b = a; b < antennas; ++b) {
            gram[b * antennas + a] = with_h[b].im;
            gram[a * antennas + b] = with_h[b].re;
        }
#pragma GCC unroll 4
        for (int slot = 0; slot < columns; ++slot)
            correlation[a * columns + slot] = with_y[slot];
    }
}

/// Row by row, each from those above it. So every entry is stored once.
template <class Size>
Mask GramSystem::eliminate(Size size, TriangularSystem& system) const
{
    const V* distinct = d_distinct.data();
    const V* matched = d_matched.data();
    const LinearForms::Term* entry = d_forms.entries.data();
    V* HWY_RESTRICT r = system.r.data();
    V* HWY_RESTRICT z = system.z.data();
    V* HWY_RESTRICT half_inverse = system.half_inverse.data();
    const V loading = system.loading;
    const int n = size;
    V largest = zero(), least = infinity(), energy = zero();
#pragma GCC unroll 16
    for (int k = 0; k < n; ++k) {
        V row[max_symbols], target = matched[k];
#pragma GCC unroll 16
        for (int j = k; j < n; ++j, ++entry)
            row[j] = distinct[entry->index] * splat(entry->weight);
        row[k] = hn::MulAdd(loading, splat(d_loads[k]), row[k]);
        largest = hn::Max(largest, row[k]);
        for (int i = 0; i < k; ++i) {
            const V above = r[i * n + k];
#pragma GCC unroll 16
            for (int j = k; j < n; ++j)
                row[j] = hn::NegMulAdd(above, r[i * n + j], row[j]);
            target = hn::NegMulAdd(above, z[i], target);
        }
        least = hn::Min(least, row[k]);
        const V inverse =
            hn::IfThenElseZero(row[k] > largest * splat(least_pivot), inverse_root(row[k]));
#pragma GCC unroll 16
        for (int j = k; j < n; ++j)
            r[k * n + j] = row[j] * inverse;
        z[k] = target * inverse;
        half_inverse[k] = splat(0.5F) * inverse;
        energy = hn::MulAdd(z[k], z[k], energy);
    }
    const Mask finite = energy < splat(1.0F / negligible);
    for (int k = 0; k < n && !hn::AllTrue(df, finite); ++k)
        z[k] = hn::IfThenElseZero(finite, z[k]);
    const V floor = hn::Max(largest * splat(least_pivot), system.noise_var * splat(least_snr));
    return hn::And(finite, least > floor);
}

void GramSystem::build(const ChannelLanes& channels, const Vectors& received)
{
    const int n_tx = d_code.n_tx(), slots = d_code.n_slots();
    if (n_tx == 2 && slots == 2)
        correlate(Fixed<2>{}, Fixed<2>{}, channels, received.data());
    else if (n_tx == 4 && slots == 4)
        correlate(Fixed<4>{}, Fixed<4>{}, channels, received.data());
    else
        correlate(n_tx, slots, channels, received.data());
    evaluate(d_forms.distinct, d_channel_gram.data(), d_distinct.data());
    evaluate(d_forms.matched, d_correlation.data(), d_matched.data());
}

Mask GramSystem::factorise(V noise_var, TriangularSystem& system) const
{
    system.noise_var = noise_var;
    system.loading = hn::Min(system.noise_var * splat(0.5F), splat(d_layout.most_loading()));
    return with_size(d_layout.size, [&](auto size) HWY_ATTR { return eliminate(size, system); });
}

} // namespace gr::stbc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
