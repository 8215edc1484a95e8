// Reads the radios' profiles, which are built in from python/stbc/devices.
#pragma once

#include <map>
#include <string>
#include <vector>

namespace gr::stbc::simulated
{

/// One section, with the keys of the one that it is `like`. An absent key is empty, 0 or false.
struct Profile {
    std::string key;
    std::map<std::string, std::string> entries;

    std::string text(const std::string& name) const;
    std::vector<std::string> words(const std::string& name) const;
    std::vector<double> numbers(const std::string& name) const;
    double number(const std::string& name) const;
    bool flag(const std::string& name) const { return text(name) == "true"; }
};

/// In the order of their files.
std::vector<Profile> usrp_profiles();
std::vector<Profile> soapy_profiles();

} // namespace gr::stbc::simulated
