#include <gnuradio/stbc/native_waveform.h>

#include "require.h"
#include "waveforms/native/frame_format.h"
#include "waveforms/native/message.h"

#include <limits>
#include <numeric>

namespace gr::stbc
{
namespace
{

size_t sent_bits_of(const Header& header, const OuterCode* outer)
{
    const size_t bits = message_bits_of(header.length);
    return outer != nullptr ? outer->coded_bits(bits) : bits;
}

FrameLayout layout_on(const Numerology& grid, const Header& header, const Encoder& encoder,
                      const OuterCode* outer)
{
    FrameFormat::of(header.version).pack(header); // throws if a value does not fit
    return grid.layout(FrameFormat::shape(grid, header, encoder, sent_bits_of(header, outer)));
}

FrameLayout bare_layout(const Header& header, const Encoder& encoder, const OuterCode* outer)
{
    const size_t sent_bits = sent_bits_of(header, outer);
    require(sent_bits < size_t{1} << 30U, "the outer code makes the payload too long");
    const size_t rows = (sent_bits + encoder.n_bits() - 1) / encoder.n_bits();
    return {.carriers = std::nullopt,
            .shape = {encoder.n_tx(), encoder.n_slots(), static_cast<int>(rows)}};
}

/// Gives every cell what `convert` makes of its filler bit.
template <class T, class Convert>
void fill_cells(T* cells, size_t count, Convert convert)
{
    const std::vector<uint8_t>& filler = pseudo_random_bits();
    for (size_t first = 0; first < count; first += filler.size()) {
        const uint8_t* end = filler.data() + std::min(filler.size(), count - first);
        std::transform(filler.data(), end, cells + first, convert);
    }
}

} // namespace

PacketPlan::PacketPlan(const Numerology& grid, const Header& header,
                       const std::shared_ptr<const Encoder>& encoder,
                       const std::shared_ptr<const OuterCode>& outer)
    : FramePlan(
          layout_on(grid, header, *encoder, outer.get()), encoder, outer,
          message_bits_of(header.length),
          FrameFormat::of(header.version).shifts(header, encoder->codewords(), grid.n_data())),
      d_header(header), d_samples(grid.burst_samples(shape()))
{
    if (outer)
        plan_moves(
            FrameFormat::of(header.version).interleaver(sent_bits(), n_data(), cells() / n_data()));
}

PacketPlan::PacketPlan(const Header& header, const std::shared_ptr<const Encoder>& encoder,
                       const std::shared_ptr<const OuterCode>& outer)
    : FramePlan(bare_layout(header, *encoder, outer.get()), encoder, outer,
                message_bits_of(header.length)),
      d_header(header)
{
    if (outer)
        plan_moves(FrameFormat::of(header.version).interleaver(sent_bits(), 1, cells()));
}

/// They take the cells in stretches that fit the first cache, and within each the bits in order.
void PacketPlan::plan_moves(const std::vector<uint32_t>& cell_of)
{
    constexpr uint32_t stretch = 4096;
    std::vector<uint32_t> next(cells() / stretch + 2);
    for (const uint32_t cell : cell_of)
        ++next[cell / stretch + 1];
    std::partial_sum(next.begin(), next.end(), next.begin());
    d_moves.resize(cell_of.size());
    for (uint32_t sent = 0; const uint32_t cell : cell_of)
        d_moves[next[cell / stretch]++] = {sent++, cell};
}

HeaderFields PacketPlan::header(uint32_t sequence) const
{
    Header numbered = d_header;
    numbered.sequence = sequence;
    return FrameFormat::of(d_header.version).pack(numbered);
}

void PacketPlan::map(const uint8_t* payload, uint32_t sequence, uint8_t* cells) const
{
    fill_cells(cells, this->cells(), std::identity());
    if (outer() == nullptr)
        return write_message({payload, length()}, sequence, cells);
    std::vector<uint8_t> message(message_bits());
    std::vector<uint8_t> coded(d_moves.size());
    write_message({payload, length()}, sequence, message.data());
    outer()->encode(message, coded.data());
    const uint8_t* bits = coded.data();
    for (const Move move : d_moves)
        cells[move.cell] = bits[move.sent];
}

void PacketPlan::deinterleave(const float* cells, float* sent) const
{
    if (outer() == nullptr)
        std::copy_n(cells, sent_bits(), sent);
#pragma GCC unroll 4
    for (const Move& move : d_moves)
        sent[move.sent] = cells[move.cell];
}

void PacketPlan::interleave(const float* sent, float* cells) const
{
    constexpr float certain = std::numeric_limits<float>::infinity();
    fill_cells(cells, this->cells(), [](uint8_t bit) { return bit != 0 ? certain : -certain; });
    if (outer() == nullptr)
        std::copy_n(sent, sent_bits(), cells);
    for (const Move move : d_moves)
        cells[move.cell] = sent[move.sent];
}

bool PacketPlan::read(std::span<const uint8_t> message, uint32_t sequence,
                      std::vector<uint8_t>& payload) const
{
    return read_message(message, sequence, payload);
}

void PacketPlan::rescramble(std::span<float> sent, uint32_t from, uint32_t to) const
{
    const std::vector<uint8_t> zeros(length());
    std::vector<uint8_t> bits(cells());
    for (const uint32_t sequence : {from, to}) {
        map(zeros.data(), sequence, bits.data());
        for (size_t i = 0; i < sent.size(); ++i) {
            const auto [place, cell] = outer() ? d_moves[i] : Move{uint32_t(i), uint32_t(i)};
            sent[place] = bits[cell] != 0 ? -sent[place] : sent[place];
        }
    }
}

size_t PacketTransmitter::send(const PacketPlan& plan, std::span<const uint8_t> payload,
                               uint32_t sequence, std::span<cf32* const> antennas)
{
    require(payload.size() == plan.length(), "the payload's length is not the plan's");
    require(plan.n_data() == d_modulator.numerology().n_data(), "the plan has another grid");
    d_cells.resize(plan.cells());
    d_words.resize(plan.blocks() * plan.shape().n_tx * plan.shape().n_slots);
    plan.map(payload.data(), sequence, d_cells.data());
    plan.encoder().encode(d_cells.data(), plan.blocks(), d_words.data());
    plan.spread(d_words, plan.shape().n_tx, FramePlan::Toward::air);
    return d_modulator.modulate(plan.header(sequence), plan.shape(), d_words.data(), antennas);
}

} // namespace gr::stbc
