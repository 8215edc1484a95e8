#pragma once

#include <stdexcept>

namespace gr::stbc
{

inline void require(bool condition, const char* message)
{
    if (!condition)
        throw std::invalid_argument(message);
}

} // namespace gr::stbc
