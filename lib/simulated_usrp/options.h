// What a device address may say to the simulated USRP. docs/radios.md explains each key.
#pragma once

#include <uhd/types/device_addr.hpp>

#include <string>
#include <vector>

namespace gr::stbc::simulated
{

inline constexpr const char* device_type = "stbc_sim";

/// In each direction, over all boards of a device.
inline constexpr int max_antennas = 4;

struct Frontend {
    std::string slot;
    std::string name;
};

/// The traits of a real product that a program can trip over.
struct Model {
    std::string key;
    std::string product;
    std::vector<Frontend> frontends;   ///< of one board
    std::vector<double> master_clocks; ///< the default first; none if it follows the rate
    std::vector<std::string> tx_antennas;
    std::vector<std::string> rx_antennas;
    double max_gain;
    bool locks_internally; ///< whether `ref_locked` holds with no outside reference
};

/// Every accessor throws uhd::value_error, naming the key, if the value does not fit.
class Options
{
public:
    /// Refuses unknown keys, so that a misspelt one is not ignored.
    explicit Options(uhd::device_addr_t address);

    const Model& model() const;
    int boards() const;

    bool has(const std::string& key) const { return d_address.has_key(key); }
    std::string text(const std::string& key) const { return d_address.get(key, ""); }

    /// The default where the key is absent.
    double number(const std::string& key) const;
    std::string choice(const std::string& key) const;

    /// Adds the keys of `other` that describe the path between the antennas and are absent here.
    void adopt_path_of(const Options& other);

private:
    uhd::device_addr_t d_address;
};

} // namespace gr::stbc::simulated
