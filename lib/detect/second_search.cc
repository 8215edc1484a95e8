#include "detect/second_search.h"

#include <algorithm>

namespace gr::stbc
{

Observations SecondSearch::gather(const Observations& in)
{
    const int slots = d_code.n_slots();
    const int h_size = in.n_rx * in.h_columns(d_code.n_tx(), slots);
    const size_t count = d_rows.size(), per_channel = in.codewords_per_channel();
    d_y.resize(count * in.n_rx * slots);
    d_h.resize(count * h_size);
    d_noise_var.resize(count * in.n_rx);
    for (size_t i = 0; i < count; ++i) {
        const size_t block = d_rows[i] / in.codewords, position = d_rows[i] % in.codewords;
        const size_t channel = d_rows[i] / per_channel;
        for (int rx = 0; rx < in.n_rx; ++rx) {
            const size_t piece = (block * in.n_rx + rx) * in.codewords + position;
            std::copy_n(in.y + piece * slots, slots, &d_y[(i * in.n_rx + rx) * slots]);
            d_noise_var[i * in.n_rx + rx] = in.noise(channel, rx);
        }
        std::copy_n(in.h + channel * h_size, h_size, &d_h[i * h_size]);
    }
    Observations subset{d_y.data(), d_h.data(), d_noise_var.data(), count, count, in.n_rx};
    if (in.noise_channel_stride != 0 || in.noise_antenna_stride != 0) {
        subset.noise_channel_stride = in.n_rx;
        subset.noise_antenna_stride = 1;
    }
    subset.h_by_slot = in.h_by_slot;
    return subset;
}

void SecondSearch::run(const Observations& in, const Decisions& out)
{
    if (d_rows.empty())
        return;
    const Observations subset = gather(in);
    if (!d_pipeline) {
        Pipeline::Setup setup(subset, false);
        setup.is_second = true;
        d_pipeline = make_pipeline(d_code, d_stages, setup);
    }
    const int n_bits = d_code.n_bits();
    d_bits.resize(size() * n_bits);
    d_over_budget.resize(size());
    d_nodes.resize(size());
    d_pipeline->run(subset, {d_bits.data(), d_nodes.data(), d_over_budget.data()}, nullptr, nullptr,
                    nullptr);
    for (size_t i = 0; i < size(); ++i) {
        std::copy_n(&d_bits[i * n_bits], n_bits, out.bits + d_rows[i] * n_bits);
        if (out.nodes != nullptr)
            out.nodes[d_rows[i]] += d_nodes[i];
        if (out.over_budget != nullptr)
            out.over_budget[d_rows[i]] = d_over_budget[i];
    }
    d_rows.clear();
}

} // namespace gr::stbc
