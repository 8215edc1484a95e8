// The unimodular change of basis T that a reduction makes, with one channel in each lane.
#if defined(STBC_BASIS_CHANGE_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef STBC_BASIS_CHANGE_INL_H
#undef STBC_BASIS_CHANGE_INL_H
#else
#define STBC_BASIS_CHANGE_INL_H
#endif

#include "detect/search/extent.h"
#include "detect/preprocess/factorisation-inl.h"
#include "detect/preprocess/lll.h"

HWY_BEFORE_NAMESPACE();
namespace gr::stbc::HWY_NAMESPACE
{

/// A nearly singular channel has a large T. Its reduced columns are differences of far longer ones,
/// and their amplitudes are large too, so rounding errors grow as the cube of T's entries.
HWY_INLINE bool has_large_entry(const Vectors& transform, int entries, int count)
{
    V largest = zero();
    for (int i = 0; i < entries; ++i)
        largest = hn::Max(largest, hn::Abs(transform[i]));
    return !none(hn::And(largest > splat(16.0F), first_lanes(count)));
}

class BasisChange
{
public:
    explicit BasisChange(const LatticeCode& code)
        : d_code(code), d_size(code.n_symbols()), d_transform(d_size * d_size), d_units(8)
    {
    }

    const Vectors& transform() const { return d_transform; }

    /// In any lane.
    bool is_large() const { return d_is_large; }

    /// T is left multiplication by each lane's unit, in the coordinates of the Golden code.
    void from_units(const cf32* units, int count)
    {
        if (d_products.empty())
            tabulate_products();
        d_units.load_rows(floats(units), count, 8);
        for (int entry = 0; entry < d_size * d_size; ++entry) {
            const Product& product = d_products[entry];
            V sum = zero();
            for (int i = 0; i < 8; ++i)
                sum = hn::MulAdd(d_units[i], splat(product[i]), sum);
            d_transform[entry] = hn::Round(sum);
        }
        d_is_large = has_large_entry(d_units, 8, count);
    }

    void from_lll(const TriangularSystem& r_factor, int count, uint32_t* swaps)
    {
        const int entries = d_size * d_size;
        d_lane.resize(2 * entries);
        for (int lane = 0; lane < count; ++lane) {
            for (int row = 0; row < d_size; ++row) {
                for (int column = 0; column < d_size; ++column)
                    d_lane[column * d_size + row] = r_factor.r.at(row * d_size + column, lane);
            }
            const int made = reduce_lll(d_size, d_lane.data(), &d_lane[entries]);
            for (int row = 0; row < d_size; ++row) {
                for (int column = 0; column < d_size; ++column)
                    d_transform.at(row * d_size + column, lane) =
                        static_cast<float>(d_lane[entries + column * d_size + row]);
            }
            if (swaps != nullptr)
                swaps[lane] = made;
        }
        d_is_large = has_large_entry(d_transform, entries, count);
    }

    /// Takes amplitudes back to the code's own basis, and into its alphabet.
    void undo(LaneMap map, Vectors& amplitudes)
    {
        if (d_is_large)
            undo_in_integers(map, amplitudes.data());
        else if (d_size == 8)
            undo(Fixed<8>{}, map, amplitudes.data());
        else
            undo(d_size, map, amplitudes.data());
    }

private:
    template <class Size>
    HWY_INLINE void undo(Size size, LaneMap map, V* amplitudes) const
    {
        V shifted[max_symbols];
        const V* row = d_transform.data();
        for (int k = 0; k < size; ++k)
            shifted[k] = amplitudes[k] - splat(1.0F);
        for (int k = 0; k < size; ++k, row += size) {
            V sum = splat(1.0F);
            for (int j = 0; j < size; ++j)
                sum = hn::MulAdd(hn::TableLookupLanes(row[j], map), shifted[j], sum);
            const V top = splat(d_code.levels(k) - 1.0F);
            amplitudes[k] = clamp(sum, hn::Neg(top), top);
        }
    }

    /// The terms may pass 2^24, or even wrap around, but their sum is small.
    void undo_in_integers(LaneMap map, V* amplitudes) const
    {
        const auto whole = [](V value)
                               HWY_ATTR { return hn::BitCast(du, hn::ConvertTo(di, value)); };
        VBits shifted[max_symbols];
        for (int k = 0; k < d_size; ++k)
            shifted[k] = whole(amplitudes[k] - splat(1.0F));
        for (int k = 0; k < d_size; ++k) {
            VBits sum = hn::Set(du, 1);
            for (int j = 0; j < d_size; ++j)
                sum += whole(hn::TableLookupLanes(d_transform[k * d_size + j], map)) * shifted[j];
            const V top = splat(d_code.levels(k) - 1.0F);
            amplitudes[k] = clamp(hn::ConvertTo(df, hn::BitCast(di, sum)), hn::Neg(top), top);
        }
    }

    /// The weights of the eight real entries of V in one entry of T.
    using Product = std::array<float, 8>;

    /// The basis is orthogonal, so T_jk = <B_j, V B_k> / <B_j, B_j>.
    void tabulate_products()
    {
        for (int j = 0; j < d_size; ++j) {
            float energy = 0;
            for (int i = 0; i < 4; ++i)
                energy += std::norm(d_code.basis(j, i / 2, i % 2));
            for (int k = 0; k < d_size; ++k) {
                Product& product = d_products.emplace_back();
                for (int i = 0; i < 4; ++i) {
                    cf32 sum;
                    for (int slot = 0; slot < 2; ++slot)
                        sum +=
                            d_code.basis(j, i / 2, slot) * std::conj(d_code.basis(k, i % 2, slot));
                    product[2 * i] = sum.real() / energy;
                    product[2 * i + 1] = sum.imag() / energy;
                }
            }
        }
    }

    const LatticeCode& d_code;
    int d_size;
    Vectors d_transform;
    Vectors d_units;
    std::vector<Product> d_products;
    std::vector<double> d_lane;
    bool d_is_large = false;
};

} // namespace gr::stbc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
