#include "phy/packet_plan.h"

#include "phy/format/message.h"

#include <algorithm>
#include <limits>

namespace gr::stbc
{

PacketPlan::PacketPlan(const Numerology& grid, const Header& header,
                       std::shared_ptr<const Encoder> encoder,
                       std::shared_ptr<const OuterCode> outer)
    : d_format(FrameFormat::find(header.version)), d_header(header), d_encoder(std::move(encoder)),
      d_outer(std::move(outer)), d_n_data(grid.n_data())
{
    require(d_format != nullptr, "the air format is unknown");
    d_format->pack(header);
    const size_t bits = message_bits(length());
    const size_t sent_bits = d_outer ? d_outer->coded_bits(bits) : bits;
    d_shape = FrameFormat::shape(grid, header, *d_encoder, sent_bits);
    d_shifts = d_format->shifts(header, d_encoder->codewords(), d_n_data);
    d_samples = grid.burst_samples(d_shape);
    if (d_outer)
        d_cell_of = d_format->interleaver(sent_bits, d_n_data, cells() / d_n_data);
}

PacketPlan::PacketPlan(const Header& header, std::shared_ptr<const Encoder> encoder,
                       std::shared_ptr<const OuterCode> outer)
    : d_format(FrameFormat::find(header.version)), d_header(header), d_encoder(std::move(encoder)),
      d_outer(std::move(outer)), d_n_data(1)
{
    require(d_format != nullptr && d_outer != nullptr, "this needs a format and an outer code");
    const size_t sent_bits = d_outer->coded_bits(message_bits(length()));
    require(sent_bits < size_t{1} << 30U, "the outer code makes the payload too long");
    const size_t rows = (sent_bits + d_encoder->n_bits() - 1) / d_encoder->n_bits();
    d_shape = {d_encoder->n_tx(), d_encoder->n_slots(), static_cast<int>(rows)};
    d_cell_of = d_format->interleaver(sent_bits, 1, cells());
}

HeaderFields PacketPlan::header(uint32_t sequence) const
{
    Header numbered = d_header;
    numbered.sequence = sequence;
    return d_format->pack(numbered);
}

void PacketPlan::spread(std::vector<cf32>& blocks, int antennas, Toward toward) const
{
    if (!is_spread())
        return;
    const std::vector<cf32> source = blocks;
    const size_t per_carrier = source.size() / d_n_data;
    for (int place = 0; place < d_n_data; ++place) {
        for (int step = 0; step < steps(); ++step) {
            size_t from = place * per_carrier, to = carrier_of(place, step) * per_carrier;
            if (toward == Toward::blocks)
                std::swap(from, to);
            for (int antenna = 0; antenna < antennas; ++antenna) {
                const size_t at = index_of(0, step, antenna, antennas);
                std::copy_n(&source[from + at], word_slots(), &blocks[to + at]);
            }
        }
    }
}

void PacketPlan::map(const uint8_t* payload, uint32_t sequence, uint8_t* cells) const
{
    const std::vector<uint8_t>& filler = pseudo_random_bits();
    for (size_t first = 0; first < this->cells(); first += filler.size())
        std::copy_n(filler.data(), std::min(filler.size(), this->cells() - first), cells + first);
    if (!d_outer)
        return write_message({payload, length()}, sequence, cells);
    std::vector<uint8_t> message(message_bits(length()));
    std::vector<uint8_t> coded(d_cell_of.size());
    write_message({payload, length()}, sequence, message.data());
    d_outer->encode(message, coded.data());
    const uint8_t* bit = coded.data();
    for (const uint32_t cell : d_cell_of)
        cells[cell] = *bit++;
}

bool PacketPlan::demap(const uint8_t* cells, uint32_t sequence, std::vector<uint8_t>& payload) const
{
    return read_message({cells, message_bits(length())}, sequence, payload);
}

size_t PacketPlan::sent_bits() const { return d_outer ? d_cell_of.size() : message_bits(length()); }

void PacketPlan::sent_llr(const float* cells, const float* earlier, std::vector<float>& llr) const
{
    llr.resize(sent_bits());
    if (d_outer)
        std::ranges::transform(d_cell_of, llr.begin(), [&](uint32_t cell) { return cells[cell]; });
    else
        std::copy_n(cells, llr.size(), llr.begin());
    if (earlier != nullptr)
        std::transform(llr.begin(), llr.end(), earlier, llr.begin(), std::plus());
}

std::vector<float> PacketPlan::rescrambled(std::vector<float> llr, uint32_t from, uint32_t to) const
{
    const std::vector<uint8_t> zeros(length());
    std::vector<uint8_t> bits(cells());
    for (const uint32_t sequence : {from, to}) {
        map(zeros.data(), sequence, bits.data());
        for (size_t i = 0; i < llr.size(); ++i)
            llr[i] = bits[d_outer ? d_cell_of[i] : i] != 0 ? -llr[i] : llr[i];
    }
    return llr;
}

bool PacketPlan::decode(std::span<const float> llr, uint32_t sequence,
                        std::vector<uint8_t>& payload, Workspace& work) const
{
    work.message.resize(message_bits(length()));
    if (d_outer)
        d_outer->decode(llr.data(), work.message);
    else
        std::ranges::transform(llr, work.message.begin(), [](float value) { return value > 0; });
    return read_message(work.message, sequence, payload);
}

bool PacketPlan::demap(const float* cells, uint32_t sequence, std::vector<uint8_t>& payload,
                       float* priors, Workspace& work, const float* earlier) const
{
    sent_llr(cells, earlier, work.llr);
    work.extrinsic.resize(d_cell_of.size());
    work.message.resize(message_bits(length()));
    const auto check = [&] { return read_message(work.message, sequence, payload); };
    if (d_outer->decode_checked(work.llr.data(), work.message, check,
                                priors == nullptr ? nullptr : work.extrinsic.data()))
        return true;
    if (priors == nullptr)
        return false;

    // The cells that the code leaves free hold the filler, which is known.
    constexpr float certain = std::numeric_limits<float>::infinity();
    const std::vector<uint8_t>& filler = pseudo_random_bits();
    for (size_t first = 0; first < this->cells(); first += filler.size()) {
        std::transform(filler.data(), &filler[0] + std::min(filler.size(), this->cells() - first),
                       priors + first, [](uint8_t bit) { return bit != 0 ? certain : -certain; });
    }
    if (earlier != nullptr)
        std::transform(work.extrinsic.begin(), work.extrinsic.end(), earlier,
                       work.extrinsic.begin(), std::plus());
    const float* next = work.extrinsic.data();
    for (const uint32_t cell : d_cell_of)
        priors[cell] = *next++;
    return false;
}

} // namespace gr::stbc
