#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "detect/preprocess/factorisation.cc"
#include <hwy/foreach_target.h>

#include "detect/search/extent.h"
#include "detect/preprocess/factorisation-inl.h"

#include <cmath>

HWY_BEFORE_NAMESPACE();
namespace gr::stbc::HWY_NAMESPACE
{

namespace
{

/// Squared norms below this are zero; the matrix's largest entries are near 1.
constexpr float negligible = 1e-30F;

/// Entries that should vanish may be this large, relative to a column, from rounding alone.
constexpr float coupling_tolerance = 4e-6F;

/// Two partial sums halve the chain of dependent additions.
HWY_INLINE V dot(const V* a, const V* b, int begin, int end)
{
    V even = zero();
    V odd = zero();
    int i = begin;
    for (; i + 1 < end; i += 2) {
        even = hn::MulAdd(a[i], b[i], even);
        odd = hn::MulAdd(a[i + 1], b[i + 1], odd);
    }
    return (i < end ? hn::MulAdd(a[i], b[i], even) : even) + odd;
}

HWY_INLINE void reflect(const V* HWY_RESTRICT reflector, V weight, int k, int rows,
                        V* HWY_RESTRICT target)
{
    const V amount = dot(reflector, target, k, rows) * weight;
    for (int i = k; i < rows; ++i)
        target[i] = hn::NegMulAdd(amount, reflector[i], target[i]);
}

/// The same for `Count` columns that lie `stride` apart, which share the reflector's loads.
template <int Count>
HWY_INLINE void reflect_several(const V* HWY_RESTRICT reflector, V weight, int k, int end,
                                int stride, V* HWY_RESTRICT targets)
{
    V amounts[Count];
    std::fill_n(amounts, Count, zero());
    for (int i = k; i < end; ++i) {
        for (int j = 0; j < Count; ++j)
            amounts[j] = hn::MulAdd(reflector[i], targets[j * stride + i], amounts[j]);
    }
    for (V& amount : amounts)
        amount *= weight;
    for (int i = k; i < end; ++i) {
        for (int j = 0; j < Count; ++j)
            targets[j * stride + i] =
                hn::NegMulAdd(amounts[j], reflector[i], targets[j * stride + i]);
    }
}

HWY_INLINE void swap_where(Mask mask, V& a, V& b)
{
    const V old_a = a;
    a = hn::IfThenElse(mask, b, a);
    b = hn::IfThenElse(mask, old_a, b);
}

/// Calls run(rows, size), with constants for a 2x2 code with and without its regulariser.
template <class Run>
HWY_INLINE auto with_sizes(int rows, int size, const Run& run)
{
    if (size == 8 && rows == 8)
        return run(Fixed<8>{}, Fixed<8>{});
    if (size == 8 && rows == 16)
        return run(Fixed<16>{}, Fixed<8>{});
    return run(rows, size);
}

} // namespace

Factorisation::Factorisation(const LatticeCode& code, const TreeLayout& layout,
                             const Observations& in)
    : d_code(code), d_layout(layout), d_n_rx(in.n_rx),
      d_h_columns(in.h_columns(code.n_tx(), code.n_slots())),
      d_signal_rows(2 * in.n_rx * code.n_slots()),
      d_rows(std::max(layout.size, d_signal_rows + (layout.regularised ? layout.size : 0))),
      d_matrix(d_rows * (layout.size + 1)), d_reflector_weights(layout.size),
      d_rotation(d_signal_rows * d_rows), d_signs(layout.size), d_scratch(layout.size),
      d_r_factor(layout.size)
{
    for (const int symbol : layout.symbol) {
        for (int slot = 0; slot < code.n_slots(); ++slot) {
            for (int antenna = 0; antenna < code.n_tx(); ++antenna) {
                if (const cf32 value = code.basis(symbol, antenna, slot); value != cf32{})
                    d_terms.push_back({antenna + (in.h_by_slot ? slot * code.n_tx() : 0), value});
            }
            d_term_ends.push_back(static_cast<int>(d_terms.size()));
        }
    }
}

void Factorisation::build(const ChannelLanes& channels)
{
    const int slots = d_code.n_slots();
    V loading = zero();
    if (d_layout.regularised) {
        // Heavier loading would drown the channel in rounding error.
        const float cap = d_layout.column_scale * (d_layout.exact_regulariser ? 1.0F : 1e3F);
        loading = hn::Min(hn::Sqrt(channels.noise_var() * splat(0.5F)), splat(cap));
    }
    // Copies, because a store of a vector might change any member, for all the compiler knows.
    const Complex* h = channels.entries();
    const Term* terms = d_terms.data();
    const int* ends = d_term_ends.data();
    const int n_rx = d_n_rx, columns = d_h_columns, signal_rows = d_signal_rows, rows = d_rows;
    const Term* begin = terms;
    V* entries = column(0);
    for (int k = 0, size = d_layout.size; k < size; ++k, entries += rows) {
        for (int slot = 0; slot < slots; ++slot) {
            const Term* end = terms + *ends++;
            for (int rx = 0; rx < n_rx; ++rx) {
                Complex sum{zero(), zero()};
                for (const Term* term = begin; term != end; ++term)
                    sum = sum + h[rx * columns + term->antenna] * splat(term->value);
                entries[2 * (rx * slots + slot)] = sum.re;
                entries[2 * (rx * slots + slot) + 1] = sum.im;
            }
            begin = end;
        }
        for (int i = signal_rows; i < rows; ++i)
            entries[i] = zero();
        if (d_layout.regularised) {
            const float spread = std::sqrt(d_code.symbol_energy(d_layout.symbol[k]));
            entries[d_signal_rows + k] = loading * splat(1.0F / spread);
        }
        d_r_factor.symbol[k] = splat(static_cast<float>(k));
    }
    d_r_factor.noise_var = channels.noise_var();
    d_r_factor.loading = loading * loading;
    d_has_offset = false;
}

void Factorisation::change_basis(const Vectors& transform)
{
    V* matrix = d_matrix.data();
    const V* weights = transform.data();
    with_sizes(d_rows, d_layout.size, [=](auto rows, auto size) HWY_ATTR {
        for (int i = 0; i < rows; ++i) {
            V row[max_symbols];
            V offset = zero();
            for (int k = 0; k < size; ++k) {
                row[k] = matrix[k * rows + i];
                offset += row[k];
            }
            for (int j = 0; j < size; ++j) {
                V sum = zero();
                for (int k = 0; k < size; ++k)
                    sum = hn::MulAdd(row[k], weights[k * size + j], sum);
                matrix[j * rows + i] = sum;
                offset -= sum;
            }
            matrix[size * rows + i] = offset;
        }
    });
    d_has_offset = true;
}

/// Brings the weakest remaining column to position k, which leaves the strong ones for the top
/// of the tree.
void Factorisation::pivot(int k)
{
    V least = infinity();
    V weakest = zero();
    for (int j = k; j < d_layout.size; ++j) {
        const V energy = dot(column(j), column(j), k, d_rows);
        weakest = hn::IfThenElse(energy < least, splat(static_cast<float>(j)), weakest);
        least = hn::Min(least, energy);
    }
    V* here = column(k);
    const int rows = d_rows;
    for (int j = k + 1; j < d_layout.size; ++j) {
        const Mask chosen = weakest == splat(static_cast<float>(j));
        if (none(chosen))
            continue;
        V* there = column(j);
        for (int i = 0; i < rows; ++i)
            swap_where(chosen, here[i], there[i]);
        swap_where(chosen, d_r_factor.symbol[k], d_r_factor.symbol[j]);
    }
}

template <class Rows, class Size>
void Factorisation::reflect_columns(Rows row_count, Size column_count)
{
    const int rows = row_count;
    const int size = column_count;
    V* matrix = d_matrix.data();
    V* r = d_r_factor.r.data();
    const int columns = size + (d_has_offset ? 1 : 0);
#pragma GCC unroll 8
    for (int k = 0; k < size; ++k) {
        if (k >= d_layout.sort_from && k + 1 < size)
            pivot(k);
        V* reflector = matrix + k * rows;
        // Until columns are mixed or swapped, the regulariser's rows below this one hold zeros.
        const bool diagonal = d_layout.regularised && !d_has_offset && k < d_layout.sort_from;
        const int end = diagonal ? d_signal_rows + k + 1 : rows;
        const V energy = dot(reflector, reflector, k, end);
        const Mask nonzero = energy > splat(negligible);
        const V length = hn::IfThenElseZero(nonzero, hn::Sqrt(energy));
        const V pivot_size = length + hn::Abs(reflector[k]);
        const V weight = hn::IfThenElseZero(nonzero, splat(1.0F) / (length * pivot_size));
        d_signs[k] = hn::CopySign(splat(1.0F), hn::Neg(reflector[k]));
        reflector[k] = hn::CopySign(pivot_size, reflector[k]);
        d_reflector_weights[k] = weight;
        r[k * size + k] = length;
        d_r_factor.half_inverse[k] = splat(0.5F) * weight * pivot_size;
        int j = k + 1;
        for (; j + 4 <= columns; j += 4)
            reflect_several<4>(reflector, weight, k, end, rows, matrix + j * rows);
        for (; j < columns; ++j)
            reflect(reflector, weight, k, end, matrix + j * rows);
    }
    for (int k = 0; k < size; ++k) {
        for (int j = k + 1; j < size; ++j)
            r[k * size + j] = matrix[j * rows + k] * d_signs[k];
    }
}

void Factorisation::factorise()
{
    with_sizes(d_rows, d_layout.size,
               [&](auto rows, auto size) HWY_ATTR { reflect_columns(rows, size); });

    V leak = zero();
    int begin = 0;
    for (const int end : d_layout.group_ends) {
        for (int k = begin; k < end; ++k) {
            for (int j = end; j < d_layout.head(); ++j)
                leak = hn::Max(leak, hn::Abs(d_r_factor.r[k * d_layout.size + j]));
        }
        begin = end;
    }
    d_r_factor.coupled = leak > splat(coupling_tolerance * d_layout.column_scale);
}

void Factorisation::invert()
{
    const int size = d_layout.size;
    Vectors& row = d_scratch;
    for (int k = 0; k < size; ++k) {
        V energy = zero();
        for (int j = k; j < size; ++j) {
            V rest = splat(j == k ? 1.0F : 0.0F);
            for (int i = k; i < j; ++i)
                rest = hn::NegMulAdd(row[i], d_r_factor.r[i * size + j], rest);
            row[j] = rest * d_r_factor.half_inverse[j] * splat(2.0F);
            energy = hn::MulAdd(row[j], row[j], energy);
        }
        d_r_factor.error_gain[k] = energy;
    }
    d_inverted = true;
}

void Factorisation::spread(LaneMap map, TriangularSystem& system) const
{
    const int size = d_layout.size;
    const V* from = d_r_factor.r.data();
    V* to = system.r.data();
    for (int k = 0; k < size; ++k) {
        for (int j = k * size + k; j < (k + 1) * size; ++j)
            to[j] = hn::TableLookupLanes(from[j], map);
        system.half_inverse[k] = hn::TableLookupLanes(d_r_factor.half_inverse[k], map);
    }
    for (int k = d_layout.sort_from; k < size; ++k)
        system.symbol[k] = hn::TableLookupLanes(d_r_factor.symbol[k], map);
    for (int k = 0; k < size && d_inverted; ++k)
        system.error_gain[k] = hn::TableLookupLanes(d_r_factor.error_gain[k], map);
    system.noise_var = hn::TableLookupLanes(d_r_factor.noise_var, map);
    system.loading = hn::TableLookupLanes(d_r_factor.loading, map);
    const V coupled = hn::IfThenElseZero(d_r_factor.coupled, splat(1.0F));
    system.coupled = hn::TableLookupLanes(coupled, map) > zero();
}

template <class Rows, class Size>
void Factorisation::reflect_received(Rows row_count, Size column_count, LaneMap map,
                                     V* HWY_RESTRICT received, V* HWY_RESTRICT z) const
{
    const int rows = row_count;
    const int size = column_count;
    const V* matrix = d_matrix.data();
#pragma GCC unroll 8
    for (int k = 0; k < size; ++k) {
        const V* reflector = matrix + k * rows;
        V sums[2] = {zero(), zero()};
#pragma GCC unroll 16
        for (int i = k; i < rows; ++i) {
            const V sum = hn::MulAdd(hn::TableLookupLanes(reflector[i], map), received[i], sums[0]);
            sums[0] = sums[1];
            sums[1] = sum;
        }
        const V amount = (sums[0] + sums[1]) * hn::TableLookupLanes(d_reflector_weights[k], map);
#pragma GCC unroll 16
        for (int i = k; i < rows; ++i)
            received[i] =
                hn::NegMulAdd(amount, hn::TableLookupLanes(reflector[i], map), received[i]);
        z[k] = received[k];
    }
}

template <class Rows, class Size>
void Factorisation::multiply_received(Rows rows, Size size, LaneMap map,
                                      const V* HWY_RESTRICT received, V* HWY_RESTRICT z) const
{
    constexpr int together = 8;
    for (int first = 0; first < size; first += together) {
        const int count = std::min<int>(together, size - first);
        V sums[together];
        std::fill_n(sums, together, zero());
        const V* image = d_rotation.data() + first;
        for (int i = 0; i < d_signal_rows; ++i, image += rows) {
#pragma GCC unroll 8
            for (int k = 0; k < together; ++k) {
                if (k < count)
                    sums[k] = hn::MulAdd(hn::TableLookupLanes(image[k], map), received[i], sums[k]);
            }
        }
#pragma GCC unroll 8
        for (int k = 0; k < together; ++k) {
            if (k < count)
                z[first + k] = sums[k];
        }
    }
}

void Factorisation::expect_codewords(const ChannelLanes& channels, size_t per_channel)
{
    d_multiplied_out = per_channel >= static_cast<size_t>(d_signal_rows);
    if (!d_multiplied_out)
        return;
    V* images = d_rotation.data();
    std::fill_n(images, d_signal_rows * d_rows, zero());
    for (int i = 0; i < d_signal_rows; ++i)
        images[i * d_rows + i] = channels.gain(i / (2 * d_code.n_slots()));
    with_sizes(d_rows, d_layout.size, [&](auto rows, auto size) HWY_ATTR {
        for (int k = 0; k < size; ++k) {
            for (int i = 0; i < d_signal_rows; ++i)
                reflect(column(k), d_reflector_weights[k], k, rows, images + i * rows);
        }
    });
}

Mask Factorisation::rotate(const ChannelLanes& channels, LaneMap map, Vectors& received,
                           TriangularSystem& system) const
{
    V* values = received.data();
    V* z = system.z.data();
    const int width = 2 * d_code.n_slots();
    for (int rx = 0; rx < d_n_rx && !d_multiplied_out; ++rx) {
        const V gain = hn::TableLookupLanes(channels.gain(rx), map);
        for (int i = rx * width; i < (rx + 1) * width; ++i)
            values[i] *= gain;
    }
    for (int i = d_signal_rows; i < d_rows && !d_multiplied_out; ++i)
        values[i] = zero();
    return with_sizes(d_rows, d_layout.size, [&](auto rows, auto size) HWY_ATTR {
        if (d_multiplied_out)
            multiply_received(rows, size, map, values, z);
        else
            reflect_received(rows, size, map, values, z);
        const V* offset = d_has_offset ? d_matrix.data() + size * rows : nullptr;
        const V* signs = d_signs.data();
        V energy = zero();
        for (int k = 0; k < size; ++k) {
            const V value = offset != nullptr ? z[k] - hn::TableLookupLanes(offset[k], map) : z[k];
            z[k] = value * hn::TableLookupLanes(signs[k], map);
            energy = hn::MulAdd(value, value, energy);
        }
        const Mask finite = energy < splat(1.0F / negligible);
        for (int k = 0; k < size && !hn::AllTrue(df, finite); ++k)
            z[k] = hn::IfThenElseZero(finite, z[k]);
        return finite;
    });
}

} // namespace gr::stbc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
