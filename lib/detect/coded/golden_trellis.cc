#include "detect/coded/golden_trellis.h"

#include "bits.h"
#include "detect/coded/coset_metrics.h"
#include "detect/coded/cosets.h"
#include "require.h"

#include <algorithm>
#include <bit>
#include <limits>
#include <utility>

namespace gr::stbc
{
namespace
{

constexpr double infinity = std::numeric_limits<double>::infinity();

/// How a path reached a state.
struct Step {
    uint16_t contents; ///< of the register
    uint8_t member;    ///< of `parallel`
};

/// Extends every path by one codeword whose input has `input_bits`.
void add_compare_select(const CosetTrellis& trellis, const CosetTable& table, int input_bits,
                        const std::vector<double>& before, std::vector<double>& after, Step* steps)
{
    std::ranges::fill(after, infinity);
    for (size_t state = 0; state < before.size(); ++state) {
        for (size_t input = 0; input < size_t{1} << input_bits; ++input) {
            const size_t contents = state << trellis.input_bits | input,
                         next = contents % after.size();
            const uint8_t branch = trellis.branches[contents];
            const auto nearest = std::ranges::min_element(
                trellis.parallel, {}, [&](uint8_t coset) { return table[branch ^ coset]; });
            if (const double metric = before[state] + table[branch ^ *nearest];
                metric < after[next]) {
                after[next] = metric;
                steps[next] = {static_cast<uint16_t>(contents),
                               static_cast<uint8_t>(nearest - trellis.parallel.begin())};
            }
        }
    }
}

} // namespace

GoldenTrellis::GoldenTrellis(LatticeCode golden, CosetTrellis trellis, int codewords)
    : d_code(std::move(golden)), d_trellis(std::move(trellis)), d_codewords(codewords)
{
    require_golden(d_code, 4);
    const int register_bits = d_trellis.input_bits * (d_trellis.memory + 1);
    require(d_trellis.input_bits >= 0 && d_trellis.memory >= 0 && register_bits <= 16 &&
                d_trellis.branches.size() == size_t{1} << register_bits,
            "a trellis needs a branch for each content of its register");
    require(std::has_single_bit(d_trellis.parallel.size()) && d_trellis.parallel.size() <= 256,
            "a branch holds a power of two of cosets");
    require(codewords > d_trellis.memory && codewords <= 255,
            "a block outlasts the register, and has at most 255 codewords");
}

int GoldenTrellis::input_bits(int codeword) const
{
    return codeword < d_codewords - d_trellis.memory ? d_trellis.input_bits : 0;
}

int GoldenTrellis::parallel_bits() const { return std::countr_zero(d_trellis.parallel.size()); }

int GoldenTrellis::n_bits() const
{
    return (d_codewords - d_trellis.memory) * d_trellis.input_bits +
           d_codewords * (parallel_bits() + uncoded_bits());
}

void GoldenTrellis::encode(const uint8_t* bits, size_t n_blocks, cf32* x) const
{
    const auto take = [&](int count) {
        return read_bits(std::exchange(bits, bits + count), count);
    };
    encode_blocks(d_code, d_codewords, n_blocks, x, [&](size_t /*block*/, uint8_t* inner) {
        size_t contents = 0;
        for (int m = 0; m < d_codewords; ++m, inner += d_code.n_bits()) {
            contents = (contents << d_trellis.input_bits | take(input_bits(m))) %
                       d_trellis.branches.size();
            const uint8_t coset =
                d_trellis.branches[contents] ^ d_trellis.parallel[take(parallel_bits())];
            write_codeword(coset, uncoded_bits() > 0 ? bits : nullptr, inner);
            bits += uncoded_bits();
        }
    });
}

void GoldenTrellis::detect(const Observations& in, const Decisions& out) const
{
    require(in.codewords == d_codewords, "a block has the trellis's codewords");
    const size_t states = d_trellis.branches.size() >> d_trellis.input_bits;
    std::vector<Step> steps(d_codewords * states);
    std::vector<double> before(states), after(states);
    CosetMetrics metrics(d_code, in);
    CosetTable table{};
    for (size_t block = 0; block < in.n_blocks; ++block) {
        std::ranges::fill(steps, Step{});
        std::ranges::fill(before, infinity);
        before[0] = 0;
        bool finite = true;
        for (int m = 0; m < d_codewords && (finite = metrics.load(block, m)); ++m) {
            metrics.fill(table);
            add_compare_select(d_trellis, table, input_bits(m), before, after, &steps[m * states]);
            before.swap(after);
        }

        uint8_t* end = out.bits + (block + 1) * n_bits();
        const auto put = [&](uint32_t value, int count) { write_bits(value, count, end -= count); };
        size_t state = 0;
        for (int m = d_codewords - 1; m >= 0; --m) {
            const Step step = steps[m * states + state];
            const uint8_t coset =
                d_trellis.branches[step.contents] ^ d_trellis.parallel[step.member];
            if (uncoded_bits() > 0)
                put(finite && metrics.load(block, m) ? metrics.best_uncoded(coset) : 0, 8);
            put(step.member, parallel_bits());
            put(step.contents, input_bits(m));
            state = step.contents >> d_trellis.input_bits;
        }
        write_effort(out, block, 0, !finite);
    }
}

} // namespace gr::stbc
