#pragma once

#include <gnuradio/stbc/packet.h>

namespace gr::stbc
{

/// Predicts from a packet's channel how much noise it can bear, by mutual information. For the
/// usual schemes and the default detectors, that is right to about 2 dB.
class LinkAbstraction
{
public:
    /// For a demodulated packet, whose plan must outlive this.
    explicit LinkAbstraction(const Packet& packet);

    /// Whether it would arrive with `noise` times the noise that its training shows.
    bool arrives(double noise) const;

    /// The same with an outer code of this rate.
    bool arrives_coded(double noise, double rate) const;

private:
    /// In bits per slot, on each subcarrier.
    std::vector<double> capacities(double noise) const;

    const FramePlan& d_plan;
    double d_symbols; ///< complex ones per slot
    double d_bits;    ///< per slot
    bool d_is_linear;
    int d_modes;                ///< on each subcarrier
    std::vector<double> d_snrs; ///< (n_data, d_modes)
};

} // namespace gr::stbc
