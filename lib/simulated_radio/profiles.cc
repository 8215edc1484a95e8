#include "profiles.h"

#include <boost/property_tree/ini_parser.hpp>

#include <iterator>

namespace gr::stbc::simulated
{
namespace
{

template <class Item>
std::vector<Item> split(const std::string& text)
{
    std::istringstream stream(text);
    stream.imbue(std::locale::classic());
    return {std::istream_iterator<Item>(stream), {}};
}

std::vector<Profile> parse(const char* text)
{
    std::istringstream stream(text);
    boost::property_tree::ptree file;
    read_ini(stream, file);
    std::vector<Profile> profiles;
    for (const auto& section : file) {
        Profile& profile = profiles.emplace_back(Profile{section.first, {}});
        for (std::string from = profile.key; !from.empty();) {
            for (const auto& [name, value] : file.get_child(from))
                profile.entries.emplace(name, value.data());
            from = file.get_child(from).get("like", "");
        }
    }
    return profiles;
}

} // namespace

std::string Profile::text(const std::string& name) const
{
    return entries.contains(name) ? entries.at(name) : "";
}

std::vector<std::string> Profile::words(const std::string& name) const
{
    return split<std::string>(text(name));
}

std::vector<double> Profile::numbers(const std::string& name) const
{
    return split<double>(text(name));
}

double Profile::number(const std::string& name) const
{
    return text(name).empty() ? 0 : numbers(name).at(0);
}

std::vector<Profile> usrp_profiles()
{
    return parse(
#include "usrp.ini.inc"
    );
}

std::vector<Profile> soapy_profiles()
{
    return parse(
#include "soapy.ini.inc"
    );
}

} // namespace gr::stbc::simulated
