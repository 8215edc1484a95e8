#include "ofdm/estimation/still_channel.h"

#include "ofdm/dsp.h"

#include <Eigen/Cholesky>

namespace gr::stbc
{
namespace
{

using Matrix = Eigen::Matrix<std::complex<double>, Eigen::Dynamic, Eigen::Dynamic, Eigen::ColMajor,
                             max_tx, max_rx>;

/// A larger residual, against the noise, shows that many decisions are wrong. A linear detector's
/// are on a nearly singular channel, and a fit to them would mislead the better detectors too.
constexpr double most_residual = 1.4;

/// Takes (blocks, antennas, n_slots) to (n_data, antennas, symbols), by the subcarriers on the air.
std::vector<cf32> by_subcarrier(const FramePlan& plan, std::span<const cf32> blocks, int antennas)
{
    const size_t symbols = plan.shape().symbols(), slots = plan.shape().n_slots;
    std::vector<cf32> on_air(blocks.begin(), blocks.end()), rows(blocks.size());
    plan.spread(on_air, antennas, FramePlan::Toward::air);
    const cf32* value = on_air.data();
    for (cf32* row = rows.data(); row != rows.data() + rows.size(); row += antennas * symbols) {
        for (size_t first = 0; first < symbols; first += slots) {
            for (int antenna = 0; antenna < antennas; ++antenna) {
                for (size_t slot = 0; slot < slots; ++slot)
                    row[antenna * symbols + first + slot] = *value++;
            }
        }
    }
    return rows;
}

/// Decisions lean toward the channel that they were made with, and so hold part of the training.
double weight_of_training(const PayloadShape& shape)
{
    const double copies = shape.training_copies;
    return std::max(copies - 0.2 * shape.symbols() / shape.n_tx, copies / 4);
}

} // namespace

std::vector<cf32> fit_still_channel(const Packet& packet, std::span<const cf32> words)
{
    const FramePlan& plan = *packet.kind->plan;
    const int n_rx = packet.n_rx(), n_tx = plan.shape().n_tx, symbols = plan.shape().symbols();
    const std::vector<cf32> x = by_subcarrier(plan, words, n_tx);
    const std::vector<cf32> y = by_subcarrier(plan, packet.y, n_rx);
    const double weight = weight_of_training(plan.shape());
    std::vector<cf32> channel = packet.channel;
    for (size_t carrier = 0; carrier < static_cast<size_t>(plan.n_data()); ++carrier) {
        const auto sent = [&](int tx) { return &x[(carrier * n_tx + tx) * symbols]; };
        const auto seen = [&](int rx) { return &y[(carrier * n_rx + rx) * symbols]; };
        Eigen::Map<Eigen::MatrixXcf> own(&channel[carrier * n_rx * n_tx], n_tx, n_rx);
        Matrix gram(n_tx, n_tx), sums = weight * own.cast<std::complex<double>>();
        for (int tx = 0; tx < n_tx; ++tx) {
            for (int other = 0; other <= tx; ++other)
                gram(tx, other) = dsp::inner_product(sent(other), sent(tx), symbols);
            gram(tx, tx) += weight;
            for (int rx = 0; rx < n_rx; ++rx)
                sums(tx, rx) += dsp::inner_product(seen(rx), sent(tx), symbols);
        }
        const Matrix fit = gram.llt().solve(sums);
        double residual = 0;
        for (int rx = 0; rx < n_rx; ++rx) {
            const double all = dsp::energy(seen(rx), symbols) + weight * own.col(rx).squaredNorm();
            residual += (all - fit.col(rx).dot(sums.col(rx)).real()) / packet.burst.noise_var[rx];
        }
        if (residual < most_residual * n_rx * symbols)
            own = fit.cast<cf32>();
    }
    return channel;
}

} // namespace gr::stbc
