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

/// Writes `count` codewords, starting with number `first`, from one vector per symbol.
void disperse(const LatticeCode& code, const Vectors& symbols, Vectors& entries, size_t first,
              int count, int codewords, cf32* x)
{
    const int n_tx = code.n_tx();
    const int slots = code.n_slots();
    for (int antenna = 0; antenna < n_tx; ++antenna) {
        for (int slot = 0; slot < slots; ++slot) {
            Complex sum{zero(), zero()};
            for (int k = 0; k < code.n_symbols(); ++k)
                sum = sum + splat(code.basis(k, antenna, slot)) * symbols[k];
            entries[2 * (antenna * slots + slot)] = sum.re;
            entries[2 * (antenna * slots + slot) + 1] = sum.im;
        }
    }
    if (codewords == 1) {
        entries.store_rows(floats(x + first * n_tx * slots), count, 2 * n_tx * slots);
        return;
    }
    for (int lane = 0; lane < count; ++lane) {
        const size_t block = (first + lane) / codewords;
        const size_t position = (first + lane) % codewords;
        for (int antenna = 0; antenna < n_tx; ++antenna) {
            cf32* row = x + ((block * n_tx + antenna) * codewords + position) * slots;
            entries.get_lane(lane, floats(row), 2 * slots, 2 * antenna * slots);
        }
    }
}

} // namespace

void encode_bits(const LatticeCode& code, const uint8_t* bits, size_t total, int codewords, cf32* x)
{
    Vectors symbols(code.n_symbols());
    Vectors entries(2 * code.n_tx() * code.n_slots());
    const int n_bits = code.n_bits();
    std::vector<int32_t> columns(n_bits * lanes);
    for (size_t first = 0; first < total; first += lanes) {
        const int count = static_cast<int>(std::min<size_t>(lanes, total - first));
        // All at once, as a vector load stalls behind the narrow stores just before it.
        for (int lane = 0; lane < count; ++lane) {
            for (int bit = 0; bit < n_bits; ++bit)
                columns[bit * lanes + lane] = bits[(first + lane) * n_bits + bit];
        }
        for (int k = 0; k < code.n_symbols(); ++k) {
            // Undoing a Gray label is a running XOR from the top bit down.
            VInt rank = hn::Zero(di);
            for (int bit = code.first_bit(k); bit < code.first_bit(k + 1); ++bit) {
                const VInt column = hn::LoadU(di, &columns[bit * lanes]);
                rank = rank + rank + hn::And(hn::Xor(rank, column), hn::Set(di, 1));
            }
            symbols[k] = hn::ConvertTo(df, rank + rank) - splat(code.levels(k) - 1.0F);
        }
        disperse(code, symbols, entries, first, count, codewords, x);
    }
}

void combine_symbols(const LatticeCode& code, const float* amplitudes, size_t total, cf32* x)
{
    Vectors symbols(code.n_symbols());
    Vectors entries(2 * code.n_tx() * code.n_slots());
    for (size_t first = 0; first < total; first += lanes) {
        const int count = static_cast<int>(std::min<size_t>(lanes, total - first));
        symbols.load_rows(amplitudes + first * code.n_symbols(), count, code.n_symbols());
        disperse(code, symbols, entries, first, count, 1, x);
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
