#pragma once

#include <gnuradio/stbc/modulator.h>

#include "phy/packet_plan.h"

namespace gr::stbc
{

/// Takes a packet from bytes to samples. One thread at a time.
class PacketTransmitter
{
public:
    explicit PacketTransmitter(const Numerology& grid, int taper = 0) : d_modulator(grid, taper) {}

    int taper() const { return d_modulator.taper(); }

    /// Each of the scheme's `antennas` gets plan.samples() + taper() samples. Returns how many were
    /// clipped.
    size_t send(const PacketPlan& plan, std::span<const uint8_t> payload, uint32_t sequence,
                std::span<cf32* const> antennas)
    {
        require(payload.size() == plan.length(), "the payload's length is not the plan's");
        require(plan.n_data() == d_modulator.numerology().n_data(), "the plan has another grid");
        d_cells.resize(plan.cells());
        d_words.resize(plan.blocks() * plan.shape().n_tx * plan.shape().n_slots);
        plan.map(payload.data(), sequence, d_cells.data());
        plan.encoder().encode(d_cells.data(), plan.blocks(), d_words.data());
        plan.spread(d_words, plan.shape().n_tx, PacketPlan::Toward::air);
        return d_modulator.modulate(plan.header(sequence), plan.shape(), d_words.data(), antennas);
    }

private:
    Modulator d_modulator;
    std::vector<uint8_t> d_cells;
    std::vector<cf32> d_words;
};

} // namespace gr::stbc
