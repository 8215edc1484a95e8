#include "ofdm/estimation/still_channel.h"

#include "ofdm/estimation/residual.h"

#include <Eigen/Cholesky>

namespace gr::stbc
{
namespace
{

using Matrix = Eigen::Matrix<std::complex<double>, Eigen::Dynamic, Eigen::Dynamic, Eigen::ColMajor,
                             max_tx, max_rx>;

/// Smoothing across subcarriers makes a training worth about so many.
constexpr double smoothing_gain = 4;

/// A larger residual, against the noise, shows that many decisions are wrong. A linear detector's
/// are on a nearly singular channel, and a fit to them would mislead the better detectors too.
constexpr float most_residual = 1.5F;

void undo_poor_fits(Packet& packet, std::span<const cf32> words)
{
    const FramePlan& plan = *packet.kind->plan;
    std::vector<float> residuals(plan.n_data());
    for_each_residual(packet, words, 0, plan.steps(), [&](const Residual& r) {
        residuals[r.place] += std::norm(r.error) / packet.burst.noise_var[r.rx];
    });
    const int entries = packet.n_rx() * plan.shape().n_tx;
    for (int place = 0; place < plan.n_data(); ++place) {
        if (!(residuals[place] < most_residual * packet.n_rx() * plan.shape().symbols()))
            std::copy_n(&packet.channel[place * entries], entries, &packet.h[place * entries]);
    }
}

} // namespace

bool has_single_training(const FramePlan& plan)
{
    return plan.shape().training_copies == 1 && plan.shape().midambles() == 0 && !plan.is_spread();
}

void refit_still_channel(Packet& packet, std::span<const cf32> words)
{
    const FramePlan& plan = *packet.kind->plan;
    const int n_rx = packet.n_rx(), n_tx = plan.shape().n_tx, n_slots = plan.shape().n_slots;
    const double weight = plan.layout().is_smooth ? smoothing_gain : 1;
    const size_t rows = plan.shape().rows;
    for (size_t place = 0; place < static_cast<size_t>(plan.n_data()); ++place) {
        // The sum over the subcarrier's slots of one antenna's values times conj(x[tx]).
        const auto correlation = [&](const cf32* values, int antennas, int antenna, int tx) {
            cf32 sum = 0;
            for (size_t block = place * rows; block < (place + 1) * rows; ++block) {
                for (int slot = 0; slot < n_slots; ++slot)
                    sum += values[(block * antennas + antenna) * n_slots + slot] *
                           std::conj(words[(block * n_tx + tx) * n_slots + slot]);
            }
            return std::complex<double>(sum);
        };
        const size_t first = place * n_rx * n_tx;
        Matrix gram(n_tx, n_tx), sums(n_tx, n_rx);
        for (int tx = 0; tx < n_tx; ++tx) {
            for (int other = 0; other <= tx; ++other)
                gram(tx, other) = correlation(words.data(), n_tx, other, tx);
            gram(tx, tx) += weight;
            for (int rx = 0; rx < n_rx; ++rx)
                sums(tx, rx) =
                    correlation(packet.y.data(), n_rx, rx, tx) +
                    weight * std::complex<double>(packet.channel[first + rx * n_tx + tx]);
        }
        const Matrix transposed = gram.llt().solve(sums);
        for (int i = 0; i < n_rx * n_tx; ++i)
            packet.h[first + i] = cf32(transposed(i % n_tx, i / n_tx));
    }
    undo_poor_fits(packet, words);
}

} // namespace gr::stbc
