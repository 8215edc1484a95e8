#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "channel/fading.cc"
#include <hwy/foreach_target.h>

#include <gnuradio/stbc/fading.h>

#include "simd/lanes-inl.h"

#include <algorithm>
#include <bit>
#include <cmath>

HWY_BEFORE_NAMESPACE();
namespace gr::stbc::HWY_NAMESPACE
{

void add_products(const cf32* h, const cf32* x, size_t n_blocks, int n_rx, int n_tx, int n_slots,
                  cf32* y)
{
    const int h_size = n_rx * n_tx;
    const int x_size = n_tx * n_slots;
    const int y_size = n_rx * n_slots;
    Vectors channel(2 * h_size);
    Vectors sent(2 * x_size);
    Vectors received(2 * y_size);
    const auto* hs = reinterpret_cast<const Complex*>(channel.data());
    const auto* xs = reinterpret_cast<const Complex*>(sent.data());
    auto* ys = reinterpret_cast<Complex*>(received.data());
    for (size_t first = 0; first < n_blocks; first += lanes) {
        const int count = static_cast<int>(std::min<size_t>(lanes, n_blocks - first));
        channel.load_rows(floats(h + first * h_size), count, 2 * h_size);
        sent.load_rows(floats(x + first * x_size), count, 2 * x_size);
        received.load_rows(floats(y + first * y_size), count, 2 * y_size);
        for (int rx = 0; rx < n_rx; ++rx) {
            for (int slot = 0; slot < n_slots; ++slot) {
                Complex& sum = ys[rx * n_slots + slot];
                for (int tx = 0; tx < n_tx; ++tx)
                    sum = sum + hs[rx * n_tx + tx] * xs[tx * n_slots + slot];
            }
        }
        received.store_rows(floats(y + first * y_size), count, 2 * y_size);
    }
}

ErrorCount compare_bits(const uint8_t* sent, const uint8_t* decoded, size_t n_blocks, int n_bits)
{
    ErrorCount count;
    for (size_t block = 0; block < n_blocks; ++block, sent += n_bits, decoded += n_bits) {
        uint64_t wrong = 0;
        int bit = 0;
        for (; bit + 8 <= n_bits; bit += 8) {
            uint64_t a = 0;
            uint64_t b = 0;
            std::memcpy(&a, sent + bit, 8);
            std::memcpy(&b, decoded + bit, 8);
            wrong += std::popcount(a ^ b);
        }
        for (; bit < n_bits; ++bit)
            wrong += sent[bit] ^ decoded[bit];
        count.blocks += wrong != 0 ? 1 : 0;
        count.bits += wrong;
        count.bits_squared += wrong * wrong;
    }
    return count;
}

} // namespace gr::stbc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::stbc
{

HWY_EXPORT(add_products);
HWY_EXPORT(compare_bits);

namespace
{

/// One step along an array: an antenna's gain from its neighbour's and a fresh Gaussian.
class Recursion
{
public:
    // Rounding can leave a correlation of size 1 just outside the unit circle.
    explicit Recursion(cf32 correlation)
        : d_real(correlation.real()), d_imag(correlation.imag()),
          d_fresh(std::sqrt(std::max(0.0F, 1 - d_real * d_real - d_imag * d_imag)))
    {
    }

    cf32 operator()(cf32 neighbour, cf32 white) const
    {
        const cf32 turned(-neighbour.imag(), neighbour.real());
        return d_real * neighbour + d_fresh * white + d_imag * turned;
    }

private:
    float d_real;
    float d_imag;
    float d_fresh;
};

} // namespace

void Fading::shape(cf32* h, size_t count) const
{
    if (rice_k == 0 && tx_correlation == 0.0F && rx_correlation == 0.0F)
        return;
    const Recursion along_tx(tx_correlation);
    const Recursion along_rx(rx_correlation);
    const float scattered = std::sqrt(1 / (rice_k + 1));
    const float direct = std::sqrt(rice_k / (rice_k + 1));
    const int size = n_rx * n_tx;
    // A first-order recursion along each array gives exactly the exponential correlation.
    for (const cf32* end = h + count * size; h != end; h += size) {
        for (int rx = 0; rx < n_rx; ++rx) {
            for (int i = rx * n_tx + 1; i < (rx + 1) * n_tx; ++i)
                h[i] = along_tx(h[i - 1], h[i]);
        }
        for (int i = n_tx; i < size; ++i)
            h[i] = along_rx(h[i - n_tx], h[i]);
        for (int i = 0; i < size; ++i)
            h[i] = scattered * h[i] + direct;
    }
}

void propagate(const cf32* h, const cf32* x, size_t n_blocks, int n_rx, int n_tx, int n_slots,
               cf32* y)
{
    HWY_DYNAMIC_DISPATCH(add_products)(h, x, n_blocks, n_rx, n_tx, n_slots, y);
}

ErrorCount count_errors(const uint8_t* sent, const uint8_t* decoded, size_t n_blocks, int n_bits)
{
    return HWY_DYNAMIC_DISPATCH(compare_bits)(sent, decoded, n_blocks, n_bits);
}

} // namespace gr::stbc
#endif
