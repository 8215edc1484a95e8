#include <gnuradio/stbc/native_waveform.h>

#include "waveforms/native/diagnosis.h"
#include "waveforms/native/reacquisition.h"

#include <utility>

namespace gr::stbc
{
namespace
{

/// Between periods, for a candidate that fails the match to be examined again.
constexpr float least_correlation = 0.5F;

/// Squared correlation per antenna; a preamble reaches it from an SNR of about 2 dB.
constexpr float threshold_in_burst = 0.3F;

class NativeSynchroniser final : public Synchroniser
{
public:
    NativeSynchroniser(Numerology grid, const SampleBuffer& samples)
        : d_grid(std::move(grid)), d_samples(samples)
    {
    }

    std::optional<Acquisition> next(int64_t end) override
    {
        while (const auto candidate = d_scan.next(end - d_finder.look_ahead())) {
            if (auto found = examine(*candidate))
                return found;
        }
        return std::nullopt;
    }

    int64_t needed() const override
    {
        return d_scan.position() - history_periods * d_grid.fft_size();
    }

    void restart() override
    {
        d_scan.restart(d_samples.end() - d_grid.fft_size());
        d_under_tones = {d_scan.position()};
    }

    void expect(const FrameLayout& layout, int64_t payload_end) override
    {
        // A closing midamble would match the preamble's sequence.
        const int half_periods = layout.shape.midambles() > 0 ? 1 : 4;
        d_scan.expect_burst_until(payload_end - half_periods * d_grid.fft_size() / 2,
                                  threshold_in_burst);
    }

    Acquisition read_again(const Acquisition& found) override
    {
        return d_finder.read_header(found.tuning.origin, found.tuning.carrier_offset);
    }

private:
    std::optional<Acquisition> look_again(int64_t candidate, const BurstFinder::Sighting& sighting);
    std::optional<Acquisition> examine(int64_t candidate);

    const Numerology d_grid;
    const SampleBuffer& d_samples;
    BurstFinder d_finder{d_grid, d_samples};
    SchmidlCox& d_scan = d_finder.scan();
    std::unique_ptr<Reacquisition> d_reacquisition; ///< made when it is first needed

    /// What the search under tones has seen so far.
    struct UnderTones {
        int64_t searched = 0; ///< up to this candidate
        int64_t last = 0;     ///< the latest candidate that may have been tones
        int64_t alert_until = 0;
        float aperiodic_power = 0;
    } d_under_tones{d_scan.position()};
};

std::optional<Acquisition> NativeSynchroniser::look_again(int64_t candidate,
                                                          const BurstFinder::Sighting& sighting)
{
    const PreambleMatcher::Look& look = sighting.look;
    const int period = d_grid.fft_size();
    UnderTones& tones = d_under_tones;
    const bool periodic = !look.tone && look.correlation > least_correlation;
    if (look.tone || periodic) {
        // While tones go on and all else stays as it was, no burst has begun beneath them.
        const float before = std::exchange(tones.aperiodic_power, look.aperiodic_power);
        const bool changed =
            std::max(before, look.aperiodic_power) > 1.5F * std::min(before, look.aperiodic_power);
        const int reach = Reacquisition::periods_searched * period;
        const bool is_new = candidate - std::exchange(tones.last, candidate) > reach && periodic;
        if (changed || is_new)
            tones.alert_until = candidate + reach;
    }
    if (!sighting.found && (!(look.tone || periodic) || candidate > tones.alert_until))
        return std::nullopt;
    if (!d_reacquisition)
        d_reacquisition = std::make_unique<Reacquisition>(d_grid, d_samples);

    const int64_t first =
        std::max(candidate - Reacquisition::periods_searched * period, tones.searched);
    tones.searched = std::max(tones.searched, candidate - period);
    auto found = first <= candidate ? d_reacquisition->under_tones(first, candidate) : std::nullopt;
    if (!found && sighting.found)
        found = d_reacquisition->whitened(candidate, *sighting.found);
    return found || !periodic ? found : d_reacquisition->mirrored(candidate);
}

std::optional<Acquisition> NativeSynchroniser::examine(int64_t candidate)
{
    BurstFinder::Sighting sighting = d_finder.examine(candidate);
    if (!sighting.ok()) {
        if (auto again = look_again(candidate, sighting))
            sighting.found = std::move(again);
        else if (!sighting.look.match || !sighting.look.match->clear)
            return std::nullopt;
    }
    Acquisition& found = *sighting.found;
    found.burst.clipped =
        d_samples.count_clipped(found.tuning.origin, found.training_window - d_grid.prefix());
    if (found.has_header()) {
        d_under_tones.searched = found.training_window - 2 * d_grid.symbol_samples();
        d_scan.expect_burst_until(found.training_window, threshold_in_burst);
        d_scan.skip_to(d_under_tones.searched);
    } else {
        d_scan.skip_to(candidate + 2 * d_grid.fft_size());
    }
    return std::move(found);
}

class NativeWaveform final : public Waveform
{
public:
    explicit NativeWaveform(Numerology grid) : d_grid(std::move(grid)) {}

    std::unique_ptr<Synchroniser> synchroniser(const SampleBuffer& samples) const override
    {
        return std::make_unique<NativeSynchroniser>(d_grid, samples);
    }

    int lead_samples() const override { return (history_periods + 2) * d_grid.fft_size(); }
    int flush_samples() const override { return 2 * d_grid.fft_size(); }

    std::string diagnose(const SampleBuffer& samples, const Acquisition& found,
                         const Packet& packet) const override
    {
        return why_payload_failed(samples, found, packet);
    }

private:
    Numerology d_grid;
};

} // namespace

std::shared_ptr<Waveform> native_waveform(const Numerology& grid)
{
    return std::make_shared<NativeWaveform>(grid);
}

} // namespace gr::stbc
