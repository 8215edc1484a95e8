#include "phy/format/message.h"

#include <gnuradio/stbc/air_format.h>

#include <algorithm>
#include <bit>
#include <cstring>

namespace gr::stbc
{
namespace
{

static_assert(std::endian::native == std::endian::little, "bytes are handled eight to a word");

/// Multiplying by this moves bit 0 of a word's first byte to bit 63, that of its second byte to
/// bit 62, and so on. It also takes a byte's bits the other way.
constexpr uint64_t bit_spreader = 0x8040201008040201;
constexpr uint64_t low_bits = 0x0101010101010101;

uint64_t load_word(const uint8_t* bytes)
{
    uint64_t word = 0;
    std::memcpy(&word, bytes, sizeof word);
    return word;
}

uint8_t pack_byte(const uint8_t* bits)
{
    return (load_word(bits) & low_bits) * bit_spreader >> 56U;
}

/// Entry (n, b) is the CRC's change from a byte b that n more bytes follow.
constexpr auto crc_tables = [] {
    std::array<std::array<uint32_t, 256>, 8> tables{};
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
    for (; bytes.size() >= 8; bytes = bytes.subspan(8)) {
        const uint64_t word = load_word(bytes.data()) ^ state;
        state = 0;
        for (int i = 0; i < 8; ++i)
            state ^= crc_tables[7 - i][word >> (8 * i) & 0xffU];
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
    payload.resize(length);
    uint8_t* bytes = payload.data();
    for (size_t i = 0; i < length; ++i)
        bytes[i] = pack_byte(&bits[8 * i]) ^ flips[i];
    uint32_t crc = 0;
    for (size_t i = length; i < length + crc_bytes; ++i)
        crc = crc << 8U | (pack_byte(&bits[8 * i]) ^ flips[i]);
    return crc == crc32(payload);
}

} // namespace gr::stbc
