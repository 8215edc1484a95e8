#include "waveforms/wifi/signal.h"

#include <gnuradio/stbc/convolutional.h>

#include "waveforms/wifi/coding.h"

namespace gr::stbc::wifi
{
namespace
{

constexpr int tones = 48;
constexpr int format_bits = 2; ///< our own, before the fields in HeaderBits
constexpr int checked_bits = 34;
constexpr cf32 in_phase{1, 0}, quadrature{0, 1};

/// By MCS. Each legacy rate's field is read with its lowest bit first.
constexpr std::array<Mode, 8> legacy_modes{
    {{1, 1, 2}, {1, 3, 4}, {2, 1, 2}, {2, 3, 4}, {4, 1, 2}, {4, 3, 4}, {6, 2, 3}, {6, 3, 4}}};
constexpr std::array rate_fields{0b1011, 0b1111, 0b1010, 0b1110, 0b1001, 0b1101, 0b1000, 0b1100};
constexpr std::array<Mode, 8> ht_modes{
    {{1, 1, 2}, {2, 1, 2}, {2, 3, 4}, {4, 1, 2}, {4, 3, 4}, {6, 2, 3}, {6, 3, 4}, {6, 5, 6}}};

/// Reads numbers off a row of bits.
struct FieldReader {
    const uint8_t* next;

    int operator()(int width)
    {
        int value = 0;
        for (int i = 0; i < width; ++i)
            value |= *next++ << i;
        return value;
    }
};

/// How much more of a symbol's energy lies in quadrature than in phase.
float quadrature_excess(std::span<const cf32> values, int symbol)
{
    float excess = 0;
    for (const cf32 value : values.subspan(symbol * tones, tones))
        excess += value.imag() * value.imag() - value.real() * value.real();
    return excess;
}

/// Calls visit(field, width) for the HT-SIG's fields up to its CRC.
template <class Visit>
void for_each_ht_field(Signal& signal, Visit visit)
{
    int not_sounding_and_reserved = 0b11;
    visit(signal.mcs, 7);
    visit(signal.forty_mhz, 1);
    visit(signal.length, 16);
    visit(signal.smoothing, 1);
    visit(not_sounding_and_reserved, 2);
    visit(signal.aggregate, 1);
    visit(signal.stbc, 2);
    visit(signal.ldpc, 1);
    visit(signal.short_gi, 1);
    visit(signal.extension_streams, 2);
}

int place_of(int bit) { return bit / tones * tones + interleaved(bit % tones, tones, 1); }

/// A header has rate 1/2, and one BPSK symbol on each of the `axes`.
std::vector<cf32> encode(const uint8_t* fields, std::initializer_list<cf32> axes)
{
    std::vector<cf32> values(axes.size() * tones);
    uint8_t coded[2 * tones];
    convolutional_encode(fields, values.size() / 2 - convolutional_tail, coded);
    for (int bit = 0; bit < std::ssize(values); ++bit)
        values[place_of(bit)] = axes.begin()[bit / tones] * (2.0F * coded[bit] - 1);
    return values;
}

Decoded decode(Format format, std::span<const cf32> values, std::initializer_list<cf32> axes)
{
    const int count = static_cast<int>(axes.size()) * tones;
    float llr[2 * tones];
    for (int bit = 0; bit < count; ++bit)
        llr[bit] = (values[place_of(bit)] * std::conj(axes.begin()[bit / tones])).real();
    const size_t n_bits = count / 2 - convolutional_tail;
    Decoded header{HeaderBits(format_bits + n_bits), {}};
    header.bits[0] = static_cast<int>(format) % 2;
    header.bits[1] = static_cast<int>(format) / 2;
    viterbi_decode(llr, n_bits, &header.bits[format_bits]);
    header.sent = encode(&header.bits[format_bits], axes);
    return header;
}

std::span<const uint8_t> fields_of(const Decoded& header)
{
    return std::span(header.bits).subspan(format_bits);
}

bool crc_holds(const Decoded& header)
{
    const std::span<const uint8_t> fields = fields_of(header);
    return crc8(fields.first(checked_bits)) == FieldReader{&fields[checked_bits]}(8);
}

Decoded after(const Decoded& l_sig, Decoded rest)
{
    rest.sent.insert(rest.sent.begin(), l_sig.sent.begin(), l_sig.sent.end());
    return rest;
}

} // namespace

Mode Signal::mode() const { return (format == Format::ht ? ht_modes : legacy_modes)[mcs % 8]; }

Signal parse_signal(const HeaderBits& bits)
{
    FieldReader read{bits.data()};
    Signal signal{static_cast<Format>(read(format_bits))};
    if (signal.format == Format::legacy) {
        signal.mcs =
            static_cast<int>(std::ranges::find(rate_fields, read(4)) - rate_fields.begin());
        read(1); // reserved
        signal.length = read(12);
    } else if (signal.format == Format::ht) {
        for_each_ht_field(
            signal, [&]<class T>(T& field, int width) { field = static_cast<T>(read(width)); });
    }
    return signal;
}

std::vector<cf32> encode_signal(const Signal& signal, int l_sig_length)
{
    std::vector<uint8_t> bits;
    const auto write = [&](int value, int width) {
        for (int i = 0; i < width; ++i)
            bits.push_back(value >> i & 1);
    };
    const bool is_ht = signal.format == Format::ht;
    write(rate_fields[is_ht ? 0 : signal.mcs], 5);
    write(l_sig_length, 12);
    write(static_cast<int>(std::ranges::count(bits, 1)), 1);
    std::vector<cf32> values = encode(bits.data(), {in_phase});
    if (is_ht) {
        bits.clear();
        Signal fields = signal;
        for_each_ht_field(fields, write);
        write(crc8(bits), 8);
        std::ranges::copy(encode(bits.data(), {quadrature, quadrature}), back_inserter(values));
    }
    return values;
}

std::optional<Decoded> decode_l_sig(std::span<const cf32> values)
{
    Decoded header = decode(Format::legacy, values, {in_phase});
    const Signal signal = parse_signal(header.bits);
    const bool is_even = std::ranges::count(fields_of(header), 1) % 2 == 0;
    // A greenfield frame has its HT-SIG here, in quadrature.
    if (is_even && signal.mcs < 8 && signal.length > 0 && quadrature_excess(values, 0) < 0)
        return header;
    return std::nullopt;
}

bool may_go_on(const Decoded& l_sig) { return parse_signal(l_sig.bits).mcs == 0; }

std::optional<Decoded> decode_rest(Decoded l_sig, std::span<const cf32> values)
{
    const std::span<const cf32> rest = values.subspan(tones);
    const float first = quadrature_excess(rest, 0), second = quadrature_excess(rest, 1);
    if (first > 0 && first + second > 0) {
        Decoded ht = decode(Format::ht, rest, {quadrature, quadrature});
        return crc_holds(ht) ? std::optional(after(l_sig, std::move(ht))) : std::nullopt;
    }
    // 802.11ax and its successors repeat the L-SIG.
    if (Decoded he = decode(Format::he, rest, {in_phase}); he.sent == l_sig.sent)
        return after(l_sig, std::move(he));
    if (second > 0) {
        if (Decoded vht = decode(Format::vht, rest, {in_phase, quadrature}); crc_holds(vht))
            return after(l_sig, std::move(vht));
    }
    return l_sig;
}

int duration_of(const Decoded& l_sig)
{
    const Signal signal = parse_signal(l_sig.bits);
    const auto [tone_bits, numerator, denominator] = signal.mode();
    const int per_symbol = tones * tone_bits * numerator / denominator;
    const int bits = 8 * (service_bytes + signal.length) + static_cast<int>(convolutional_tail);
    return (bits + per_symbol - 1) / per_symbol;
}

} // namespace gr::stbc::wifi
