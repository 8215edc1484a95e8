// Finds 802.11 frames. The scan fires on the L-STF or on the L-LTF, which both repeat after 64
// samples. The L-LTF's match gives the timing, and the L-STF before it confirms the frame.
#include "waveforms/wifi/waveform.h"

#include "ofdm/sync/header_demodulator.h"
#include "ofdm/sync/preamble_matcher.h"
#include "ofdm/sync/schmidl_cox.h"
#include "waveforms/wifi/carriers.h"

#include <limits>
#include <utility>

namespace gr::stbc::wifi
{
namespace
{

using Match = PreambleMatcher::Match;

/// From a peak of the scan to two periods of the field that made it.
constexpr int peak_to_periods = 32;

/// How far past a candidate the match can read, and how far before it the L-STF can lie.
constexpr int look_ahead = 480;
constexpr int look_back = 8 * fft_size;

/// The L-SIG, and the two symbols that tell the format.
constexpr int header_symbols = 3;
constexpr int header_reach = field_periods * fft_size + header_symbols * symbol_samples;

/// Squared correlation. A preamble makes 0.12 at 0 dB, and 0.2 at 2.4 dB. Guard intervals make
/// 0.04, but pass 0.1 in one symbol of five. A clear preamble is no false alarm, so its length is
/// believed more.
constexpr float threshold_in_burst = 0.1F, threshold_in_clear_burst = 0.2F;

/// In subcarrier spacings. A frame that is further off belongs to a neighbouring channel.
constexpr int most_offset = 3;

/// The L-STF's correlation, of at most 52. Noise passes it once in 50,000 times.
constexpr float least_evidence = 10;

class WifiSynchroniser final : public Synchroniser
{
public:
    explicit WifiSynchroniser(const SampleBuffer& samples) : d_samples(samples) {}

    std::optional<Acquisition> next(int64_t end) override;
    int64_t needed() const override { return d_scan.position() - look_back; }

    void restart() override
    {
        d_scan.restart(d_samples.end() - fft_size);
        d_match.reset();
        d_earliest = std::numeric_limits<int64_t>::min();
    }

    /// An HT-STF and the HT-LTFs look much like a preamble. A real one there would have spoilt the
    /// header before them.
    void expect(const FrameLayout& layout, int64_t /*payload_end*/) override
    {
        d_earliest += layout.training_start + layout.payload_start - 2 * field_samples + fft_size;
        d_scan.skip_to(d_earliest - peak_to_periods);
    }

    Acquisition read_again(const Acquisition& found) override
    {
        const int64_t window = found.tuning.origin + field_samples;
        Acquisition again = tune(window, found.tuning.carrier_offset);
        d_header.train(again, window, true);
        read_header(again);
        return again;
    }

private:
    std::optional<Match> match_near(int64_t start);
    Acquisition tune(int64_t window, double rough_carrier_offset) const;
    bool has_short_training(const Acquisition& found);
    int read_header(Acquisition& found);
    std::optional<Acquisition> examine(const Match& match);

    const SampleBuffer& d_samples;
    const CarrierMap& d_map = header_carriers();
    SymbolReader d_reader{d_map};
    SchmidlCox d_scan{fft_size, d_samples, d_samples.end() - fft_size};
    PreambleMatcher d_matcher{d_map, field_periods, most_offset, d_samples, d_reader};
    HeaderDemodulator d_header{
        d_map, {field_periods, long_training_start, header_symbols}, d_samples, d_reader};
    std::optional<Match> d_match;                             ///< whose header has not all arrived
    int64_t d_earliest = std::numeric_limits<int64_t>::min(); ///< for the next frame's L-LTF
};

/// A match fixes the timing only to within whole periods. The right one fits better than both of
/// its neighbours.
std::optional<Match> WifiSynchroniser::match_near(int64_t start)
{
    const auto rough = d_matcher.look(start).match;
    if (!rough)
        return std::nullopt;
    std::optional<double> offset;
    const auto at = [&](int periods) {
        return d_matcher.look(rough->window + periods * fft_size, offset).match.value_or(Match{});
    };
    const Match middle = at(0);
    if (middle.clear)
        offset = middle.carrier_offset;
    const Match before = at(-1), after = at(1);
    const int toward = before.score > after.score ? -1 : 1;
    const Match& side = toward < 0 ? before : after;
    if (middle.score > side.score)
        return middle;
    return side.score > at(2 * toward).score ? std::optional(side) : std::nullopt;
}

/// The L-LTF has tones beside 0, so the DC comes from the L-STF, which has none near it.
Acquisition WifiSynchroniser::tune(int64_t window, double rough_carrier_offset) const
{
    Acquisition found =
        d_matcher.measure(window, rough_carrier_offset).acquisition(d_samples.n_rx());
    found.tuning.origin = window - field_samples;
    found.tuning.dc = d_matcher.measure(found.tuning.origin, 0).tuning.dc;
    return found;
}

/// An HT-STF and an HT-LTF look like a preamble too, but fill only one of the two windows.
bool WifiSynchroniser::has_short_training(const Acquisition& found)
{
    const std::vector<cf32>& sent = short_training();
    std::array<cf32, fft_size> early{}, late{};
    d_header.combine(found.tuning.origin, early.data());
    d_header.combine(found.tuning.origin + fft_size, late.data());
    const cf32 first = dsp::inner_product(early.data(), sent.data(), sent.size());
    const cf32 second = dsp::inner_product(late.data(), sent.data(), sent.size());
    std::ranges::transform(early, late, late.begin(), std::plus());
    return std::norm(first + second) > least_evidence * dsp::energy(late.data(), sent.size()) &&
           std::norm(first + second) > 6 * std::norm(first - second);
}

/// Returns the symbols that follow the L-SIG, by its own account; 0 if it fails.
int WifiSynchroniser::read_header(Acquisition& found)
{
    std::optional<Decoded> header = decode_l_sig(d_header.demodulate(1, 1));
    if (!header)
        return 0;
    const int duration = duration_of(*header);
    if (may_go_on(*header))
        header = decode_rest(std::move(*header), d_header.demodulate(header_symbols, 1));
    if (header) {
        d_header.refine_carrier(found, header->sent);
        const Signal signal = parse_signal(header->bits);
        found.training_window = found.tuning.origin + field_samples + training_start(signal) -
                                long_training_start +
                                (long_guard - payload_carriers(signal).prefix()) / 2;
        found.burst.header = std::move(header->bits);
    }
    return duration;
}

std::optional<Acquisition> WifiSynchroniser::examine(const Match& match)
{
    // Noise can make a peak in the header, from which the same L-LTF is matched again.
    if (match.window < d_earliest)
        return std::nullopt;
    Acquisition found = tune(match.window, match.carrier_offset);
    d_header.train(found, match.window, false);
    if (!match.clear && !has_short_training(found))
        return std::nullopt;
    d_earliest = match.window + fft_size;
    const int duration = read_header(found);
    // The next frame's peak comes before that frame does.
    d_scan.expect_burst_until(d_header.window_after(1 + duration) - symbol_samples,
                              match.clear ? threshold_in_clear_burst : threshold_in_burst);
    d_scan.skip_to(match.window + peak_to_periods);
    return found;
}

std::optional<Acquisition> WifiSynchroniser::next(int64_t end)
{
    while (true) {
        if (d_match) {
            if (d_match->window + header_reach > end)
                return std::nullopt;
            if (auto found = examine(*std::exchange(d_match, std::nullopt)))
                return found;
        }
        const auto peak = d_scan.next(end - look_ahead);
        if (!peak)
            return std::nullopt;
        d_match = match_near(*peak + peak_to_periods + field_samples);
        if (!d_match)
            d_match = match_near(*peak + peak_to_periods);
    }
}

class WifiWaveform final : public Waveform
{
public:
    std::unique_ptr<Synchroniser> synchroniser(const SampleBuffer& samples) const override
    {
        return std::make_unique<WifiSynchroniser>(samples);
    }

    int lead_samples() const override { return look_back + 2 * fft_size; }

    /// The shortest frame ends a symbol before the longest header does.
    int flush_samples() const override { return symbol_samples; }
};

} // namespace

std::shared_ptr<Waveform> waveform() { return std::make_shared<WifiWaveform>(); }

} // namespace gr::stbc::wifi
