// Our own air formats as a Waveform, and their transmitter. docs/air-format.md describes them.
#pragma once

#include <gnuradio/stbc/modulator.h>
#include <gnuradio/stbc/waveform.h>

#include <compare>

namespace gr::stbc
{

/// What a header says. docs/air-format.md has the tables that give the numbers their meaning.
struct Header {
    uint32_t version = 2;  ///< of the air format
    uint32_t length = 1;   ///< payload bytes
    uint32_t sequence = 0; ///< the packet's number
    uint32_t fec = 0;      ///< the outer code's number
    uint32_t n_tx = 1;
    uint32_t code = 0;          ///< the scheme's number
    uint32_t parameter = 0;     ///< of that scheme
    uint32_t even_alphabet = 0; ///< of the even symbols
    uint32_t odd_alphabet = 0;  ///< of the odd ones
    uint32_t shaped = 0;        ///< 1 for spherical shaping
    uint32_t hold = 1;          ///< codewords in a block
    uint32_t midamble = 0;      ///< 0 for none, or 1 to 3 for one in every 32, 16 or 8 symbols

    /// Field by field.
    auto operator<=>(const Header&) const = default;
};

/// Finds the bursts of a Modulator or a PacketTransmitter. Its HeaderBits are the HeaderFields.
std::shared_ptr<Waveform> native_waveform(const Numerology& grid);

/// Throws std::invalid_argument if their air format is unknown.
Header parse_header(const HeaderBits& bits);

/// The plan of the packets whose headers differ only in the sequence number.
class PacketPlan final : public FramePlan
{
public:
    /// `outer` is null for none. Throws std::invalid_argument if the header does not fit its format
    /// or the burst would be too long.
    PacketPlan(const Numerology& grid, const Header& header,
               const std::shared_ptr<const Encoder>& encoder,
               const std::shared_ptr<const OuterCode>& outer);

    /// A payload alone, without OFDM: one row of blocks after another, as if on one subcarrier.
    PacketPlan(const Header& header, const std::shared_ptr<const Encoder>& encoder,
               const std::shared_ptr<const OuterCode>& outer);

    /// Of the payload, in bytes.
    size_t length() const { return d_header.length; }

    /// Of the burst, without padding.
    int samples() const { return d_samples; }

    /// As it is sent.
    HeaderFields header(uint32_t sequence) const;

    /// Writes all cells() for a payload of length() bytes.
    void map(const uint8_t* payload, uint32_t sequence, uint8_t* cells) const;

    /// With the interleaver of the header's air format.
    void deinterleave(const float* cells, float* sent) const override;

    /// The free cells hold a filler, which is certain.
    void interleave(const float* sent, float* cells) const override;

    /// The message is the payload and its CRC-32.
    bool read(std::span<const uint8_t> message, uint32_t sequence,
              std::vector<uint8_t>& payload) const override;

    /// That takes a linear outer code, as ours are.
    void rescramble(std::span<float> sent, uint32_t from, uint32_t to) const override;

private:
    struct Move {
        uint32_t sent, cell;
    };

    void plan_moves(const std::vector<uint32_t>& cell_of);

    Header d_header;
    int d_samples = 0;
    std::vector<Move> d_moves; ///< of the coded bits
};

/// Takes a packet from bytes to samples. One thread at a time.
class PacketTransmitter
{
public:
    /// As for a Modulator.
    explicit PacketTransmitter(const Numerology& grid, int taper = 0) : d_modulator(grid, taper) {}

    /// In samples.
    int taper() const { return d_modulator.taper(); }

    /// Each of the scheme's `antennas` gets plan.samples() + taper() samples. Returns how many were
    /// clipped.
    size_t send(const PacketPlan& plan, std::span<const uint8_t> payload, uint32_t sequence,
                std::span<cf32* const> antennas);

private:
    Modulator d_modulator;
    std::vector<uint8_t> d_cells;
    std::vector<cf32> d_words;
};

} // namespace gr::stbc
