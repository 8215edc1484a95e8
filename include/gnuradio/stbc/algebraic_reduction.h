// After Rekaya-Ben Othman, Luzzi and Belfiore, "Algebraic reduction for the Golden Code".
#pragma once

#include <gnuradio/stbc/observations.h>

#include <array>

namespace gr::stbc
{

/// Eight units of determinant 1 in the Golden code's order, as row-major 2x2 matrices.
std::array<std::array<std::complex<double>, 4>, 8> golden_generators();

/// Where the search for each channel's unit begins.
enum class UnitStart {
    identity,
    previous_channel, ///< the unit just found for the channel before
    given,            ///< the unit that `units` holds on entry
};

/// For each two-column channel of `in`, finds a unit V that makes H V nearly unitary.
///
/// The search is greedy on the Gram matrix H^H H + loading * noise_var * I, where `loading` is 0,
/// or 2 for MMSE-GDFE at unit transmit power. It fills `units` (n_channels, 2, 2) and `passes`
/// (n_channels), counting the last pass, which changes nothing. A start that is no unit, or is
/// worse than the identity, is ignored. A zero or non-finite channel gets the identity.
void reduce_golden(const Observations& in, float loading, UnitStart start, cf32* units,
                   uint32_t* passes);

} // namespace gr::stbc
