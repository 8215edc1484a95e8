#include <gnuradio/stbc/coded_modulation.h>

#include "bits.h"
#include "detect/coded/cosets.h"
#include "detect/coded/word_search.h"
#include "require.h"

#include <algorithm>

namespace gr::stbc
{
namespace
{

LatticeDetector codeword_detector(const LatticeCode& golden)
{
    require_golden(golden, 4);
    Stages stages;
    stages.groups = {{0, 2}, {1, 3}};
    return {golden, stages};
}

/// Blocks `first` on, as many as fit in `most` without splitting a channel unevenly.
Observations slice(const Observations& in, size_t first, size_t most)
{
    const size_t per_channel = in.codewords_per_channel();
    const size_t channel = first * in.codewords / per_channel;
    Observations part = in;
    part.y += first * in.n_rx * in.codewords * 2;
    part.h += channel * in.n_rx * in.h_columns(2, 2);
    part.noise_var += channel * in.noise_channel_stride;
    part.n_channels =
        std::clamp<size_t>(most * in.codewords / per_channel, 1, in.n_channels - channel);
    part.n_blocks =
        std::min(most, (channel + part.n_channels) * per_channel / in.codewords - first);
    return part;
}

} // namespace

GoldenReedSolomon::GoldenReedSolomon(const LatticeCode& golden, ReedSolomon outer,
                                     const ByteMap& coset_of)
    : d_inner(codeword_detector(golden)), d_outer(std::move(outer)), d_coset_of(coset_of)
{
    for (int byte = 0; byte < 256; ++byte)
        d_byte_of[coset_of[byte]] = byte;
    for (int byte = 0; byte < 256; ++byte)
        require(d_byte_of[coset_of[byte]] == byte, "each coset needs its own byte");
}

void GoldenReedSolomon::encode(const uint8_t* bits, size_t n_blocks, cf32* x) const
{
    encode_blocks(code(), codewords(), n_blocks, x, [&](size_t block, uint8_t* inner) {
        const uint8_t* message = bits + block * n_bits();
        uint8_t word[255];
        for (int i = 0; i < d_outer.k(); ++i)
            word[i] = read_bits(message + 8 * i, 8);
        d_outer.encode(word);
        const uint8_t* uncoded = message + 8 * d_outer.k();
        for (int m = 0; m < codewords(); ++m, inner += code().n_bits())
            write_codeword(d_coset_of[word[m]], has_uncoded_bytes() ? uncoded + 8 * m : nullptr,
                           inner);
    });
}

/// Decides each codeword alone, and calls correct(block, word, metrics, flag) to get the nodes
/// spent on any block whose bytes then fail the checks.
template <class Correct>
void GoldenReedSolomon::detect(const Observations& in, const Decisions& out, Correct correct) const
{
    const int n = codewords();
    require(in.codewords == n, "a block has n codewords");
    const size_t batch = batch_codewords / n;
    std::vector<uint8_t> inner(batch * n * code().n_bits());
    std::vector<uint8_t> flags(batch * n);
    CosetMetrics metrics(code(), in);

    for (size_t first = 0; first < in.n_blocks;) {
        const Observations part = slice(in, first, batch);
        d_inner.detect(part, {inner.data(), nullptr, flags.data()});
        for (size_t i = 0; i < part.n_blocks; ++i, ++first) {
            uint8_t* bits = out.bits + first * n_bits();
            uint8_t* uncoded = bits + 8 * d_outer.k();
            uint8_t* decided = &inner[i * n * code().n_bits()];
            for (int bit = 0; bit < 8 * n && has_uncoded_bytes(); ++bit) {
                uncoded[bit] = decided[2 * bit];
                decided[bit] = decided[2 * bit] ^ decided[2 * bit + 1];
            }
            uint8_t alone[255];
            uint8_t word[255];
            for (int m = 0; m < n; ++m)
                word[m] = alone[m] = d_byte_of[read_bits(decided + 8 * m, 8)];

            bool flagged = std::any_of(&flags[i * n], &flags[i * n] + n, std::identity{});
            int nodes = 0;
            if (!flagged && !d_outer.is_codeword(word))
                nodes = correct(first, word, metrics, flagged);

            for (int m = 0; m < d_outer.k(); ++m)
                write_bits(word[m], 8, bits + 8 * m);
            for (int m = 0; m < n && has_uncoded_bytes(); ++m) {
                if (word[m] != alone[m] && metrics.load(first, m))
                    write_bits(metrics.best_uncoded(d_coset_of[word[m]]), 8, uncoded + 8 * m);
            }
            write_effort(out, first, nodes, flagged);
        }
    }
}

void GoldenReedSolomon::detect_ml(const Observations& in, int budget, const Decisions& out) const
{
    WordSearch search(d_outer, d_coset_of, d_byte_of);
    detect(in, out, [&](size_t block, uint8_t* word, CosetMetrics& metrics, bool& flagged) {
        for (int m = 0; m < codewords(); ++m) {
            metrics.load(block, m);
            metrics.fill(search.table(m));
        }
        return search.run(budget, word, flagged);
    });
}

void GoldenReedSolomon::detect_hard(const Observations& in, const Decisions& out,
                                    int32_t* corrected) const
{
    std::fill_n(corrected, in.n_blocks, 0);
    detect(in, out, [&](size_t block, uint8_t* word, CosetMetrics& /*metrics*/, bool& /*flag*/) {
        corrected[block] = d_outer.decode(word);
        return 0;
    });
}

GoldenRepetition::GoldenRepetition(LatticeCode golden, const std::array<ByteMap, 2>& cosets)
    : d_code(std::move(golden)), d_cosets(cosets)
{
    require_golden(d_code, 2);
}

void GoldenRepetition::encode(const uint8_t* bits, size_t n_blocks, cf32* x) const
{
    encode_blocks(d_code, 2, n_blocks, x, [&](size_t block, uint8_t* inner) {
        const uint8_t* nibbles = bits + block * n_bits();
        for (int i = 0; i < 2; ++i) {
            const uint32_t index = 16 * read_bits(nibbles, 4) + read_bits(nibbles + 4 + 4 * i, 4);
            write_bits(d_cosets[i][index], 8, inner + 8 * i);
        }
    });
}

void GoldenRepetition::detect_ml(const Observations& in, const Decisions& out) const
{
    require(in.codewords == 2, "a block has two codewords");
    CosetMetrics metrics(d_code, in);
    std::array<CosetTable, 2> tables{};
    for (size_t block = 0; block < in.n_blocks; ++block) {
        bool finite = true;
        for (int i = 0; i < 2; ++i) {
            finite = metrics.load(block, i) && finite;
            metrics.fill(tables[i]);
        }
        std::pair<float, uint32_t> best{std::numeric_limits<float>::infinity(), 0};
        for (uint32_t shared = 0; shared < 16 && finite; ++shared) {
            std::pair<float, uint32_t> word{0, shared};
            for (int i = 0; i < 2; ++i) {
                const uint8_t* members = &d_cosets[i][16 * shared];
                const uint8_t* nearest = std::ranges::min_element(
                    members, members + 16, {}, [&](uint8_t coset) { return tables[i][coset]; });
                word = {word.first + tables[i][*nearest], 16 * word.second + (nearest - members)};
            }
            best = std::min(best, word);
        }
        write_bits(best.second, n_bits(), out.bits + block * n_bits());
        write_effort(out, block, 0, !finite);
    }
}

void GoldenRepetition::detect_hard(const Observations& in, const Decisions& out,
                                   int32_t* corrected) const
{
    require(in.codewords == 2, "a block has two codewords");
    std::array<ByteMap, 2> index_of{};
    for (int i = 0; i < 512; ++i)
        index_of[i / 256][d_cosets[i / 256][i % 256]] = i % 256;
    std::vector<uint8_t> bits(16 * in.n_blocks);
    std::vector<uint32_t> nodes(2 * in.n_blocks);
    std::vector<uint8_t> flags(2 * in.n_blocks);
    codeword_detector(d_code).detect(in, {bits.data(), nodes.data(), flags.data()});
    for (size_t block = 0; block < in.n_blocks; ++block) {
        const unsigned first = index_of[0][read_bits(&bits[16 * block], 8)];
        const unsigned second = index_of[1][read_bits(&bits[16 * block + 8], 8)];
        write_bits(16 * first + second % 16, n_bits(), out.bits + block * n_bits());
        corrected[block] = first / 16 == second / 16 ? 0 : -1;
        write_effort(out, block, nodes[2 * block] + nodes[2 * block + 1],
                     (flags[2 * block] | flags[2 * block + 1]) != 0);
    }
}

} // namespace gr::stbc
