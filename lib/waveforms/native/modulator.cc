#include <gnuradio/stbc/modulator.h>

#include "ofdm/ofdm_modulator.h"
#include "require.h"
#include "waveforms/native/covers.h"
#include "waveforms/native/header_code.h"

namespace gr::stbc
{

Modulator::Modulator(Numerology numerology, int taper)
    : d_grid(std::move(numerology)),
      d_ofdm(std::make_unique<OfdmModulator>(d_grid, taper, transmit_peak))
{
}

Modulator::~Modulator() = default;

int Modulator::taper() const { return d_ofdm->taper(); }

size_t Modulator::modulate(const HeaderFields& header, const PayloadShape& shape, const cf32* x,
                           std::span<cf32* const> antennas)
{
    d_grid.burst_samples(shape);
    require(std::ssize(antennas) == shape.n_tx, "need one stream per antenna");
    const Cover& cover = cover_of(shape.n_tx);
    const int n_used = d_grid.n_used();
    if (std::ssize(d_delays) != shape.n_tx * n_used) {
        d_delays.clear();
        for (int antenna = 0; antenna < shape.n_tx; ++antenna) {
            std::ranges::copy(
                cyclic_shift(d_grid, -cyclic_delays[antenna], cover[antenna][0].real()),
                std::back_inserter(d_delays));
        }
    }
    const std::vector<cf32> header_values = with_pilots(d_grid, encode_header(d_grid, header));
    for (int antenna = 0; antenna < shape.n_tx; ++antenna) {
        const cf32* delay = &d_delays[antenna * n_used];
        cf32* out = antennas[antenna];
        std::fill_n(out, taper(), 0);
        out = d_ofdm->write_symbol(d_grid.known().data(), delay, out, preamble_periods);
        for (int symbol = 0; symbol < d_grid.header_symbols(); ++symbol)
            out = d_ofdm->write_symbol(&header_values[symbol * n_used], delay, out);
        d_ofdm->write_payload(shape, cover, x, antenna, out);
    }
    return d_ofdm->take_clipped();
}

} // namespace gr::stbc
