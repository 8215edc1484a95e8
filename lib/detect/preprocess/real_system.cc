#include "detect/preprocess/real_system.h"

#include "interrupt.h"

#include <algorithm>
#include <cmath>
#include <limits>

namespace gr::stbc
{

RealSystem::RealSystem(const LatticeCode& code, const Observations& in)
    : d_code(code), d_in(in), d_channel(in.n_channels), d_weights(in.n_rx),
      d_matrix(2 * in.n_rx * code.n_slots() * code.n_symbols()), d_y(2 * in.n_rx * code.n_slots())
{
}

void RealSystem::load_channel()
{
    const int slots = d_code.n_slots();
    const int n_tx = d_code.n_tx();
    for (int rx = 0; rx < d_in.n_rx; ++rx) {
        const double noise = std::max(d_in.noise(d_channel, rx), std::numeric_limits<float>::min());
        d_weights[rx] = 1 / std::sqrt(noise);
        const cf32* row = d_in.h + (d_channel * d_in.n_rx + rx) * d_in.h_columns(n_tx, slots);
        for (int k = 0; k < d_code.n_symbols(); ++k) {
            for (int slot = 0; slot < slots; ++slot) {
                const cf32* h = row + (d_in.h_by_slot ? slot * n_tx : 0);
                std::complex<double> sum;
                for (int tx = 0; tx < n_tx; ++tx)
                    sum += std::complex<double>(h[tx]) *
                           std::complex<double>(d_code.basis(k, tx, slot));
                double* entry = &d_matrix[k * rows() + 2 * (rx * slots + slot)];
                entry[0] = sum.real() * d_weights[rx];
                entry[1] = sum.imag() * d_weights[rx];
            }
        }
    }
    d_finite_channel = std::ranges::all_of(d_matrix, [](double v) { return std::isfinite(v); });
}

bool RealSystem::load(size_t block, int codeword)
{
    check_interrupt(); // for all the searches that work a codeword at a time
    const size_t channel = (block * d_in.codewords + codeword) / d_in.codewords_per_channel();
    d_new_channel = channel != d_channel;
    d_channel = channel;
    if (d_new_channel)
        load_channel();
    const int slots = d_code.n_slots();
    for (int rx = 0; rx < d_in.n_rx; ++rx) {
        const cf32* y = d_in.y + ((block * d_in.n_rx + rx) * d_in.codewords + codeword) * slots;
        for (int slot = 0; slot < slots; ++slot) {
            d_y[2 * (rx * slots + slot)] = y[slot].real() * d_weights[rx];
            d_y[2 * (rx * slots + slot) + 1] = y[slot].imag() * d_weights[rx];
        }
    }
    return d_finite_channel && std::isfinite(dot(y(), y()));
}

} // namespace gr::stbc
