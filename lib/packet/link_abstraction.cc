#include "packet/link_abstraction.h"

#include <Eigen/Eigenvalues>

#include <numeric>

namespace gr::stbc
{
namespace
{

/// From capacity to where half the coded packets arrive: 3.5 dB, as measured on this receiver.
constexpr double gap_to_capacity = 2.24;

template <class T>
using Matrix = Eigen::Matrix<T, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor, max_rx, max_rx>;

/// In single precision, Eigen's solver makes misaligned loads.
using Precise = Matrix<std::complex<double>>;

} // namespace

LinkAbstraction::LinkAbstraction(const Packet& packet)
    : d_plan(*packet.kind->plan),
      d_symbols(d_plan.encoder().code().n_symbols() / (2.0 * d_plan.word_slots())),
      d_bits(static_cast<double>(d_plan.encoder().n_bits()) / d_plan.shape().n_slots),
      d_is_linear(packet.kind->is_linear),
      d_modes(d_symbols > 1 ? std::min(packet.n_rx(), d_plan.shape().n_tx) : 1)
{
    const int n_rx = packet.n_rx(), n_tx = d_plan.shape().n_tx;
    Eigen::SelfAdjointEigenSolver<Precise> solver;
    for (int carrier = 0; carrier < d_plan.n_data(); ++carrier) {
        const cf32* entries = &packet.channel[carrier * n_rx * n_tx];
        Precise h = Eigen::Map<const Matrix<cf32>>(entries, n_rx, n_tx).cast<Precise::Scalar>();
        for (int rx = 0; rx < n_rx; ++rx)
            h.row(rx) /= std::sqrt(packet.burst.noise_var[rx] * static_cast<double>(n_tx));
        if (d_modes == 1) { // one stream gathers the power of all eigenmodes
            d_snrs.push_back(h.squaredNorm());
            continue;
        }
        solver.compute(n_rx < n_tx ? Precise(h * h.adjoint()) : Precise(h.adjoint() * h),
                       Eigen::EigenvaluesOnly);
        for (const double snr : solver.eigenvalues())
            d_snrs.push_back(std::max(snr, 0.0));
    }
}

std::vector<double> LinkAbstraction::capacities(double noise) const
{
    const double share = std::min(d_symbols, 1.0); // of the slots that carry a symbol
    std::vector<double> bits(d_plan.n_data());
    auto snr = d_snrs.begin();
    for (double& sum : bits) {
        double product = 1, mean_error = 0;
        for (int mode = 0; mode < d_modes; ++mode) {
            const double gain = 1 + *snr++ / (share * noise);
            product *= gain;
            mean_error += 1 / (gain * d_modes);
        }
        // An equaliser spreads the weakest mode's error over all streams.
        sum = share * (d_is_linear ? -d_modes * std::log2(mean_error) : std::log2(product));
    }
    return bits;
}

bool LinkAbstraction::arrives_coded(double noise, double rate) const
{
    double sum = 0;
    for (const double bits : capacities(gap_to_capacity * noise))
        sum += std::min(bits, d_bits);
    return sum > rate * d_bits * d_plan.n_data();
}

bool LinkAbstraction::arrives(double noise) const
{
    const auto message_bits = static_cast<double>(d_plan.message_bits());
    if (d_plan.sent_bits() > d_plan.message_bits())
        return arrives_coded(noise, message_bits / static_cast<double>(d_plan.sent_bits()));
    std::vector<double> all = capacities(noise);
    if (d_plan.is_spread())
        all = {std::reduce(all.begin(), all.end()) / d_plan.n_data()};
    // A QAM symbol of b bits is wrong with a chance of about exp(-1.5 SNR / (2^b - 1)).
    const double per_symbol = d_bits / d_symbols;
    double wrong = 0;
    for (const double bits : all)
        wrong += std::exp(-1.5 * (std::exp2(bits / d_symbols) - 1) / (std::exp2(per_symbol) - 1));
    return wrong / static_cast<double>(all.size()) * message_bits / per_symbol < 1;
}

} // namespace gr::stbc
