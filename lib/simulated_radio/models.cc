#include "models.h"

namespace gr::stbc::simulated
{
namespace
{

std::vector<Model> models_of(const std::vector<Profile>& profiles)
{
    return {profiles.begin(), profiles.end()};
}

} // namespace

Model::Model(const Profile& profile)
    : Profile(profile), core{static_cast<int64_t>(number("packet_samples")),
                             flag("discards_slowly")},
      bus(number("bus"))
{
    for (const std::string& subdevice : words("subdevices"))
        frontends.push_back({subdevice.substr(0, 1), subdevice.substr(2)});
}

// Built on first use: UHD may load this library while its own statics are being made.
const std::vector<Model>& models(bool soapy)
{
    static const auto usrps = models_of(usrp_profiles()), others = models_of(soapy_profiles());
    return soapy ? others : usrps;
}

} // namespace gr::stbc::simulated
