#pragma once

#include "coding/outer_code.h"
#include "phy/format/frame_format.h"

namespace gr::stbc
{

/// How the packets of one kind, whose headers differ only in the sequence number, are laid out.
/// Immutable, so threads may share one.
///
/// A *cell* is the place of one bit. The cells of a block are consecutive, and so are the blocks of
/// a subcarrier.
class PacketPlan
{
public:
    /// `outer` is null for none. Throws std::invalid_argument if the header does not fit its format
    /// or the burst would be too long.
    PacketPlan(const Numerology& grid, const Header& header, std::shared_ptr<const Encoder> encoder,
               std::shared_ptr<const OuterCode> outer);

    const Encoder& encoder() const { return *d_encoder; }
    const OuterCode* outer() const { return d_outer.get(); }
    const PayloadShape& shape() const { return d_shape; }
    size_t length() const { return d_header.length; }
    int n_data() const { return d_n_data; }
    size_t blocks() const { return size_t{1} * d_n_data * d_shape.rows; }
    size_t cells() const { return blocks() * d_encoder->n_bits(); }

    /// Of the burst, without padding.
    int samples() const { return d_samples; }

    HeaderFields header(uint32_t sequence) const;

    /// Writes all cells() for a payload of length() bytes.
    void map(const uint8_t* payload, uint32_t sequence, uint8_t* cells) const;

    /// Both fill `payload` and return whether its CRC holds. They take the cells' bits if there is
    /// no outer code, and their LLRs if there is one.
    bool demap(const uint8_t* cells, uint32_t sequence, std::vector<uint8_t>& payload) const;
    bool demap(const float* cells, uint32_t sequence, std::vector<uint8_t>& payload) const;

private:
    const FrameFormat* d_format;
    Header d_header;
    std::shared_ptr<const Encoder> d_encoder;
    std::shared_ptr<const OuterCode> d_outer;
    int d_n_data;
    PayloadShape d_shape{};
    int d_samples = 0;
    std::vector<uint32_t> d_cell_of; ///< each coded bit
};

} // namespace gr::stbc
