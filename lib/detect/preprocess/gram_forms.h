// A codeword's metric is g^T G g - 2 b^T g and a constant. Whatever the code, G is linear in
// H^H H and b in H^H Y. These tables say how, and are found from the basis alone.
#pragma once

#include <gnuradio/stbc/lattice_code.h>

#include <span>
#include <vector>

namespace gr::stbc
{

/// Sparse linear forms, all padded to one length.
struct LinearForms {
    struct Term {
        int index;
        float weight;
    };

    explicit LinearForms(const std::vector<std::vector<Term>>& forms = {});

    int count;
    int length = 1;
    std::vector<Term> terms; ///< (count, length)
};

/// The inputs are real. Those of H^H H are (n_tx, n_tx), with the real parts on and above the
/// diagonal and the imaginary part of entry (a, b) at (b, a). Those of H^H Y are (n_tx, n_slots,
/// 2).
struct GramForms {
    /// `symbols` lists them in the order of G's rows.
    GramForms(const LatticeCode& code, std::span<const int> symbols);

    /// Of H^H H. An algebraic code has far fewer than G has entries.
    LinearForms distinct;

    /// G's upper triangle, row by row: each entry is a multiple of one of those.
    std::vector<LinearForms::Term> entries;

    LinearForms matched; ///< b, of H^H Y
};

/// The order that a sorted QR tends to on Rayleigh channels, from the bottom of the tree up.
std::vector<int> likely_order(const LatticeCode& code, int n_rx);

} // namespace gr::stbc
