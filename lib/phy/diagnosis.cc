#include "phy/diagnosis.h"

#include "phy/estimation/doppler.h"
#include "phy/interference/cleaning.h"

#include <iomanip>
#include <sstream>

namespace gr::stbc
{
namespace
{

/// In subcarrier spacings. Beyond it, the receiver's own DC meets the data.
constexpr double carrier_limit = 2.25;

/// In cycles from one midamble to the next.
constexpr double midamble_limit = 0.3;

std::string carrier_is_off(const Numerology& grid, double offset)
{
    if (!(std::abs(offset) > carrier_limit))
        return {};
    std::ostringstream text;
    text << std::fixed << std::setprecision(1) << "the carrier is " << std::abs(offset)
         << " subcarrier spacings too " << (offset > 0 ? "high" : "low") << " ("
         << 100 * std::round(10 * std::abs(offset)) / 10 / grid.fft_size()
         << "% of the sample rate), and the limit is " << std::setprecision(2) << carrier_limit
         << "; retune one end, or raise the sample rate";
    return text.str();
}

/// The training's copies then differ more than the preamble's periods, which have no edges between.
bool paths_stick_out(const Numerology& grid, const SampleBuffer& samples, const Acquisition& found,
                     const Packet& packet)
{
    const int size = grid.fft_size(), n_tx = packet.kind->plan->shape().n_tx;
    const auto mean_power = [&](CopyDifferences& differences) {
        const auto count = static_cast<double>(differences.antennas()[0].size());
        return differences.profile(1, packet.burst.noise_var)[0] / (count * samples.n_rx());
    };
    CopyDifferences periods(grid, samples, found.tuning);
    if (is_directional(periods.add_preamble(size / 2))) // a narrow interferer varies as much
        return false;
    const double preamble = mean_power(periods);
    const double training = mean_power(CopyDifferences(grid, samples, found.tuning)
                                           .add_training(found.training_window, size, n_tx));
    // Phase noise can do that too. But a late path also widens the delay spread, or else it is so
    // late that the estimate leaves it out and counts it as noise.
    const double from_noise = 2 * std::pow(grid.amplitude(), 2) * size;
    return training > 2 * preamble &&
           (packet.burst.delay_spread > grid.prefix() / 6.4 || training < 0.7 * from_noise);
}

bool outruns_training(const Numerology& grid, const Packet& packet)
{
    const PayloadShape& shape = packet.kind->plan->shape();
    const double share = ageing(grid, packet.burst.doppler.value_or(0), shape.places());
    return shape.midambles() == 0 && share > 0 &&
           (share > 0.2 || 10 * std::log10(share) > -packet.burst.snr_db());
}

std::string channel_moves(const Numerology& grid, const Packet& packet)
{
    const PayloadShape& shape = packet.kind->plan->shape();
    if (outruns_training(grid, packet))
        return "the channel changes within the burst; send with --midamble 16, or shorter packets";
    const double cycles = packet.burst.doppler.value_or(0) * (shape.midamble_spacing + shape.n_tx) *
                          grid.symbol_samples() / grid.fft_size();
    if (shape.midambles() == 0 || !(cycles > midamble_limit))
        return {};
    return std::string("the channel changes too much between midambles; ") +
           (packet.header->midamble < 3 ? "send with --midamble 8, or " : "") +
           "raise the sample rate";
}

} // namespace

CopyDifferences noise_of(const Numerology& grid, const SampleBuffer& samples,
                         const Acquisition& found, const Packet& packet)
{
    CopyDifferences noise(grid, samples, found.tuning);
    noise.add_preamble().add_training(found.training_window, grid.fft_size(),
                                      packet.kind->plan->shape().n_tx);
    return noise;
}

bool needs_rescue(const Numerology& grid, const SampleBuffer& samples, const Acquisition& found,
                  const Packet& packet)
{
    return outruns_training(grid, packet) || is_directional(noise_of(grid, samples, found, packet));
}

std::string why_header_failed(const Numerology& grid, const Acquisition& found)
{
    if (found.fault == Acquisition::Fault::swapped_iq)
        return "I and Q are swapped, which mirrors the spectrum";
    return found.fault == Acquisition::Fault::carrier_offset
               ? carrier_is_off(grid, found.burst.carrier_offset)
               : "";
}

std::string why_payload_failed(const Numerology& grid, const SampleBuffer& samples,
                               const Acquisition& found, const Packet& packet)
{
    std::string reason = carrier_is_off(grid, packet.burst.carrier_offset);
    if (reason.empty() && paths_stick_out(grid, samples, found, packet))
        reason = "some paths are longer than the prefix; raise --fft-size and --prefix at both "
                 "ends, or lower the sample rate";
    return reason.empty() ? channel_moves(grid, packet) : reason;
}

} // namespace gr::stbc
