// Sizes that are either an int or a compile-time constant. Code written over both is compiled
// once for any code, and once more, fully unrolled, for each shape that has to be fast.
#pragma once

#include <type_traits>

namespace gr::stbc
{

template <int N>
using Fixed = std::integral_constant<int, N>;

template <class Extent>
inline constexpr bool is_fixed = !std::is_same_v<Extent, int>;

constexpr int below(int level) { return level - 1; }

template <int N>
constexpr Fixed<N - 1> below(Fixed<N> /*level*/)
{
    return {};
}

constexpr int above(int level) { return level + 1; }

template <int N>
constexpr Fixed<N + 1> above(Fixed<N> /*level*/)
{
    return {};
}

/// False where the compiler can tell that `End` is not above `Floor`; this ends a recursion.
template <class End, class Floor>
constexpr bool may_exceed()
{
    if constexpr (is_fixed<End> && is_fixed<Floor>)
        return End::value > Floor::value;
    else
        return true;
}

} // namespace gr::stbc
