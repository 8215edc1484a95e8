// The block error rate of the Golden code at 14 dB, from the C++ kernels alone.
#include <gnuradio/stbc/fading.h>
#include <gnuradio/stbc/lattice_detector.h>
#include <gnuradio/stbc/random.h>

#include <cmath>
#include <cstdio>
#include <numbers>

using namespace gr::stbc;

/// Eight matrices (antenna, slot), scaled so that 4-QAM has a mean power of 1 per slot.
std::vector<cf32> golden_basis()
{
    constexpr cf32 i{0, 1};
    constexpr float theta = std::numbers::phi_v<float>, theta_bar = 1 - theta;
    const cf32 alpha = 1.0F + i * theta_bar, alpha_bar = 1.0F + i * theta;
    std::vector<cf32> basis;
    for (int k = 0; k < 8; ++k) {
        const cf32 scale = (k % 2 ? i : 1) / std::sqrt(20.0F);
        const cf32 x = scale * alpha * (k / 2 % 2 ? theta : 1);
        const cf32 x_bar = scale * alpha_bar * (k / 2 % 2 ? theta_bar : 1);
        if (k < 4)
            basis.insert(basis.end(), {x, 0, 0, x_bar});
        else
            basis.insert(basis.end(), {0, x, i * x_bar, 0});
    }
    return basis;
}

int main()
{
    constexpr size_t blocks = 100000;
    const float noise_var = std::pow(10.0F, -1.4F);
    const LatticeCode code(2, 2, golden_basis(), std::vector<int>(8, 2));
    const LatticeDetector detector(code, Stages{});

    const RandomStream random(1);
    std::vector<uint8_t> sent(blocks * code.n_bits()), decoded(sent.size());
    std::vector<cf32> x(4 * blocks), h(4 * blocks), y(4 * blocks);
    random.split(0).bits(0, sent.size(), sent.data());
    random.split(1).gaussians(0, h.size(), 1, h.data());
    random.split(2).gaussians(0, y.size(), noise_var, y.data());
    code.encode(sent.data(), blocks, 1, x.data());
    propagate(h.data(), x.data(), blocks, 2, 2, 2, y.data());

    detector.detect({.y = y.data(),
                     .h = h.data(),
                     .noise_var = &noise_var,
                     .n_blocks = blocks,
                     .n_channels = blocks,
                     .n_rx = 2},
                    {.bits = decoded.data()});
    const ErrorCount errors = count_errors(sent.data(), decoded.data(), blocks, code.n_bits());
    const double rate = static_cast<double>(errors.blocks) / blocks;
    std::printf("block error rate %.4f\n", rate);
    return std::abs(rate - 0.0105) < 0.0015 ? 0 : 1;
}
