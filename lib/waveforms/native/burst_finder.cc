#include "waveforms/native/burst_finder.h"

#include "bits.h"
#include "waveforms/native/header_code.h"

namespace gr::stbc
{

BurstFinder::BurstFinder(const Numerology& grid, const SampleBuffer& samples)
    : d_grid(grid), d_n_rx(samples.n_rx()), d_reader(grid),
      d_scan(grid.fft_size(), samples, samples.end() - grid.fft_size()),
      d_matcher(grid, preamble_periods, grid.fft_size() / 2 - 1, samples, d_reader),
      d_header(grid, {preamble_periods, grid.prefix(), grid.header_symbols()}, samples, d_reader)
{
}

Acquisition BurstFinder::read_header(int64_t window, double rough_carrier_offset)
{
    const int symbols = d_grid.header_symbols();
    Acquisition found = d_matcher.measure(window, rough_carrier_offset).acquisition(d_n_rx);
    std::optional<HeaderFields> fields;
    for (bool smoothed = false, again = false; !fields && !smoothed; again = true) {
        smoothed = d_header.train(found, window, again);
        fields = decode_header(d_header.demodulate(symbols, symbols));
    }
    found.training_window = d_header.window_after(symbols);
    if (fields) {
        const std::vector<cf32> sent = encode_header(d_grid, *fields);
        d_header.refine_carrier(found, sent);
        d_header.refine_dc(found.tuning, sent);
        found.burst.header.assign(fields->begin(), fields->end());
        uint8_t* sequence = &found.burst.header[sequence_field_start];
        found.burst.sequence = read_bits(sequence, sequence_field_bits);
        std::fill_n(sequence, sequence_field_bits, 0);
    }
    return found;
}

BurstFinder::Sighting BurstFinder::examine(int64_t candidate)
{
    Sighting sighting{d_matcher.look(candidate), std::nullopt};
    const auto match = sighting.look.match;
    if (!match)
        return sighting;
    sighting.found = read_header(match->window, match->carrier_offset);
    if (!sighting.ok()) {
        // The match fixes the timing only to within whole periods.
        const int other_way = match->window > candidate ? -d_grid.fft_size() : d_grid.fft_size();
        if (Acquisition again = read_header(match->window + other_way, match->carrier_offset);
            again.has_header())
            sighting.found = std::move(again);
    }
    return sighting;
}

} // namespace gr::stbc
