#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "coding/lattice_code.cc"
#include <hwy/foreach_target.h>

#include <gnuradio/stbc/lattice_code.h>

#include "bits.h"
#include "require.h"
#include "simd/lanes-inl.h"

#include <bit>

HWY_BEFORE_NAMESPACE();
namespace gr::stbc::HWY_NAMESPACE
{

namespace
{

/// Multiplies symbols by the basis, whose entries are mostly zero.
class Disperser
{
public:
    explicit Disperser(const LatticeCode& code)
        : d_n_tx(code.n_tx()), d_slots(code.n_slots()), d_entries(2 * d_n_tx * d_slots)
    {
        for (int entry = 0; entry < d_n_tx * d_slots; ++entry) {
            for (int k = 0; k < code.n_symbols(); ++k) {
                if (const cf32 value = code.basis(k, entry / d_slots, entry % d_slots);
                    value != cf32{})
                    d_terms.push_back({k, value});
            }
            d_ends.push_back(d_terms.size());
        }
    }

    /// Writes `count` codewords, starting with number `first`, from one vector per symbol.
    void write(const V* symbols, size_t first, int count, int codewords, cf32* x)
    {
        auto* entry = reinterpret_cast<Complex*>(d_entries.data());
        const Term* const terms = d_terms.data();
        const Term* term = terms;
        for (const size_t end : d_ends) {
            Complex sum{zero(), zero()};
            for (; term != terms + end; ++term)
                sum = sum + splat(term->value) * symbols[term->symbol];
            *entry++ = sum;
        }
        if (codewords == 1) {
            d_entries.store_rows(floats(x + first * d_n_tx * d_slots), count, 2 * d_n_tx * d_slots);
            return;
        }
        for (int lane = 0; lane < count; ++lane) {
            const size_t block = (first + lane) / codewords;
            const size_t position = (first + lane) % codewords;
            for (int antenna = 0; antenna < d_n_tx; ++antenna) {
                cf32* row = x + ((block * d_n_tx + antenna) * codewords + position) * d_slots;
                d_entries.get_lane(lane, floats(row), 2 * d_slots, 2 * antenna * d_slots);
            }
        }
    }

private:
    struct Term {
        int symbol;
        cf32 value;
    };

    int d_n_tx, d_slots;
    Vectors d_entries;
    std::vector<Term> d_terms;
    std::vector<size_t> d_ends; ///< of each entry's terms
};

} // namespace

void encode_bits(const LatticeCode& code, const uint8_t* bits, size_t total, int codewords, cf32* x)
{
    // Four bits, a byte each, go to a lane as one word.
    static_assert(std::endian::native == std::endian::little);
    const int n_bits = code.n_bits(), size = code.n_symbols(), width = (n_bits + 3) / 4;
    const bool in_words =
        n_bits % 4 == 0 && reinterpret_cast<uintptr_t>(bits) % alignof(float) == 0;
    Disperser disperser(code);
    Vectors symbols(size), words(width);
    std::vector<float> padded(in_words ? 0 : width * lanes);
    for (size_t first = 0; first < total; first += lanes) {
        const uint8_t* rows = bits + first * n_bits;
        const int count = static_cast<int>(std::min<size_t>(lanes, total - first));
        for (int lane = 0; lane < count && !in_words; ++lane)
            std::memcpy(&padded[lane * width], rows + lane * n_bits, n_bits);
        words.load_rows(in_words ? reinterpret_cast<const float*>(rows) : padded.data(), count,
                        width);
        const V* next = words.data();
        VInt word = hn::Zero(di);
        for (int k = 0, bit = 0; k < size; ++k) {
            // Undoing a Gray label is a running XOR from the top bit down.
            VInt rank = hn::Zero(di);
            for (const int end = code.first_bit(k + 1); bit < end; ++bit) {
                word = bit % 4 == 0 ? hn::BitCast(di, *next++) : hn::ShiftRight<8>(word);
                rank = rank + rank + hn::And(hn::Xor(rank, word), hn::Set(di, 1));
            }
            symbols[k] = hn::ConvertTo(df, rank + rank - hn::Set(di, code.levels(k) - 1));
        }
        disperser.write(symbols.data(), first, count, codewords, x);
    }
}

void combine_symbols(const LatticeCode& code, const float* amplitudes, size_t total, cf32* x)
{
    Vectors symbols(code.n_symbols());
    Disperser disperser(code);
    for (size_t first = 0; first < total; first += lanes) {
        const int count = static_cast<int>(std::min<size_t>(lanes, total - first));
        symbols.load_rows(amplitudes + first * code.n_symbols(), count, code.n_symbols());
        disperser.write(symbols.data(), first, count, 1, x);
    }
}

} // namespace gr::stbc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::stbc
{

HWY_EXPORT(encode_bits);
HWY_EXPORT(combine_symbols);

LatticeCode::LatticeCode(int n_tx, int n_slots, std::vector<cf32> basis, std::vector<int> levels)
    : d_n_tx(n_tx), d_n_slots(n_slots), d_basis(std::move(basis)),
      d_levels(std::move(levels)), d_first_bit{0}
{
    require(n_tx >= 1 && n_tx <= max_tx, "a code has 1 to 8 antennas");
    require(n_slots >= 1 && n_slots <= max_slots, "a codeword has 1 to 16 slots");
    require(n_symbols() >= 1 && n_symbols() <= max_symbols, "a code has 1 to 72 symbols");
    require(d_basis.size() == d_levels.size() * n_tx * n_slots, "need one matrix per symbol");
    for (const int count : d_levels) {
        require(count == 2 || count == 4 || count == 8 || count == 16, "levels are 2, 4, 8 or 16");
        d_first_bit.push_back(d_first_bit.back() + std::countr_zero(static_cast<unsigned>(count)));
    }
}

void LatticeCode::encode(const uint8_t* bits, size_t n_blocks, int codewords, cf32* x) const
{
    HWY_DYNAMIC_DISPATCH(encode_bits)(*this, bits, n_blocks * codewords, codewords, x);
}

void LatticeCode::combine(const float* symbols, size_t n_blocks, cf32* x) const
{
    HWY_DYNAMIC_DISPATCH(combine_symbols)(*this, symbols, n_blocks, x);
}

} // namespace gr::stbc
#endif
