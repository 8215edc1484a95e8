#include "waveforms/native/frame_format.h"

#include "bits.h"
#include "require.h"

#include <algorithm>
#include <numeric>

namespace gr::stbc
{
namespace
{

constexpr int version_bits = 4;
constexpr uint32_t first_coded_scheme = 64;

constexpr FrameFormat::Field fields_1[] = {
    {&Header::version, version_bits},
    {&Header::length, 14, 1},
    {&Header::sequence, sequence_field_bits},
    {&Header::fec, 3},
    {&Header::n_tx, 3, 1},
    {&Header::code, 8},
    {&Header::parameter, 30},
    {&Header::even_alphabet, 3},
    {&Header::odd_alphabet, 3},
    {&Header::shaped, 1},
    {&Header::hold, 5, 1},
};

constexpr FrameFormat::Field fields_2[] = {
    {&Header::version, version_bits},
    {&Header::length, 14, 1},
    {&Header::sequence, sequence_field_bits},
    {&Header::fec, 3},
    {&Header::n_tx, 3, 1},
    {&Header::code, 8},
    {&Header::midamble, 2},
    {&Header::parameter, 28},
    {&Header::even_alphabet, 3},
    {&Header::odd_alphabet, 3},
    {&Header::shaped, 1},
    {&Header::hold, 5, 1},
};

/// Neighbouring coded bits go to distant subcarriers, and to different bits of a block.
std::vector<uint32_t> diagonal_interleaver(size_t count, size_t n_data, size_t per_carrier)
{
    size_t step = 19 * n_data / 48;
    while (std::gcd(step, n_data) != 1)
        ++step;
    std::vector<uint32_t> cells(count);
    for (size_t i = 0; i < count; ++i)
        cells[i] = i * step % n_data * per_carrier + (i / n_data + i % n_data) % per_carrier;
    return cells;
}

/// A Fisher-Yates shuffle of all cells, driven by Knuth's 64-bit linear congruential generator.
std::vector<uint32_t> random_interleaver(size_t count, size_t n_data, size_t per_carrier)
{
    std::vector<uint32_t> cells(n_data * per_carrier);
    std::iota(cells.begin(), cells.end(), 0);
    uint64_t state = 0;
    for (size_t i = 0; i < count; ++i) {
        state = state * 6364136223846793005U + 1442695040888963407U;
        std::swap(cells[i], cells[i + ((state >> 32U) * (cells.size() - i) >> 32U)]);
    }
    cells.resize(count);
    return cells;
}

constexpr FrameFormat formats[] = {
    {1, fields_1, diagonal_interleaver, false},
    {2, fields_2, random_interleaver, true},
};

} // namespace

const FrameFormat* FrameFormat::find(uint32_t version)
{
    const FrameFormat* found = std::ranges::find(formats, version, &FrameFormat::version);
    return found == std::end(formats) ? nullptr : found;
}

const FrameFormat& FrameFormat::of(uint32_t version)
{
    const FrameFormat* format = find(version);
    if (format == nullptr)
        throw std::invalid_argument("air format " + std::to_string(version) +
                                    " is unknown to this version");
    return *format;
}

Header parse_header(const HeaderBits& bits)
{
    require(bits.size() == header_field_bits, "these are not the bits of one of our headers");
    return FrameFormat::of(FrameFormat::version_of(bits)).unpack(bits);
}

uint32_t FrameFormat::version_of(std::span<const uint8_t> bits)
{
    return read_bits(bits.data(), version_bits);
}

HeaderFields FrameFormat::pack(const Header& header) const
{
    const bool has_midambles = std::ranges::count(fields, &Header::midamble, &Field::member) > 0;
    require(has_midambles || header.midamble == 0, "this format has no midambles");
    HeaderFields bits{};
    uint8_t* next = bits.data();
    for (const Field& field : fields) {
        const uint32_t value = header.*field.member - field.least;
        require(value >> field.bits == 0, "a value does not fit its field of the header");
        write_bits(value, field.bits, next);
        next += field.bits;
    }
    return bits;
}

Header FrameFormat::unpack(std::span<const uint8_t> bits) const
{
    Header header;
    const uint8_t* next = bits.data();
    for (const Field& field : fields) {
        header.*field.member = read_bits(next, field.bits) + field.least;
        next += field.bits;
    }
    return header;
}

PayloadShape FrameFormat::shape(const Numerology& grid, const Header& header,
                                const Encoder& encoder, size_t bits)
{
    const size_t per_row = grid.n_data() * encoder.n_bits();
    const size_t rows = std::min<size_t>((bits + per_row - 1) / per_row, max_burst_samples);
    const int slots = encoder.code().n_slots();
    const int spacing = (midamble_spacings[header.midamble] + slots - 1) / slots * slots;
    const PayloadShape shape{encoder.n_tx(), encoder.n_slots(), static_cast<int>(rows), spacing};
    grid.burst_samples(shape);
    return shape;
}

std::vector<int> FrameFormat::shifts(const Header& header, int codewords, int n_data) const
{
    std::vector<int> all;
    const bool is_spread = spreads_blocks && header.code >= first_coded_scheme && codewords > 1;
    for (int j = 0; j < codewords && is_spread; ++j)
        all.push_back(j * n_data / codewords);
    return all;
}

} // namespace gr::stbc
