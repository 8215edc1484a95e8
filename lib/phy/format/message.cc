#include "phy/format/message.h"

#include <gnuradio/stbc/air_format.h>

#include "phy/dsp.h"

#include <algorithm>
#include <bit>
#include <cstring>

namespace gr::stbc
{
namespace
{

static_assert(std::endian::native == std::endian::little, "bytes are handled eight to a word");

/// Multiplying a byte by this puts each of its bits at the top of a byte, the highest first.
constexpr uint64_t bit_spreader = 0x8040201008040201;
constexpr uint64_t low_bits = 0x0101010101010101;

/// Entry (n, b) is the CRC's change from a byte b that n more bytes follow.
constexpr auto crc_tables = [] {
    std::array<std::array<uint32_t, 256>, 16> tables{};
    for (uint32_t byte = 0; byte < 256; ++byte) {
        uint32_t state = byte;
        for (auto& table : tables) {
            for (int bit = 0; bit < 8; ++bit)
                state = state >> 1U ^ (state & 1U) * 0xedb88320U;
            table[byte] = state;
        }
    }
    return tables;
}();

/// Each packet gets another stretch, so a repeated payload does not repeat its peaks.
const uint8_t* scrambler(uint32_t sequence)
{
    const std::vector<uint8_t>& bits = pseudo_random_bits();
    static const std::vector<uint8_t> bytes = [&] {
        std::vector<uint8_t> packed(bits.size() + max_payload_bytes + crc_bytes);
        for (size_t i = 0; i < 8 * packed.size(); ++i)
            packed[i / 8] |= bits[i % bits.size()] << (7 - i % 8);
        return packed;
    }();
    return &bytes[uint64_t{sequence} * 1021 % bits.size()];
}

} // namespace

uint32_t crc32(std::span<const uint8_t> bytes)
{
    uint32_t state = ~0U;
    for (; bytes.size() >= 16; bytes = bytes.subspan(16)) {
        // Only the first four bytes wait for the state.
        uint32_t rest = 0;
        for (int i = 4; i < 16; ++i)
            rest ^= crc_tables[15 - i][bytes[i]];
        for (int i = 0; i < 4; ++i)
            rest ^= crc_tables[15 - i][(state >> (8 * i) ^ bytes[i]) & 0xffU];
        state = rest;
    }
    for (const uint8_t byte : bytes)
        state = state >> 8U ^ crc_tables[0][(state ^ byte) & 0xffU];
    return ~state;
}

void write_message(std::span<const uint8_t> payload, uint32_t sequence, uint8_t* bits)
{
    const uint8_t* flips = scrambler(sequence);
    const auto write = [&](uint8_t byte) {
        const uint64_t word = (byte ^ *flips++) * bit_spreader >> 7U & low_bits;
        std::memcpy(bits, &word, sizeof word);
        bits += sizeof word;
    };
    std::ranges::for_each(payload, write);
    const uint32_t crc = crc32(payload);
    for (const unsigned shift : {24, 16, 8, 0})
        write(crc >> shift);
}

bool read_message(std::span<const uint8_t> bits, uint32_t sequence, std::vector<uint8_t>& payload)
{
    const uint8_t* flips = scrambler(sequence);
    const size_t length = bits.size() / 8 - crc_bytes;
    payload.resize(length + crc_bytes);
    dsp::pack_bits(bits.data(), payload.size(), payload.data());
    std::transform(payload.begin(), payload.end(), flips, payload.begin(), std::bit_xor());
    uint32_t crc = 0;
    for (const uint8_t byte : std::span(payload).last(crc_bytes))
        crc = crc << 8U | byte;
    payload.resize(length);
    return crc == crc32(payload);
}

} // namespace gr::stbc
