#include "ofdm/interference/short_bursts.h"

namespace gr::stbc
{
namespace
{

/// In standard deviations. A clean symbol passes for hit about once in 100,000.
constexpr float certainty = 4.5F;

/// Less than this share of the signal's power is no threat to an outer code. Echoes and an
/// amplifier's peaks often add that much to single symbols.
constexpr float harmless = 0.005F;

/// One view of the noise, as the mean over a few subcarriers.
struct Probe {
    int cells;
    float gain;               ///< from what it shows of a burst to that burst's power
    std::vector<float> noise; ///< (places, n_rx)
};

/// Compares each symbol's pilots with the last ones that had the same column of the cover.
class PilotChanges
{
public:
    PilotChanges(int places, int n_rx, int n_pilots, int n_tx)
        : d_n_rx(n_rx), d_n_pilots(n_pilots), d_last(n_tx * n_pilots * n_rx),
          d_before(places * n_rx), d_after(places * n_rx)
    {
    }

    void add(int place, int rx, int pilot, int column, cf32 value)
    {
        auto& [last, last_place] = d_last[(column * d_n_pilots + pilot) * d_n_rx + rx];
        if (last_place >= 0) {
            d_before[place * d_n_rx + rx].add(value, last);
            d_after[last_place * d_n_rx + rx].add(value, last);
        }
        last = value;
        last_place = place;
    }

    /// A clean symbol beside a hit one differs on one side only, so the smaller change counts.
    Probe probe() const
    {
        Probe probe{d_n_pilots, 2, std::vector<float>(d_before.size())};
        std::ranges::transform(
            d_before, d_after, probe.noise.begin(), [](const Change& a, const Change& b) {
                return a.count == 0 || (b.count > 0 && b.noise() < a.noise()) ? b.noise()
                                                                              : a.noise();
            });
        return probe;
    }

private:
    struct Change {
        float energy = 0;
        cf32 product = 0;
        int count = 0;

        void add(cf32 a, cf32 b)
        {
            energy += std::norm(a) + std::norm(b);
            product += a * std::conj(b);
            ++count;
        }

        /// A turn of all pilots together is the carrier's, and does not count.
        float noise() const { return (energy / 2 - std::abs(product)) / std::max(count, 1); }
    };

    struct Last {
        cf32 value;
        int place = -1;
    };

    int d_n_rx, d_n_pilots;
    std::vector<Last> d_last;
    std::vector<Change> d_before, d_after;
};

/// A probe for each gap between the used subcarriers, and last the pilots'. `powers` gets that of
/// the used ones.
std::vector<Probe> read_probes(SymbolReader& reader, const Acquisition& found,
                               const FrameLayout& layout, double drift, std::vector<float>& powers)
{
    const CarrierMap& map = *layout.carriers;
    const PayloadShape& shape = layout.shape;
    const int size = map.fft_size(), n_rx = reader.samples().n_rx();
    const int n_pilots = static_cast<int>(map.pilots().size());
    std::vector<Probe> probes;
    for (const auto [first, count] : map.runs()) {
        const int below = map.bin((first + map.n_used() - 1) % map.n_used());
        probes.push_back({(map.bin(first) - below - 1) & (size - 1), 1, {}});
    }
    PilotChanges pilots(shape.places(), n_rx, n_pilots, shape.n_tx);
    const int64_t last_start = layout.payload_end(found.training_window) - size;
    for (int place = 0, symbol = 0; place < shape.places(); ++place) {
        const bool is_payload = symbol < shape.symbols() && place == shape.place_of(symbol);
        const int column = is_payload   ? symbol
                           : symbol > 0 ? place - shape.place_of(symbol - 1) - 1
                                        : place / shape.training_copies;
        const uint64_t flips = is_payload ? map.pilot_flips(symbol++) : 0;
        const int64_t nominal = found.training_window + layout.offset_of(place);
        const int64_t shift = std::min<int64_t>(std::llrint(drift * place), last_start - nominal);
        for (int rx = 0; rx < n_rx; ++rx) {
            const cf32* bins = reader.bins(rx, nominal + shift);
            float used_energy = 0;
            for (auto probe = probes.begin(); const auto [first, count] : map.runs()) {
                float energy = 0;
                for (int i = 1; i <= probe->cells; ++i)
                    energy += std::norm(bins[map.bin(first, -i)]);
                probe->noise.push_back(energy / std::max(probe->cells, 1));
                used_energy += dsp::energy(bins + map.bin(first), count);
                ++probe;
            }
            powers.push_back(used_energy / map.n_used());
            for (int pilot = 0; pilot < n_pilots; ++pilot) {
                const int used = map.pilots()[pilot];
                const cf32 back =
                    std::polar(sign_of(flips, pilot) * 1.0F,
                               wrapped(-two_pi * map.frequencies()[used] * shift / size));
                pilots.add(place, rx, pilot, (column + (is_payload ? pilot : 0)) % shape.n_tx,
                           bins[map.bin(used)] * back);
            }
        }
    }
    probes.push_back(pilots.probe());
    std::erase_if(probes, [](const Probe& probe) { return probe.cells == 0; });
    return probes;
}

float quantile(std::vector<float> values, float share)
{
    const auto at = values.begin() + static_cast<int>(share * static_cast<float>(values.size()));
    std::ranges::nth_element(values, at);
    return *at;
}

/// Over the median, for a gamma law whose cube root has this deviation. That root is nearly normal.
float rare_ratio(float deviation) { return std::pow(1 + certainty * deviation, 3.0F); }

/// Raises `interference` to what the probe shows above its usual level, where that is clear.
void add_evidence(const Probe& probe, const Burst& burst, std::vector<float>& interference)
{
    const size_t n_rx = burst.noise_var.size(), places = interference.size() / n_rx;
    const float by_chance = rare_ratio(1 / (3 * std::sqrt(1.0F * probe.cells * n_rx)));
    std::vector<float> usual(n_rx), own(places), levels(places);
    for (size_t rx = 0; rx < n_rx; ++rx) {
        for (size_t place = 0; place < places; ++place)
            own[place] = probe.noise[place * n_rx + rx];
        usual[rx] = std::max({quantile(own, 0.5F), burst.noise_var[rx],
                              harmless * burst.signal_power[rx] / by_chance});
        for (size_t place = 0; place < places; ++place)
            levels[place] += own[place] / (usual[rx] * n_rx);
    }
    // A steady narrow interferer varies more than white noise, which the quiet symbols show too.
    constexpr float lower_quartile = 0.674F;
    const float median = quantile(levels, 0.5F);
    const float deviation = (1 - std::cbrt(quantile(levels, 0.25F) / median)) / lower_quartile;
    const float limit = std::fmax(by_chance, median * rare_ratio(deviation));
    for (size_t i = 0; i < interference.size(); ++i) {
        if (levels[i / n_rx] > limit)
            interference[i] =
                std::max(interference[i], probe.gain * (probe.noise[i] - usual[i % n_rx]));
    }
}

bool is_hit(std::span<const float> of_antennas)
{
    return std::ranges::any_of(of_antennas, [](float noise) { return noise > 0; });
}

} // namespace

std::vector<float> measure_short_bursts(SymbolReader& reader, const Acquisition& found,
                                        const FrameLayout& layout, double drift)
{
    std::vector<float> powers;
    const std::vector<Probe> probes = read_probes(reader, found, layout, drift, powers);
    if (!std::isfinite(std::reduce(powers.begin(), powers.end())))
        return {};
    std::vector<float> interference(powers.size());
    for (const Probe& probe : probes)
        add_evidence(probe, found.burst, interference);
    if (!is_hit(interference))
        return {};

    // A narrow burst shows only its skirts to the probes. But its symbols have more power than any
    // clean one, even on a fading channel.
    const size_t n_rx = found.burst.noise_var.size();
    std::vector<float> highest = found.burst.signal_power;
    for (const bool hit : {false, true}) {
        for (size_t i = 0; i < powers.size(); ++i) {
            if (is_hit(std::span(interference).subspan(i - i % n_rx, n_rx)) != hit)
                continue;
            float& most = hit ? interference[i] : highest[i % n_rx];
            most = std::max(most, powers[i] - (hit ? highest[i % n_rx] : 0));
        }
    }
    return interference;
}

bool is_hit(const Burst& burst, int place, int count, int stride)
{
    const size_t n_rx = burst.noise_var.size();
    for (int i = 0; i < count && !burst.interference.empty(); ++i) {
        if (is_hit(std::span(burst.interference).subspan((place + i * stride) * n_rx, n_rx)))
            return true;
    }
    return false;
}

float interference_at(const Packet& packet, int step, int rx)
{
    const FramePlan& plan = *packet.kind->plan;
    float sum = 0;
    for (int slot = 0; slot < plan.word_slots() && !packet.burst.interference.empty(); ++slot) {
        const int place = plan.shape().place_of(step * plan.word_slots() + slot);
        sum += packet.burst.interference[place * packet.n_rx() + rx];
    }
    return sum / plan.word_slots();
}

void weigh_codewords(Packet& packet)
{
    const FramePlan& plan = *packet.kind->plan;
    const Observations in = packet.observations();
    const size_t entries = in.n_rx * plan.shape().n_tx;
    std::vector<cf32> h;
    std::vector<float> noise_var;
    for (size_t word = 0; word < in.n_blocks * in.codewords; ++word) {
        const size_t channel = word / in.codewords_per_channel();
        h.insert(h.end(), in.h + channel * entries, in.h + (channel + 1) * entries);
        for (int rx = 0; rx < in.n_rx; ++rx)
            noise_var.push_back(in.noise(channel, rx) +
                                interference_at(packet, word % plan.steps(), rx));
    }
    packet.h = std::move(h);
    packet.noise_var = std::move(noise_var);
}

} // namespace gr::stbc
