#include "waveforms/native/diagnosis.h"

#include "ofdm/estimation/doppler.h"
#include "ofdm/interference/cleaning.h"
#include "packet/link_abstraction.h"
#include "waveforms/native/frame_format.h"

#include <iomanip>
#include <sstream>

namespace gr::stbc
{
namespace
{

/// Subcarriers with less than this share of the others' power have met a filter, not a fade.
constexpr double cut_off = 0.2;

/// Phase noise and a saturated amplifier add up to this share of the signal to single symbols.
constexpr double self_made = 0.1;

/// A frame whose preamble is below this level does not clip; only a burst on top of it can.
constexpr double quiet_db = -10.5;

/// Cycles from one midamble to the next at which the channel between them is lost.
constexpr double aliasing = 0.5;

/// Tracking leaves as much error as the ageing over so many symbols.
constexpr double tracking_lag = 10;

/// The link abstraction's uncertainty, as a factor on the noise.
constexpr double margin = 1.6;

/// What stands against a payload, in units of the noise that its training shows.
struct Impairments {
    double noise = 0;      ///< is there without the signal, as interference is
    double distortion = 0; ///< the rest of what the training shows
    double motion = 0;

    double total() const { return noise + distortion + motion; }
};

struct Evidence {
    const SampleBuffer& samples;
    const Acquisition& found;
    const Packet& packet;
    LinkAbstraction link{packet};
};

/// The causes named so far, and what their remedies would leave.
struct Advice {
    std::string text;
    Impairments left;

    Advice also(const std::string& reason, const Impairments& then) const
    {
        return {text.empty() ? reason : text + ". Also, " + reason, then};
    }
};

/// The training's copies then differ more than the preamble's periods, which have no edges between.
bool paths_stick_out(const CarrierMap& grid, const SampleBuffer& samples, const Acquisition& found,
                     const Packet& packet)
{
    const int size = grid.fft_size();
    const FrameLayout& layout = packet.kind->plan->layout();
    const auto mean_power = [&](CopyDifferences& differences) {
        const auto count = static_cast<double>(differences.antennas()[0].size());
        return differences.profile(1, packet.burst.noise_var)[0] / (count * samples.n_rx());
    };
    CopyDifferences periods(grid, samples, found.tuning);
    if (is_directional(
            periods.add_preamble(preamble_periods, size / 2))) // a narrow interferer varies as much
        return false;
    const double preamble = mean_power(periods);
    const double training = mean_power(CopyDifferences(grid, samples, found.tuning)
                                           .add_training(found.training_window, size, layout));
    // Phase noise can do that too. But a late path also widens the delay spread, or else it is so
    // late that the estimate leaves it out and counts it as noise.
    const double from_noise = 2 * std::pow(grid.amplitude(), 2) * size;
    return training > 1.5 * preamble &&
           (packet.burst.delay_spread > grid.prefix() / 6.4 || training < 0.7 * from_noise);
}

/// On any symbol, in units of `levels` for each antenna.
double worst_interference(const Burst& burst, std::span<const float> levels)
{
    double worst = 0;
    for (size_t i = 0; i < burst.interference.size(); ++i)
        worst = std::fmax(worst, burst.interference[i] / levels[i % levels.size()]);
    return worst;
}

/// A fault that the samples show and that would distort the signal, with its remedy.
std::string source_of_distortion(const SampleBuffer& samples, const Acquisition& found,
                                 const Packet& packet)
{
    const FramePlan& plan = *packet.kind->plan;
    const CarrierMap& grid = plan.carriers();
    const int64_t length = plan.layout().payload_end(found.training_window) - found.tuning.origin;
    // A burst that is stronger than the signal clips by itself.
    if (1000 * static_cast<int64_t>(packet.burst.clipped) > length * packet.n_rx() &&
        found.burst.level_db() > quiet_db &&
        worst_interference(packet.burst, found.burst.signal_power) < 1)
        return "the receiver clips; lower its gain by 10 dB";
    if (!paths_stick_out(grid, samples, found, packet))
        return {};
    return std::string("some paths are longer than the prefix; ") +
           (grid.fft_size() <= 256 ? "raise --fft-size and --prefix" : "lower the sample rate") +
           " fourfold at both ends";
}

/// The noise that motion adds, with a midamble every `spacing` symbols.
double error_from_motion(const Packet& packet, double doppler, int spacing)
{
    const FramePlan& plan = *packet.kind->plan;
    const CarrierMap& grid = plan.carriers();
    const int slots = plan.word_slots();
    double share = ageing(grid, doppler, slots / std::sqrt(12.0)); // within a codeword
    if (spacing == 0) {
        const double age = plan.shape().places() / std::numbers::sqrt3;
        share += ageing(grid, doppler, packet.hurried ? age : std::min(age, tracking_lag));
    } else {
        const int apart = std::min((spacing + slots - 1) / slots * slots, plan.shape().symbols());
        const double cycles =
            doppler * (apart + plan.shape().n_tx) * grid.symbol_samples() / grid.fft_size();
        share += std::min(std::pow(cycles / aliasing, 8), 1.0);
    }
    return share * std::pow(10, packet.burst.snr_db() / 10);
}

/// Noise makes the envelope differ between the preamble's periods. Echoes, phase noise and
/// distortion do not.
Impairments impairments_of(const SampleBuffer& samples, const Acquisition& found,
                           const Packet& packet)
{
    const FramePlan& plan = *packet.kind->plan;
    const CarrierMap& grid = plan.carriers();
    const int size = grid.fft_size(), count = 11 * size / 8; // clear of late paths and the header
    double sum = 0;
    int live = 0;
    for (int rx = 0; rx < samples.n_rx(); ++rx) {
        live += packet.burst.level[rx] > 0 ? 1 : 0;
        const cf32* x = samples.at(rx, found.tuning.origin + size / 2);
        const auto envelope = [&](int i) {
            return std::sqrt(std::norm(x[i] - found.tuning.dc[rx]));
        };
        for (int i = 0; i < count; ++i)
            sum += std::pow(envelope(i + size) - envelope(i), 2) / packet.burst.noise_var[rx];
    }
    const double doppler = packet.burst.doppler.value_or(0);
    const double snr = std::pow(10, packet.burst.snr_db() / 10);
    // An envelope hides some of a noise that is as strong as the signal.
    const double all = sum * (1 + 1 / snr) / (count * live * std::pow(grid.amplitude(), 2) * size);
    const double aged = snr * ageing(grid, doppler, size / double(grid.symbol_samples())) / 2;
    double noise = std::max(all - aged, all / 10);
    noise = noise < 0.65 ? noise : 1; // two estimates of one noise may differ so much
    return {noise, 1 - noise, error_from_motion(packet, doppler, plan.shape().midamble_spacing)};
}

/// Only if the distortion would lose the packet by itself, or the noise would not.
std::optional<Advice> against_distortion(const Evidence& evidence, const Advice& so_far)
{
    const auto& [samples, found, packet, link] = evidence;
    const auto [noise, distortion, motion] = so_far.left;
    const std::string source = source_of_distortion(samples, found, packet);
    if (source.empty() ||
        ((distortion == 0 || link.arrives(margin * distortion)) && !link.arrives(margin * noise)))
        return std::nullopt;
    // Distortion also moves the pilots.
    return so_far.also(source, {noise, 0, motion > 10 * distortion ? motion : 0});
}

/// The cheapest remedy, if the motion outweighs the rest and would lose the packet by itself.
std::optional<Advice> against_motion(const Evidence& evidence, const Advice& so_far)
{
    const Packet& packet = evidence.packet;
    const LinkAbstraction& link = evidence.link;
    const double noise = so_far.left.noise, motion = so_far.left.motion;
    if (motion < std::max(noise, so_far.left.distortion) || link.arrives(margin * motion))
        return std::nullopt;
    const FramePlan& plan = *packet.kind->plan;
    const CarrierMap& grid = plan.carriers();
    const double doppler = packet.burst.doppler.value_or(0);
    int spacing = 16, faster = 1;
    const auto left = [&] { return error_from_motion(packet, doppler / faster, spacing); };
    const auto is_enough = [&] {
        return doppler / faster * (spacing + plan.shape().n_tx) < 0.2 &&
               (left() < noise || link.arrives(margin * (noise + left())));
    };
    if (!is_enough())
        spacing = 8;
    // A faster rate also shortens the prefix.
    while (!is_enough() && faster < 4 &&
           2 * faster * packet.burst.delay_spread < grid.prefix() / 4.0)
        faster *= 2;
    if (left() > motion / 4)
        return std::nullopt;
    std::ostringstream text;
    text << "the channel changes "
         << (plan.shape().midambles() > 0 ? "too much between midambles" : "within the burst")
         << "; send with --midamble " << spacing;
    if (faster > 1)
        text << ", at " << faster << " times the sample rate";
    // Motion also makes the training's copies differ.
    return so_far.also(text.str(), {noise, 0, left()});
}

/// A remedy for noise that would be enough after `so_far`; empty if there is none.
std::string against_noise(const Evidence& evidence, const Advice& so_far)
{
    const LinkAbstraction& link = evidence.link;
    const double total = so_far.left.total(), noise = so_far.left.noise;
    const bool is_explained = noise > total / 3 || !so_far.text.empty();
    if (evidence.packet.kind->plan->outer() == nullptr && is_explained &&
        link.arrives_coded(margin * total, 0.5))
        return "send with an outer code, such as --fec ldpc:1/2";
    for (const int gain_db : {6, 12, 20}) {
        const double left = total - noise * (1 - std::pow(10, -gain_db / 10.0));
        if (left < total / 2 && link.arrives(margin * left))
            return "raise the SNR by " + std::to_string(gain_db) +
                   " dB, with more transmit gain or less attenuation";
    }
    return {};
}

/// Whether the carrier offset has pushed a data subcarrier beyond half the sample rate.
bool is_beyond(const Packet& packet, int carrier)
{
    const CarrierMap& grid = packet.kind->plan->carriers();
    const int frequency = grid.frequencies()[grid.data()[carrier]];
    return 2 * std::abs(frequency + packet.burst.carrier_offset) > grid.fft_size();
}

/// If a filter has removed those subcarriers.
std::string band_is_cut(const Packet& packet)
{
    const CarrierMap& grid = packet.kind->plan->carriers();
    const double offset = packet.burst.carrier_offset;
    const size_t entries = packet.channel.size() / grid.n_data();
    double energies[2]{}, counts[2]{};
    for (int carrier = 0; carrier < grid.n_data(); ++carrier) {
        const int side = is_beyond(packet, carrier) ? 1 : 0;
        energies[side] += dsp::energy(&packet.channel[carrier * entries], entries);
        ++counts[side];
    }
    if (!(energies[1] * counts[0] < cut_off * energies[0] * counts[1]))
        return {};
    std::ostringstream text;
    text << std::fixed << std::setprecision(1) << "the carrier is " << std::abs(offset)
         << " subcarrier spacings too " << (offset > 0 ? "high" : "low") << " ("
         << 100 * std::round(10 * std::abs(offset)) / 10 / grid.fft_size()
         << "% of the sample rate), and the band's edge is cut off; retune one end";
    return text.str();
}

/// The packet as retuning would leave it, with the other edge of its band for the one that is cut.
Packet retuned(Packet packet)
{
    const int n_data = packet.kind->plan->n_data();
    const size_t entries = packet.channel.size() / n_data;
    for (int carrier = 0; carrier < n_data; ++carrier) {
        if (is_beyond(packet, carrier))
            std::copy_n(&packet.channel[(n_data - 1 - carrier) * entries], entries,
                        &packet.channel[carrier * entries]);
    }
    return packet;
}

/// If the packet would have arrived without them, and they are what it could not bear.
std::string against_short_bursts(const Evidence& evidence, const Impairments& seen)
{
    const auto& [samples, found, packet, link] = evidence;
    const double worst = worst_interference(packet.burst, packet.burst.noise_var);
    if (worst_interference(packet.burst, found.burst.signal_power) < self_made ||
        link.arrives(worst) || !link.arrives(seen.total()))
        return {};
    return std::string("short bursts of interference hit it; ") +
           (packet.kind->plan->outer() == nullptr
                ? "send with an outer code, such as --fec ldpc:1/2"
                : "move to a quieter frequency");
}

} // namespace

std::string why_payload_failed(const SampleBuffer& samples, const Acquisition& found,
                               const Packet& packet)
{
    const Evidence evidence{samples, found, packet};
    const LinkAbstraction& link = evidence.link;
    const Impairments seen = impairments_of(samples, found, packet);
    if (!std::isfinite(seen.total()))
        return {};
    // The cut also spoils the estimates, so the noise is less than it seems.
    if (std::string cut = band_is_cut(packet);
        !cut.empty() && LinkAbstraction(retuned(packet)).arrives(seen.noise / margin))
        return cut;
    std::vector<Advice> steps{{"", seen}}; // each names one cause more
    for (const auto against : {against_distortion, against_motion}) {
        if (const auto advice = against(evidence, steps.back())) {
            if (link.arrives(advice->left.total()))
                return advice->text;
            steps.push_back(*advice);
        }
    }
    if (std::string advice = against_short_bursts(evidence, seen); !advice.empty())
        return advice;
    // A packet with room to spare was lost to something that the training does not show.
    if (link.arrives((packet.hurried ? 1 : 2 * margin) * seen.total()))
        return {};
    for (const Advice& advice : steps) {
        if (const std::string remedy = against_noise(evidence, advice); !remedy.empty())
            return advice.also("too much noise or interference; " + remedy, {}).text;
    }
    return {};
}

} // namespace gr::stbc
