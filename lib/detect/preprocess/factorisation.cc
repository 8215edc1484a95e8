#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "detect/preprocess/factorisation.cc"
#include <hwy/foreach_target.h>

#include "detect/preprocess/columns-inl.h"
#include "detect/preprocess/factorisation-inl.h"

#include <cmath>

HWY_BEFORE_NAMESPACE();
namespace gr::stbc::HWY_NAMESPACE
{

namespace
{

/// Entries that should vanish may be this large, relative to a column, from rounding alone.
constexpr float coupling_tolerance = 4e-6F;

HWY_INLINE void swap_where(Mask mask, V& a, V& b)
{
#if HWY_TARGET == HWY_AVX3
    const V old_a = a;
    a = hn::IfThenElse(mask, b, a);
    b = hn::IfThenElse(mask, old_a, b);
#else // without mask registers, a blend takes up to three steps
    const V difference = hn::IfThenElseZero(mask, hn::Xor(a, b));
    a = hn::Xor(a, difference);
    b = hn::Xor(b, difference);
#endif
}

} // namespace

Factorisation::Factorisation(const LatticeCode& code, const TreeLayout& layout, int n_rx,
                             bool h_by_slot)
    : d_code(code), d_layout(layout), d_n_rx(n_rx),
      d_h_columns(code.n_tx() * (h_by_slot ? code.n_slots() : 1)),
      d_signal_rows(2 * n_rx * code.n_slots()),
      d_rows(d_signal_rows + (layout.regularised && layout.reduced ? (layout.size + 1) & ~1 : 0)),
      d_matrix(d_rows * (layout.size + 2)), d_loads(layout.size), d_weights(layout.size),
      d_offset(layout.size), d_rotation(d_rows * layout.size),
      d_scratch(std::max(d_rows, layout.size)), d_r_factor(layout.size)
{
    for (const int symbol : layout.symbol) {
        for (int slot = 0; slot < code.n_slots(); ++slot) {
            for (int antenna = 0; antenna < code.n_tx(); ++antenna) {
                if (const cf32 value = code.basis(symbol, antenna, slot); value != cf32{})
                    d_terms.push_back({antenna + (h_by_slot ? slot * code.n_tx() : 0), value});
            }
            if (std::ssize(d_terms) == d_term_ends.back())
                d_terms.push_back({0, {}});
            d_term_ends.push_back(static_cast<int>(d_terms.size()));
        }
        d_inverse_spreads.push_back(1 / std::sqrt(code.symbol_energy(symbol)));
        d_positions.push_back(static_cast<int>(d_positions.size()));
    }
    for (const auto& pair : layout.pairs)
        d_first_of_pairs.push_back(pair.re);
}

template <class Antennas>
void Factorisation::multiply_basis(Antennas n_rx, std::span<const int> positions,
                                   const Complex* HWY_RESTRICT h, V* HWY_RESTRICT matrix) const
{
    const int slots = d_code.n_slots(), columns = d_h_columns, rows = d_rows;
    const Term* terms = d_terms.data();
    const int* ends = d_term_ends.data();
    const bool sparse = std::ssize(d_terms) == d_layout.size * slots;
    for (const int k : positions) {
        auto* entries = reinterpret_cast<Complex*>(matrix + k * rows);
        for (int slot = 0, piece = k * slots; slot < slots; ++slot, ++piece) {
            const Term term = terms[ends[piece]];
            for (int rx = 0; rx < n_rx; ++rx)
                entries[rx * slots + slot] = h[rx * columns + term.antenna] * splat(term.value);
            for (int i = ends[piece] + 1; !sparse && i < ends[piece + 1]; ++i) {
                for (int rx = 0; rx < n_rx; ++rx) {
                    Complex& sum = entries[rx * slots + slot];
                    sum = sum + h[rx * columns + terms[i].antenna] * splat(terms[i].value);
                }
            }
        }
    }
}

void Factorisation::build(const ChannelLanes& channels) { build(channels, d_positions); }

void Factorisation::build(const ChannelLanes& channels, std::span<const int> positions)
{
    if (d_n_rx == 2)
        multiply_basis(Fixed<2>{}, positions, channels.entries(), column(0));
    else
        multiply_basis(d_n_rx, positions, channels.entries(), column(0));
    V loading = zero();
    if (d_layout.regularised)
        loading =
            hn::Sqrt(hn::Min(channels.noise_var() * splat(0.5F), splat(d_layout.most_loading())));
    for (int k = 0; k < d_layout.size; ++k) {
        d_r_factor.symbol[k] = splat(static_cast<float>(d_layout.symbol[k]));
        const V load = loading * splat(d_inverse_spreads[k]);
        if (d_rows == d_signal_rows) {
            d_loads[k] = load;
        } else { // a change of basis will fill the regulariser's rows
            std::fill(column(k) + d_signal_rows, column(k + 1), zero());
            column(k)[d_signal_rows + k] = load;
        }
    }
    d_r_factor.noise_var = channels.noise_var();
    d_r_factor.loading = loading * loading;
    d_has_offset = d_has_received = false;
}

void Factorisation::whiten(const ChannelLanes& channels, LaneMap map, const V* received,
                           V* column) const
{
    const int width = 2 * d_code.n_slots();
    for (int rx = 0, n_rx = d_n_rx; rx < n_rx; ++rx) {
        const V gain = hn::TableLookupLanes(channels.gain(rx), map);
        for (int i = rx * width; i < (rx + 1) * width; ++i)
            column[i] = received[i] * gain;
    }
    std::fill(column + d_signal_rows, column + d_rows, zero());
}

void Factorisation::attach(const ChannelLanes& channels, const Vectors& received)
{
    whiten(channels, map_to_self(), received.data(), column(d_layout.size + 1));
    d_has_received = true;
}

void Factorisation::change_basis_precisely(const Vectors& transform)
{
    const int size = d_layout.size;
    for (int i = 0; i < d_rows; ++i) {
        double row[max_symbols][lanes], offset[lanes] = {};
        for (int k = 0; k < size; ++k)
            std::copy_n(&d_matrix.at(k * d_rows + i, 0), lanes, row[k]);
        for (int j = 0; j < size; ++j) {
            double sum[lanes] = {};
            for (int k = 0; k < size; ++k) {
                for (int lane = 0; lane < lanes; ++lane)
                    sum[lane] += row[k][lane] * transform.at(k * size + j, lane);
            }
            for (int lane = 0; lane < lanes; ++lane)
                offset[lane] += row[j][lane] - sum[lane];
            std::copy_n(sum, lanes, &d_matrix.at(j * d_rows + i, 0));
        }
        std::copy_n(offset, lanes, &d_matrix.at(size * d_rows + i, 0));
    }
}

void Factorisation::change_basis(const Vectors& transform, bool is_large)
{
    V* matrix = d_matrix.data();
    const V* weights = transform.data();
    const auto multiply = [=, rows = d_rows](auto size) HWY_ATTR {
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
    };
    if (is_large)
        change_basis_precisely(transform);
    else if (d_layout.size == 8)
        multiply(Fixed<8>{});
    else
        multiply(d_layout.size);
    d_has_offset = true;
}

/// Brings the weakest remaining column to position k, which leaves the strong ones for the top
/// of the tree. The energies only choose, so they may lose digits as they are brought up to date.
template <class Rows>
void Factorisation::pivot(Rows rows, int k)
{
    const int size = d_layout.size;
    V* matrix = d_matrix.data();
    V* r = d_r_factor.r.data();
    V* energies = d_scratch.data();
    V* symbols = d_r_factor.symbol.data();
    const bool first = k == d_layout.sort_from;
    V least = infinity();
    for (int j = k; j < size; ++j) {
        if (first)
            energies[j] = dot(rows, matrix + j * rows, matrix + j * rows);
        else
            energies[j] = hn::NegMulAdd(r[(k - 1) * size + j], r[(k - 1) * size + j], energies[j]);
        least = hn::Min(least, energies[j]);
    }
    Mask settled = energies[k] == least;
    Held<Rows> here(rows, matrix + k * rows);
    for (int j = k + 1; j < size; ++j) {
        const Mask chosen = hn::AndNot(settled, energies[j] == least);
        if ((!is_fixed<Rows> || size - k > lanes) && none(chosen))
            continue;
        settled = hn::Or(settled, chosen);
#pragma GCC unroll 16
        for (int i = 0, end = rows; i < end; ++i)
            swap_where(chosen, here.values[i], matrix[j * rows + i]);
        for (int i = 0; i < k; ++i)
            swap_where(chosen, r[i * size + k], r[i * size + j]);
        swap_where(chosen, energies[k], energies[j]);
        swap_where(chosen, symbols[k], symbols[j]);
    }
    here.put_back(matrix + k * rows);
}

template <class Rows>
void Factorisation::orthogonalise(Rows rows)
{
    const int size = d_layout.size;
    const bool loaded = d_layout.regularised && d_rows == d_signal_rows;
    V* matrix = d_matrix.data();
    V* r = d_r_factor.r.data();
    V* z = d_r_factor.z.data();
    for (int k = 0; k < size; ++k, r += size) {
        if (k >= d_layout.sort_from && k + 1 < size)
            pivot(rows, k);
        const Held<Rows> here(rows, matrix + k * rows);
        const auto [weight, length, inverse] =
            Reflection(dot(rows, here.values, here.values), d_loads[k], loaded);
        d_weights[k] = weight;
        d_r_factor.half_inverse[k] = splat(0.5F) * inverse;
        r[k] = length;
        for (int j = k + 1; j < size; ++j)
            r[j] = project_out(rows, here.values, weight, matrix + j * rows) * inverse;
        if (d_has_offset)
            d_offset[k] = project_out(rows, here.values, weight, matrix + size * rows) * inverse;
        if (d_has_received)
            z[k] = project_out(rows, here.values, weight, matrix + (size + 1) * rows) * inverse;
    }
}

/// Half the steps, on the first column of each pair. Returns the largest entry of R that has fallen
/// below the diagonal, where the layout parts a pair; the groups make those zero.
template <class Rows>
V Factorisation::orthogonalise_pairs(Rows rows)
{
    const int size = d_layout.size;
    const bool loaded = d_layout.regularised;
    V* matrix = d_matrix.data();
    V* r = d_r_factor.r.data();
    V* z = d_r_factor.z.data();
    V misplaced = zero();
    const std::span pairs(d_layout.pairs);
    for (size_t p = 0; p < pairs.size(); ++p) {
        const auto [re, im] = pairs[p];
        const Held<Rows> here(rows, matrix + re * rows);
        const auto [weight, length, inverse] =
            Reflection(dot(rows, here.values, here.values), d_loads[re], loaded);
        r[re * size + re] = r[im * size + im] = length;
        r[re * size + im] = zero();
        d_r_factor.half_inverse[re] = d_r_factor.half_inverse[im] = splat(0.5F) * inverse;
        for (const auto [other_re, other_im] : pairs.subspan(p + 1)) {
            const Complex entry =
                project_out_complex(rows, here.values, weight, matrix + other_re * rows) * inverse;
            r[re * size + other_re] = r[im * size + other_im] = entry.re;
            r[re * size + other_im] = hn::Neg(entry.im);
            if (im < other_re) {
                r[im * size + other_re] = entry.im;
            } else {
                r[other_re * size + im] = zero();
                misplaced = hn::Max(misplaced, hn::Abs(entry.im));
            }
        }
        const Complex rotated =
            project_out_complex(rows, here.values, weight, matrix + (size + 1) * rows) * inverse;
        z[re] = rotated.re;
        z[im] = rotated.im;
    }
    return misplaced;
}

bool Factorisation::factorise_pairs(const ChannelLanes& channels, const Vectors& received)
{
    if (d_layout.pairs.empty())
        return false;
    build(channels, d_first_of_pairs);
    attach(channels, received);
    const V misplaced =
        with_size(d_rows, [&](auto rows) HWY_ATTR { return orthogonalise_pairs(rows); });
    d_r_factor.coupled = first_lanes(0);
    return none(hn::Max(misplaced, leak()) > splat(coupling_tolerance * d_layout.column_scale));
}

void Factorisation::factorise()
{
    with_size(d_rows, [&](auto rows) HWY_ATTR { orthogonalise(rows); });
    d_r_factor.coupled = leak() > splat(coupling_tolerance * d_layout.column_scale);
}

/// The largest entry of R between two groups.
V Factorisation::leak() const
{
    V largest = zero();
    int begin = 0;
    for (const int end : d_layout.group_ends) {
        for (int k = begin; k < end; ++k) {
            for (int j = end; j < d_layout.head(); ++j)
                largest = hn::Max(largest, hn::Abs(d_r_factor.r[k * d_layout.size + j]));
        }
        begin = end;
    }
    return largest;
}

void Factorisation::invert(bool unbias)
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
        const int levels = d_layout.levels[k];
        const V share = d_r_factor.noise_var * splat(unbias ? 1.5F / (levels * levels - 1) : 0);
        const V shrinkage = hn::Max(hn::NegMulAdd(energy, share, splat(1.0F)), splat(1e-6F));
        d_r_factor.boost[k] = splat(1.0F) / shrinkage;
        d_r_factor.precision[k] = hn::IfThenElseZero(energy > zero(), shrinkage / energy);
    }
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
    system.noise_var = hn::TableLookupLanes(d_r_factor.noise_var, map);
    system.loading = hn::TableLookupLanes(d_r_factor.loading, map);
    system.coupled = look_up(d_r_factor.coupled, map);
}

template <class Rows>
void Factorisation::project_received(Rows rows, LaneMap map, V* received, V* HWY_RESTRICT z)
{
    Held<Rows> rest(rows, received);
    Held<Rows> pivot(rows, d_scratch.data());
    const V* entries = d_matrix.data();
    for (int k = 0, size = d_layout.size; k < size; ++k, entries += rows) {
#pragma GCC unroll 16
        for (int i = 0, end = rows; i < end; ++i)
            pivot.values[i] = hn::TableLookupLanes(entries[i], map);
        const V weight = hn::TableLookupLanes(d_weights[k], map);
        const V half = hn::TableLookupLanes(d_r_factor.half_inverse[k], map);
        z[k] = project_out(rows, pivot.values, weight, rest.values) * (half + half);
    }
}

template <class Rows>
void Factorisation::multiply_received(Rows rows, LaneMap map, V* received, V* HWY_RESTRICT z) const
{
    const Held<Rows> values(rows, received);
    with_look_up(map, [&](auto own) HWY_ATTR {
        const V* weights = d_rotation.data();
        for (int k = 0, size = d_layout.size, stride = d_rows; k < size; ++k, weights += stride) {
            V sums[2] = {zero(), zero()};
#pragma GCC unroll 8
            for (int i = 0, end = rows; i < end; i += 2) {
#pragma GCC unroll 2
                for (int j = 0; j < 2; ++j)
                    sums[j] = hn::MulAdd(own(weights[i + j]), values.values[i + j], sums[j]);
            }
            z[k] = sums[0] + sums[1];
        }
    });
}

void Factorisation::expect_codewords(const ChannelLanes& channels, size_t per_channel)
{
    d_multiplied_out = !d_has_received && 2 * per_channel > static_cast<size_t>(d_layout.size);
    if (!d_multiplied_out)
        return;
    const int size = d_layout.size, width = 2 * d_code.n_slots();
    V* rotation = d_rotation.data();
    with_size(d_rows, [&](auto rows) HWY_ATTR {
        // Row k is column k's direction, taken back through the projections before it.
        for (int j = size - 1; j >= 0; --j) {
            const Held<decltype(rows)> pivot(rows, column(j));
            const V weight = d_weights[j], inverse = d_r_factor.half_inverse[j] * splat(2.0F);
            for (int k = j + 1; k < size; ++k)
                project_out(rows, pivot.values, weight, rotation + k * rows);
#pragma GCC unroll 16
            for (int i = 0, end = rows; i < end; ++i)
                rotation[j * rows + i] = pivot.values[i] * inverse;
        }
        for (int rx = 0; rx < d_n_rx; ++rx) {
            const V gain = channels.gain(rx);
            for (int i = rx * width; i < (rx + 1) * width; ++i) {
                for (int k = 0; k < size; ++k)
                    rotation[k * rows + i] *= gain;
            }
        }
    });
}

Mask Factorisation::rotate(const ChannelLanes& channels, LaneMap map, Vectors& received, V* z)
{
    V* values = received.data();
    if (d_multiplied_out) {
        with_size(d_signal_rows,
                  [&](auto rows) HWY_ATTR { multiply_received(rows, map, values, z); });
    } else if (!d_has_received) {
        whiten(channels, map, values, values);
        with_size(d_rows, [&](auto rows) HWY_ATTR { project_received(rows, map, values, z); });
    }
    const int size = d_layout.size;
    for (int k = 0; k < size && d_has_offset; ++k)
        z[k] -= hn::TableLookupLanes(d_offset[k], map);
    V energy = zero();
    for (int k = 0; k < size; ++k)
        energy = hn::MulAdd(z[k], z[k], energy);
    const Mask finite = energy < splat(1.0F / negligible);
    for (int k = 0; k < size && !hn::AllTrue(df, finite); ++k)
        z[k] = hn::IfThenElseZero(finite, z[k]);
    return finite;
}

} // namespace gr::stbc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
