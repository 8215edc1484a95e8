// Takes an Answer from search order and lanes to the caller's rows.
#if defined(STBC_ANSWER_WRITER_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef STBC_ANSWER_WRITER_INL_H
#undef STBC_ANSWER_WRITER_INL_H
#else
#define STBC_ANSWER_WRITER_INL_H
#endif

#include <gnuradio/stbc/observations.h>

#include "detect/triangular_system-inl.h"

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
        for (int k = 0; k < layout.size; ++k) {
            d_position[layout.symbol[k]] = k;
            d_levels.push_back(code.levels(layout.symbol[k]));
        }
        for (int symbol = 0; symbol < layout.size; ++symbol) {
            for (int mask = code.levels(symbol) / 2; mask > 0; mask /= 2)
                d_sources.push_back({d_position[symbol], mask});
        }
        d_sources.resize(d_sources.size() + 3, {0, 1});
    }

    void write_bits(const TriangularSystem& system, Answer& answer, int count, uint8_t* bits)
    {
        static_assert(std::endian::native == std::endian::little);
        unsort(system, answer.amplitudes.data(), 1);

        // Four bits, a byte each, make one word of a lane.
        auto* words = reinterpret_cast<VInt*>(d_rows.data());
        auto* labels = reinterpret_cast<VInt*>(d_unsorted.data());
        const V* amplitudes = answer.amplitudes.data();
        for (int k = 0, size = d_layout.size; k < size; ++k)
            labels[k] = gray_labels(amplitudes[k], d_levels[k]);
        const BitSource* source = d_sources.data();
        const int n_bits = d_n_bits;
        for (int first = 0; first < n_bits; first += 4) {
            VInt word = hn::Zero(di);
            for (int byte = 0; byte < 4; ++byte, ++source) {
                const auto set = hn::TestBit(labels[source->position], hn::Set(di, source->mask));
                word = hn::IfThenElse(set, hn::Or(word, hn::Set(di, 1 << (8 * byte))), word);
            }
            words[first / 4] = word;
        }
        if (n_bits % 4 == 0 && reinterpret_cast<uintptr_t>(bits) % alignof(float) == 0) {
            d_rows.store_rows(reinterpret_cast<float*>(bits), count, n_bits / 4);
            return;
        }
        for (int lane = 0; lane < count; ++lane) {
            for (int first = 0; first < n_bits; first += 4)
                std::memcpy(bits + lane * n_bits + first, &d_rows.at(first / 4, lane),
                            std::min(4, n_bits - first));
        }
    }

    void write_llr(const TriangularSystem& system, Answer& answer, Mask valid, float clip,
                   int count, float* llr)
    {
        for (int bit = 0; bit < d_code.bits_of(0); ++bit)
            unsort(system, &answer.llr[bit], max_symbol_bits);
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
        HWY_ALIGN int32_t values[lanes];
        const auto copy_to = [&](auto* target) HWY_ATTR {
            if (count == lanes) // a constant length needs no call
                std::copy_n(values, lanes, target + first);
            else
                std::copy_n(values, count, target + first);
        };
        if (out.nodes != nullptr) {
            hn::Store(answer.nodes, di, values);
            copy_to(out.nodes);
        }
        if (out.over_budget != nullptr) {
            const auto flagged = hn::RebindMask(di, answer.over_budget);
            hn::Store(hn::IfThenElseZero(flagged, hn::Set(di, 1)), di, values);
            copy_to(out.over_budget);
        }
    }

private:
    struct BitSource {
        int position;
        int mask; ///< in the symbol's label
    };

    /// Undoes each lane's sorting on values[position * stride].
    void unsort(const TriangularSystem& system, V* values, int stride)
    {
        const int begin = d_layout.sort_from;
        const int end = d_layout.size;
        for (int k = begin; k < end; ++k) {
            const V wanted = splat(static_cast<float>(k));
            V value = zero();
            for (int j = begin; j < end; ++j)
                value = hn::IfThenElse(system.symbol[j] == wanted, values[j * stride], value);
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
    std::vector<int> d_position;      ///< of each symbol in the layout
    std::vector<int> d_levels;        ///< at each position, even after a reduction
    std::vector<BitSource> d_sources; ///< for each bit, and some to fill the last word
};

} // namespace gr::stbc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
