// What a device address may say to the simulated USRP. docs/radios.md explains each key.
#pragma once

#include "models.h"

#include <uhd/types/device_addr.hpp>

#include <string>

namespace gr::stbc::simulated
{

inline constexpr const char* device_type = "stbc_sim";

/// In each direction, over all boards of a device.
inline constexpr int max_antennas = 4;

/// Every accessor throws uhd::value_error, naming the key, if the value does not fit.
class Options
{
public:
    /// Refuses unknown keys, so that a misspelt one is not ignored.
    explicit Options(uhd::device_addr_t address);

    /// From soapy.ini if the address has a `driver`, and else from usrp.ini.
    const Model& model() const { return *d_model; }
    int boards() const;
    bool has_rf_chain() const { return has("attenuation"); }

    bool has(const std::string& key) const { return d_address.has_key(key); }
    std::string text(const std::string& key) const { return d_address.get(key, ""); }

    /// The default where the key is absent.
    double number(const std::string& key) const;
    std::string choice(const std::string& key) const;

    /// Of a list with slashes between its entries; empty where the key is absent.
    std::vector<double> numbers(const std::string& key) const;

    /// Adds the keys of `other` that describe the path between the antennas and are absent here.
    void adopt_path_of(const Options& other);

    /// Takes the offset and the motion out of the path.
    void stand_still();

    /// Those keys and `air`, as an address.
    std::string path_address() const;

private:
    void check_path() const;

    uhd::device_addr_t d_address;
    const Model* d_model;
};

} // namespace gr::stbc::simulated
