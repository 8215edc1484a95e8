#include <gnuradio/stbc/native_waveform.h>

#include "require.h"
#include "waveforms/native/frame_format.h"
#include "waveforms/native/message.h"

#include <limits>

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
        d_cell_of =
            FrameFormat::of(header.version).interleaver(sent_bits(), n_data(), cells() / n_data());
}

PacketPlan::PacketPlan(const Header& header, const std::shared_ptr<const Encoder>& encoder,
                       const std::shared_ptr<const OuterCode>& outer)
    : FramePlan(bare_layout(header, *encoder, outer.get()), encoder, outer,
                message_bits_of(header.length)),
      d_header(header)
{
    if (outer)
        d_cell_of = FrameFormat::of(header.version).interleaver(sent_bits(), 1, cells());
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
    std::vector<uint8_t> coded(d_cell_of.size());
    write_message({payload, length()}, sequence, message.data());
    outer()->encode(message, coded.data());
    const uint8_t* bit = coded.data();
    for (const uint32_t cell : d_cell_of)
        cells[cell] = *bit++;
}

void PacketPlan::deinterleave(const float* cells, float* sent) const
{
    if (outer() != nullptr)
        std::ranges::transform(d_cell_of, sent, [&](uint32_t cell) { return cells[cell]; });
    else
        std::copy_n(cells, sent_bits(), sent);
}

void PacketPlan::interleave(const float* sent, float* cells) const
{
    constexpr float certain = std::numeric_limits<float>::infinity();
    fill_cells(cells, this->cells(), [](uint8_t bit) { return bit != 0 ? certain : -certain; });
    if (outer() == nullptr)
        std::copy_n(sent, sent_bits(), cells);
    for (const uint32_t cell : d_cell_of)
        cells[cell] = *sent++;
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
        for (size_t i = 0; i < sent.size(); ++i)
            sent[i] = bits[outer() != nullptr ? d_cell_of[i] : i] != 0 ? -sent[i] : sent[i];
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
