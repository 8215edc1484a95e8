#include "channel/profiles.h"

#include "require.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::stbc
{
namespace
{

struct Table {
    const char* name;
    bool scalable; ///< the delays are in units of the delay spread, and otherwise in ns
    std::vector<double> delays;
    std::vector<double> powers_db;
    std::optional<double> direct_db = std::nullopt; ///< a line of sight, with the first path
};

/// tdl: 3GPP TR 38.901, tables 7.7.2-1 to 7.7.2-5. epa, eva, etu: 3GPP TS 36.104, annex B.2.
/// tgn: IEEE 802.11-03/940r4, appendix C, with the clusters of each delay added up.
const std::vector<Table>& tables()
{
    static const std::vector<Table> all{
        {"tdl-a",
         true,
         {0,      0.3819, 0.4025, 0.5868, 0.461,  0.5375, 0.6708, 0.575,
          0.7618, 1.5375, 1.8978, 2.2242, 2.1718, 2.4942, 2.5119, 3.0582,
          4.081,  4.4579, 4.5695, 4.7966, 5.0066, 5.3043, 9.6586},
         {-13.4, 0,     -2.2,  -4,    -6,    -8.2,  -9.9,  -10.5, -7.5,  -15.9, -6.6, -16.7,
          -12.4, -15.2, -10.8, -11.3, -12.7, -16.2, -18.3, -18.9, -16.6, -19.9, -29.7}},
        {"tdl-b",
         true,
         {0,      0.1072, 0.2155, 0.2095, 0.287,  0.2986, 0.3752, 0.5055,
          0.3681, 0.3697, 0.57,   0.5283, 1.1021, 1.2756, 1.5474, 1.7842,
          2.0169, 2.8294, 3.0219, 3.6187, 4.1067, 4.279,  4.7834},
         {0,    -2.2, -4,   -3.2, -9.8, -1.2,  -3.4, -5.2,  -7.6,  -3,   -8.9, -9,
          -4.8, -5.7, -7.5, -1.9, -7.6, -12.2, -9.8, -11.4, -14.9, -9.2, -11.3}},
        {"tdl-c",
         true,
         {0,      0.2099, 0.2219, 0.2329, 0.2176, 0.6366, 0.6448, 0.656,
          0.6584, 0.7935, 0.8213, 0.9336, 1.2285, 1.3083, 2.1704, 2.7105,
          4.2589, 4.6003, 5.4902, 5.6077, 6.3065, 6.6374, 7.0427, 8.6523},
         {-4.4, -1.2, -3.5, -5.2,  -2.5,  0,     -2.2,  -3.9,  -7.4, -7.1,  -10.7, -11.1,
          -5.1, -6.8, -8.7, -13.2, -13.9, -13.9, -15.8, -17.1, -16,  -15.7, -21.6, -22.8}},
        {"tdl-d",
         true,
         {0, 0.035, 0.612, 1.363, 1.405, 1.804, 2.596, 1.775, 4.042, 7.937, 9.424, 9.708, 12.525},
         {-13.5, -18.8, -21, -22.8, -17.9, -20.1, -21.9, -22.9, -27.8, -23.6, -24.8, -30, -27.7},
         -0.2},
        {"tdl-e",
         true,
         {0, 0.5133, 0.544, 0.563, 0.544, 0.7112, 1.9092, 1.9293, 1.9589, 2.6426, 3.7136, 5.4524,
          12.0034, 20.6519},
         {-22.03, -15.8, -18.1, -19.8, -22.9, -22.4, -18.6, -20.8, -22.6, -22.3, -25.6, -20.2,
          -29.8, -29.2},
         -0.03},
        {"epa", false, {0, 30, 70, 90, 110, 190, 410}, {0, -1, -2, -3, -8, -17.2, -20.8}},
        {"eva",
         false,
         {0, 30, 150, 310, 370, 710, 1090, 1730, 2510},
         {0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9}},
        {"etu",
         false,
         {0, 50, 120, 200, 230, 500, 1600, 2300, 5000},
         {-1, -1, -1, 0, 0, 0, -3, -5, -7}},
        {"tgn-a", false, {0}, {0}},
        {"tgn-b",
         false,
         {0, 10, 20, 30, 40, 50, 60, 70, 80},
         {0, -5.4, -2.5, -5.88, -9.15, -12.5, -15.6, -18.7, -21.8}},
        {"tgn-c",
         false,
         {0, 10, 20, 30, 40, 50, 60, 70, 80, 90, 110, 140, 170, 200},
         {0, -2.1, -4.3, -6.5, -8.6, -10.8, -4.36, -6.56, -8.66, -10.86, -13.7, -15.8, -18, -20.2}},
        {"tgn-d",
         false,
         {0, 10, 20, 30, 40, 50, 60, 70, 80, 90, 110, 140, 170, 200, 240, 290, 340, 390},
         {0, -0.9, -1.7, -2.6, -3.5, -4.3, -5.2, -6.1, -6.9, -7.8, -4.63, -7.22, -9.82, -12.42,
          -13.65, -17.95, -22.34, -26.7}},
        {"tgn-e",
         false,
         {0, 10, 20, 30, 50, 80, 110, 140, 180, 230, 280, 330, 380, 430, 490, 560, 640, 730},
         {-2.6, -3, -3.5, -3.9, 0.07, -1.23, -2.53, -3.83, -3.35, -5.53, -7.64, -9.86, -12.04,
          -14.21, -15.33, -18.34, -20.7, -24.6}},
        {"tgn-f",
         false,
         {0, 10, 20, 30, 50, 80, 110, 140, 180, 230, 280, 330, 400, 490, 600, 730, 880, 1050},
         {-3.3, -3.6, -3.9, -4.2, 0.03, -0.86, -1.63, -2.53, -1.45, -2.94, -4.32, -5.86, -5.24,
          -7.86, -9.35, -13.16, -16.3, -21.2}},
    };
    return all;
}

/// TR 38.901 gives the line of sight this share of the largest Doppler shift.
constexpr double direct_doppler = 0.7;

double linear(double decibels) { return std::pow(10, decibels / 10); }

} // namespace

void DelayProfile::apply(double sample_rate, ChannelSettings& settings) const
{
    const double total = std::reduce(powers.begin(), powers.end());
    settings.tap_powers.clear();
    settings.tap_delays.clear();
    for (const double power : powers)
        settings.tap_powers.push_back(static_cast<float>(power / total));
    for (const double delay : delays_ns)
        settings.tap_delays.push_back(1e-9 * delay * sample_rate);
    if (rice_k > 0) {
        settings.direct_doppler = direct_doppler;
        if (settings.fading.rice_k == 0)
            settings.fading.rice_k = static_cast<float>(rice_k);
    }
}

std::vector<std::string> profile_names()
{
    std::vector<std::string> names;
    for (const Table& table : tables())
        names.emplace_back(table.name);
    return names;
}

DelayProfile named_profile(const std::string& name, std::optional<double> delay_spread_ns)
{
    const auto table = std::ranges::find(tables(), name, &Table::name);
    require(table != tables().end(), "there is no such profile");
    require(table->scalable || !delay_spread_ns, "only the TDL profiles take a delay spread");
    DelayProfile profile;
    const double unit = table->scalable ? delay_spread_ns.value_or(nominal_delay_spread_ns) : 1;
    for (size_t path = 0; path < table->delays.size(); ++path) {
        profile.delays_ns.push_back(table->delays[path] * unit);
        profile.powers.push_back(linear(table->powers_db[path]));
    }
    if (const auto direct = table->direct_db) {
        profile.rice_k = linear(*direct) / profile.powers[0];
        profile.powers[0] += linear(*direct);
    }
    return profile;
}

} // namespace gr::stbc
