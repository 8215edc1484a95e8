#pragma once

#include "profiles.h"

#include <cstdint>

namespace gr::stbc::simulated
{

struct Frontend {
    std::string slot;
    std::string name;
};

/// The FPGA's transmit control, after Ettus's Verilog.
struct TxCore {
    int64_t packet_samples; ///< of a transport packet
    bool discards_slowly;   ///< whether throwing a late packet away takes as long as sending it
};

/// A radio's profile, with what the streamers ask of it all the time.
struct Model : Profile {
    explicit Model(const Profile& profile);

    std::vector<Frontend> frontends; ///< of one board
    TxCore core;
    double bus;
};

/// The USRPs, or the radios behind SoapySDR. The default comes first.
const std::vector<Model>& models(bool soapy);

} // namespace gr::stbc::simulated
