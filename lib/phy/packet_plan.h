#pragma once

#include "coding/outer_code.h"
#include "phy/format/frame_format.h"

namespace gr::stbc
{

/// How the packets of one kind, whose headers differ only in the sequence number, are laid out.
/// Immutable, so threads may share one.
///
/// A *cell* holds one bit. The cells of a block are consecutive, and so are the blocks of
/// a *place*. That is their data subcarrier, unless the blocks are spread. A *step* is the time of
/// one codeword.
class PacketPlan
{
public:
    /// Memory that the caller keeps from one packet to the next.
    struct Workspace {
        std::vector<float> llr;
        std::vector<float> extrinsic;
        std::vector<uint8_t> message;
    };

    /// `outer` is null for none. Throws std::invalid_argument if the header does not fit its format
    /// or the burst would be too long.
    PacketPlan(const Numerology& grid, const Header& header, std::shared_ptr<const Encoder> encoder,
               std::shared_ptr<const OuterCode> outer);

    /// A payload alone, without OFDM: one row of blocks after another, as if on one subcarrier.
    PacketPlan(const Header& header, std::shared_ptr<const Encoder> encoder,
               std::shared_ptr<const OuterCode> outer);

    const Encoder& encoder() const { return *d_encoder; }
    const OuterCode* outer() const { return d_outer.get(); }
    const PayloadShape& shape() const { return d_shape; }
    size_t length() const { return d_header.length; }
    int n_data() const { return d_n_data; }
    size_t blocks() const { return size_t{1} * d_n_data * d_shape.rows; }
    size_t cells() const { return blocks() * d_encoder->n_bits(); }

    int word_slots() const { return d_encoder->code().n_slots(); }
    int steps() const { return d_shape.rows * d_encoder->codewords(); }
    bool is_spread() const { return !d_shifts.empty(); }

    /// The data subcarrier of a codeword.
    int carrier_of(int place, int step) const
    {
        return is_spread() ? (place + d_shifts[step % d_shifts.size()]) % d_n_data : place;
    }

    /// Of a codeword's first slot, in an array (blocks, antennas, n_slots).
    size_t index_of(int place, int step, int antenna, int antennas) const
    {
        const int codewords = d_encoder->codewords();
        const size_t block = size_t{1} * place * d_shape.rows + step / codewords;
        return ((block * antennas + antenna) * codewords + step % codewords) * word_slots();
    }

    /// Reorders such an array between the blocks' places and the air's subcarriers.
    enum class Toward { air, blocks };
    void spread(std::vector<cf32>& blocks, int antennas, Toward toward) const;

    /// Of the burst, without padding.
    int samples() const { return d_samples; }

    HeaderFields header(uint32_t sequence) const;

    /// Writes all cells() for a payload of length() bytes.
    void map(const uint8_t* payload, uint32_t sequence, uint8_t* cells) const;

    /// Fills `payload` from the cells' bits, and returns whether its CRC holds.
    bool demap(const uint8_t* cells, uint32_t sequence, std::vector<uint8_t>& payload) const;

    /// The same from the cells' LLRs, for a plan with an outer code. If the CRC fails, `priors`,
    /// unless it is null, gets what a soft outer code has learnt of each cell. `earlier`, unless
    /// it is null, is added to the sent_llr().
    bool demap(const float* cells, uint32_t sequence, std::vector<uint8_t>& payload, float* priors,
               Workspace& work, const float* earlier = nullptr) const;

    /// The outer code's output, or without one the message. Unlike cells, they suit any scheme.
    size_t sent_bits() const;

    /// Picks their LLRs from those of the cells, and adds `earlier` unless it is null.
    void sent_llr(const float* cells, const float* earlier, std::vector<float>& llr) const;

    /// Turns those of one payload under the sequence number `from` into those under `to`. That
    /// takes a linear outer code, as ours are.
    std::vector<float> rescrambled(std::vector<float> llr, uint32_t from, uint32_t to) const;

    /// Fills `payload` from those, with or without an outer code. Returns whether its CRC holds.
    bool decode(std::span<const float> llr, uint32_t sequence, std::vector<uint8_t>& payload,
                Workspace& work) const;

private:
    const FrameFormat* d_format;
    Header d_header;
    std::shared_ptr<const Encoder> d_encoder;
    std::shared_ptr<const OuterCode> d_outer;
    int d_n_data;
    PayloadShape d_shape{};
    int d_samples = 0;
    std::vector<int> d_shifts;
    std::vector<uint32_t> d_cell_of; ///< each coded bit
};

} // namespace gr::stbc
