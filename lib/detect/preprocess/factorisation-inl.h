// Sorted QR of the real channel matrix, with one channel in each lane.
//
// It is Householder's method on the matrix with the regulariser's diagonal above it. A reflection
// then touches one row of that diagonal, which is never stored. With no regulariser, that is
// modified Gram-Schmidt (Bjorck and Paige, 1992).
#if defined(STBC_FACTORISATION_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef STBC_FACTORISATION_INL_H
#undef STBC_FACTORISATION_INL_H
#else
#define STBC_FACTORISATION_INL_H
#endif

#include "detect/preprocess/channel_lanes-inl.h"
#include "detect/triangular_system-inl.h"

#include <span>

HWY_BEFORE_NAMESPACE();
namespace gr::stbc::HWY_NAMESPACE
{

class Factorisation
{
public:
    Factorisation(const LatticeCode& code, const TreeLayout& layout, int n_rx, bool h_by_slot);

    /// Forms the matrix whose column k is H B_k, and the layout's regulariser.
    void build(const ChannelLanes& channels);

    /// Substitutes g = T (w - 1) + 1 in the built matrix, so that odd w map to odd g.
    /// `transform` is T, row-major and unimodular. If it `is_large`, the sums are in double.
    void change_basis(const Vectors& transform, bool is_large);

    /// If each channel has one codeword, this lets factorise() rotate it too, in time that it would
    /// spend waiting. rotate() must then get the z of r_factor().
    void attach(const ChannelLanes& channels, const Vectors& received);

    /// Factorises the built matrix in place.
    void factorise();

    /// Does all of build(), attach() and factorise() in complex numbers, which takes half the
    /// time. False if the layout has no pairs, or if a singular channel needs the real steps.
    bool factorise_pairs(const ChannelLanes& channels, const Vectors& received);

    /// Multiplies the reflections out, which makes rotate() faster if each channel has this many
    /// codewords. Call it after every factorise(), or never.
    void expect_codewords(const ChannelLanes& channels, size_t per_channel);

    /// Fills the system's `boost` and `precision`.
    void invert(bool unbias);

    /// Its `z` and priors are the caller's to use.
    TriangularSystem& r_factor() { return d_r_factor; }

    /// Gives each lane of `system` the R factor of its channel.
    void spread(LaneMap map, TriangularSystem& system) const;

    /// Sets z from `received`, which has rows() vectors and is overwritten.
    /// Returns the lanes that are finite; the others get z = 0.
    Mask rotate(const ChannelLanes& channels, LaneMap map, Vectors& received, V* z);

    int rows() const { return d_rows; }

private:
    /// One non-zero entry of a basis matrix. An empty slot has one that is zero.
    struct Term {
        int antenna; ///< its column in h
        cf32 value;
    };

    V* column(int index) { return &d_matrix[index * d_rows]; }
    void build(const ChannelLanes& channels, std::span<const int> positions);
    void change_basis_precisely(const Vectors& transform);
    V leak() const;
    void whiten(const ChannelLanes& channels, LaneMap map, const V* received, V* column) const;
    template <class Antennas>
    void multiply_basis(Antennas n_rx, std::span<const int> positions, const Complex* h,
                        V* matrix) const;
    template <class Rows>
    V orthogonalise_pairs(Rows rows);
    template <class Rows>
    void pivot(Rows rows, int k);
    template <class Rows>
    void orthogonalise(Rows rows);
    template <class Rows>
    void project_received(Rows rows, LaneMap map, V* received, V* z);
    template <class Rows>
    void multiply_received(Rows rows, LaneMap map, V* received, V* z) const;

    const LatticeCode& d_code;
    const TreeLayout& d_layout;
    int d_n_rx;
    int d_h_columns;
    int d_signal_rows;
    int d_rows;
    bool d_has_offset = false;
    bool d_has_received = false;
    bool d_multiplied_out = false;
    std::vector<float> d_inverse_spreads; ///< one over the RMS of each position's amplitudes
    std::vector<Term> d_terms;
    std::vector<int> d_term_ends{0}; ///< for each position and slot, after a zero
    std::vector<int> d_positions, d_first_of_pairs;
    Vectors d_matrix;   ///< column-major; last come a new basis's offset and an attached y
    Vectors d_loads;    ///< the regulariser's diagonal, unless it is in the matrix
    Vectors d_weights;  ///< of each column's projection
    Vectors d_offset;   ///< rotated
    Vectors d_rotation; ///< (size, rows)
    Vectors d_scratch;
    TriangularSystem d_r_factor;
};

} // namespace gr::stbc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
