// Takes an Answer from search order and lanes to the caller's rows.
#if defined(STBC_ANSWER_WRITER_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef STBC_ANSWER_WRITER_INL_H
#undef STBC_ANSWER_WRITER_INL_H
#else
#define STBC_ANSWER_WRITER_INL_H
#endif

#include <gnuradio/stbc/observations.h>

#include "detect/search/extent.h"
#include "detect/triangular_system-inl.h"

#include <array>
#include <bit>

HWY_BEFORE_NAMESPACE();
namespace gr::stbc::HWY_NAMESPACE
{

class AnswerWriter
{
public:
    AnswerWriter(const LatticeCode& code, const TreeLayout& layout)
        : d_code(code), d_layout(layout), d_n_bits(code.n_bits()), d_unsorted(layout.size),
          d_rows(d_n_bits), d_position(layout.size)
    {
        for (int k = 0; k < layout.size; ++k)
            d_position[layout.symbol[k]] = k;
    }

    /// `symbols` says, through `map`, where sorting has put each symbol.
    void write_bits(const V* symbols, LaneMap map, Answer& answer, int count, uint8_t* bits)
    {
        pack_labels(symbols, map, answer.amplitudes.data());
        const auto unpack_all = [&, words = d_rows.data()](auto n_bits) STBC_INLINE_LAMBDA {
            if (count == lanes) {
#pragma GCC unroll 16
                for (int lane = 0; lane < lanes; ++lane)
                    unpack(words, lane, n_bits, bits + lane * n_bits);
            } else {
                for (int lane = 0; lane < count; ++lane)
                    unpack(words, lane, n_bits, bits + lane * n_bits);
            }
        };
        if (d_n_bits == 8)
            unpack_all(Fixed<8>{});
        else if (d_n_bits == 16)
            unpack_all(Fixed<16>{});
        else if (d_n_bits == 24)
            unpack_all(Fixed<24>{});
        else if (d_n_bits == 32)
            unpack_all(Fixed<32>{});
        else
            for (int lane = 0; lane < count; ++lane)
                unpack(d_rows.data(), lane, d_n_bits, bits + lane * d_n_bits);
    }

    /// Replaces the bits of the `changed` lanes and the nodes of the `finished`, in any rows.
    void rewrite(const V* symbols, Answer& answer, Mask changed, Mask finished, const size_t* rows,
                 const Decisions& out)
    {
        if (!none(changed))
            pack_labels(symbols, map_to_self(), answer.amplitudes.data());
        for_each_lane(changed, [&](int lane) HWY_ATTR {
            unpack(d_rows.data(), lane, d_n_bits, out.bits + rows[lane] * d_n_bits);
        });
        HWY_ALIGN int32_t nodes[lanes];
        hn::Store(answer.nodes, di, nodes);
        if (out.nodes != nullptr)
            for_each_lane(finished, [&](int lane) { out.nodes[rows[lane]] = nodes[lane]; });
    }

    void write_llr(const TriangularSystem& system, Answer& answer, Mask valid, float clip,
                   int count, float* llr)
    {
        for (int bit = 0; bit < d_code.bits_of(0); ++bit)
            unsort(system.symbol.data(), map_to_self(), &answer.llr[bit], max_symbol_bits);
        const V precision = splat(1.0F) / system.noise_var;
        // A clipped search leaves a bit with no rival word.
        const V limit = splat(std::min(clip, 1e30F));
        int written = 0;
        for (int symbol = 0; symbol < d_layout.size; ++symbol) {
            for (int bit = d_code.bits_of(symbol) - 1; bit >= 0; --bit) {
                const V value = answer.llr[d_position[symbol] * max_symbol_bits + bit] * precision;
                const Mask known = hn::AndNot(hn::IsNaN(value), valid);
                d_rows[written++] = hn::IfThenElseZero(known, clamp(value, hn::Neg(limit), limit));
            }
        }
        d_rows.store_rows(llr, count, d_n_bits);
    }

    static void write_effort(const Answer& answer, size_t first, int count, const Decisions& out)
    {
        const auto flagged = hn::RebindMask(di, answer.over_budget);
        const hn::Rebind<uint8_t, decltype(di)> bytes;
        const auto flags = hn::DemoteTo(bytes, hn::IfThenElseZero(flagged, hn::Set(di, 1)));
        const auto store = [=](auto values, auto tag, auto* target) STBC_INLINE_LAMBDA {
            if (target == nullptr)
                return;
            if (count == lanes)
                return hn::StoreU(values, tag, target + first);
            HWY_ALIGN hn::TFromD<decltype(tag)> all[lanes];
            hn::Store(values, tag, all);
            std::copy_n(all, std::clamp(count, 0, lanes), target + first);
        };
        store(hn::BitCast(du, answer.nodes), du, out.nodes);
        store(flags, bytes, out.over_budget);
    }

private:
    /// A byte for each of eight bits, the most significant first.
    static constexpr auto spread_bits = [] {
        std::array<std::array<uint8_t, 8>, 256> table{};
        for (unsigned byte = 0; byte < table.size(); ++byte) {
            for (int bit = 0; bit < 8; ++bit)
                table[byte][bit] = byte >> (7 - bit) & 1U;
        }
        return table;
    }();

    /// Puts each lane's bits in the words of d_rows, the first bit in the top of the first word.
    void pack_labels(const V* symbols, LaneMap map, V* amplitudes)
    {
        auto* words = reinterpret_cast<VBits*>(d_rows.data());
        const int size = d_layout.size;
        if (d_n_bits <= 32 && d_layout.uniform && !d_layout.reduced) {
            // Each label goes straight to its place, wherever sorting has put its symbol.
            const int levels = d_layout.levels[0];
            const V width = splat(static_cast<float>(d_code.bits_of(0)));
            VBits word = hn::Zero(du);
            for (int k = 0; k < size && levels == 2; ++k) {
                const VInt symbol = hn::ConvertTo(di, hn::TableLookupLanes(symbols[k], map));
                const VBits bit = hn::Set(du, 0x80000000U) >> hn::BitCast(du, symbol);
                word = hn::IfThenElse(hn::RebindMask(du, amplitudes[k] > zero()), hn::Or(word, bit),
                                      word);
            }
            for (int k = 0; k < size && levels > 2; ++k) {
                const V symbol = hn::TableLookupLanes(symbols[k], map);
                const VInt shift =
                    hn::ConvertTo(di, hn::NegMulAdd(symbol, width, splat(32) - width));
                const VInt label = gray_labels(amplitudes[k], levels);
                word = hn::Or(word, hn::BitCast(du, label) << hn::BitCast(du, shift));
            }
            words[0] = word;
            return;
        }
        unsort(symbols, map, amplitudes, 1);
        std::fill_n(words, (d_n_bits + 31) / 32, hn::Zero(du));
        for (int symbol = 0, first = 0; symbol < size; first += d_code.bits_of(symbol++)) {
            const VBits label =
                hn::BitCast(du, gray_labels(amplitudes[d_position[symbol]], d_code.levels(symbol)));
            const int room = 32 - first % 32 - d_code.bits_of(symbol);
            VBits* word = words + first / 32;
            word[0] = hn::Or(word[0], room >= 0 ? hn::ShiftLeftSame(label, room)
                                                : hn::ShiftRightSame(label, -room));
            if (room < 0)
                word[1] = hn::ShiftLeftSame(label, 32 + room);
        }
    }

    template <class Bits>
    static HWY_INLINE void unpack(const V* words, int lane, Bits n_bits, uint8_t* bits)
    {
        const auto byte_at = [&](int first) STBC_INLINE_LAMBDA {
            static_assert(std::endian::native == std::endian::little);
            const auto* bytes = reinterpret_cast<const uint8_t*>(words + first / 32);
            return spread_bits[bytes[4 * lane + 3 - first / 8 % 4]].data();
        };
        int first = 0;
#pragma GCC unroll 4
        for (const int end = n_bits; first + 8 <= end; first += 8)
            std::memcpy(bits + first, byte_at(first), 8);
        for (int bit = 0; first + bit < n_bits; ++bit)
            bits[first + bit] = byte_at(first)[bit];
    }

    /// Undoes each lane's sorting on values[position * stride].
    void unsort(const V* symbols, LaneMap map, V* values, int stride)
    {
        const int begin = d_layout.sort_from;
        const int end = d_layout.size;
        V held[max_symbols];
        for (int j = begin; j < end; ++j)
            held[j] = hn::TableLookupLanes(symbols[j], map);
        for (int k = begin; k < end; ++k) {
            const V wanted = splat(static_cast<float>(d_layout.symbol[k]));
            V value = zero();
            for (int j = begin; j < end; ++j)
                value = hn::IfThenElse(held[j] == wanted, values[j * stride], value);
            d_unsorted[k] = value;
        }
        for (int k = begin; k < end; ++k)
            values[k * stride] = d_unsorted[k];
    }

    const LatticeCode& d_code;
    const TreeLayout& d_layout;
    int d_n_bits;
    Vectors d_unsorted;
    Vectors d_rows;
    std::vector<int> d_position; ///< of each symbol in the layout
};

} // namespace gr::stbc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
