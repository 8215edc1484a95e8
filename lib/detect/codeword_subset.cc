#include "detect/codeword_subset.h"

#include <algorithm>

namespace gr::stbc
{

void detect_subset(const LatticeDetector& detector, const Observations& in,
                   const std::vector<size_t>& rows, const Decisions& out)
{
    const LatticeCode& code = detector.code();
    const int slots = code.n_slots(), n_bits = code.n_bits();
    const int h_size = in.n_rx * in.h_columns(code.n_tx(), slots);
    std::vector<cf32> y, h;
    std::vector<float> noise_var;
    for (const size_t row : rows) {
        const size_t block = row / in.codewords, channel = row / in.codewords_per_channel();
        for (int rx = 0; rx < in.n_rx; ++rx) {
            const size_t piece = (block * in.n_rx + rx) * in.codewords + row % in.codewords;
            y.insert(y.end(), in.y + piece * slots, in.y + (piece + 1) * slots);
            noise_var.push_back(in.noise(channel, rx));
        }
        h.insert(h.end(), in.h + channel * h_size, in.h + (channel + 1) * h_size);
    }
    Observations subset{y.data(), h.data(), noise_var.data(), rows.size(), rows.size(), in.n_rx};
    subset.noise_channel_stride = in.n_rx;
    subset.noise_antenna_stride = 1;
    subset.h_by_slot = in.h_by_slot;

    std::vector<uint8_t> bits(rows.size() * n_bits), over_budget(rows.size());
    std::vector<uint32_t> nodes(rows.size());
    detector.detect(subset, {bits.data(), nodes.data(), over_budget.data()});
    for (size_t i = 0; i < rows.size(); ++i) {
        std::copy_n(&bits[i * n_bits], n_bits, out.bits + rows[i] * n_bits);
        if (out.nodes != nullptr)
            out.nodes[rows[i]] += nodes[i];
        if (out.over_budget != nullptr)
            out.over_budget[rows[i]] = over_budget[i];
    }
}

} // namespace gr::stbc
