#pragma once

#include <array>
#include <cstdint>

namespace gr::stbc::gf256
{

inline constexpr int order = 255; ///< of the multiplicative group

struct Tables {
    std::array<uint8_t, 2 * order> power{}; ///< twice over, so that two logarithms can be added
    std::array<uint8_t, 256> log{};
};

inline constexpr Tables tables = [] {
    Tables result;
    unsigned value = 1;
    for (int i = 0; i < order; ++i) {
        result.power[i] = result.power[i + order] = value;
        result.log[value] = i;
        value = value << 1U ^ (value & 0x80U ? 0x11dU : 0U);
    }
    return result;
}();

constexpr int reduce(int exponent) { return (exponent % order + order) % order; }
constexpr uint8_t power(int exponent) { return tables.power[reduce(exponent)]; }
constexpr int log(uint8_t value) { return tables.log[value]; }

constexpr uint8_t multiply(uint8_t a, uint8_t b)
{
    return a == 0 || b == 0 ? 0 : tables.power[log(a) + log(b)];
}

constexpr uint8_t divide(uint8_t a, uint8_t b)
{
    return a == 0 ? 0 : tables.power[log(a) + order - log(b)];
}

} // namespace gr::stbc::gf256
