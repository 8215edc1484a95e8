#include <gnuradio/stbc/frame_plan.h>

#include "require.h"

namespace gr::stbc
{

FramePlan::FramePlan(FrameLayout layout, std::shared_ptr<const Encoder> encoder,
                     std::shared_ptr<const OuterCode> outer, size_t message_bits,
                     std::vector<int> shifts)
    : d_layout(std::move(layout)), d_encoder(std::move(encoder)), d_outer(std::move(outer)),
      d_message_bits(message_bits),
      d_sent_bits(d_outer ? d_outer->coded_bits(message_bits) : message_bits),
      d_n_data(d_layout.carriers ? d_layout.carriers->n_data() : 1), d_shifts(std::move(shifts))
{
    require(d_encoder && shape().n_tx == d_encoder->n_tx() &&
                shape().n_slots == d_encoder->n_slots() && shape().rows >= 1 &&
                d_sent_bits <= cells(),
            "the layout does not hold the encoder's blocks and the sent bits");
    require(shape().training_copies == 1 || shape().training_copies == 2,
            "a training symbol is sent once or twice");
    require(!d_layout.carriers ||
                (d_layout.preamble_periods >= 2 &&
                 d_layout.training_spacing >= carriers().fft_size() &&
                 d_layout.payload_start >=
                     d_layout.offset_of(shape().training_symbols() - 1) + carriers().fft_size()),
            "a layout needs a repeated preamble, and symbols that do not overlap");
    require(d_layout.is_smooth || shape().midambles() == 0, "midambles need a smooth channel");
}

void FramePlan::spread(std::vector<cf32>& blocks, int antennas, Toward toward) const
{
    if (!is_spread())
        return;
    const std::vector<cf32> source = blocks;
    const size_t per_carrier = source.size() / d_n_data;
    const int slots = word_slots();
    for (int step = 0; step < steps(); ++step) {
        const int shift = carrier_of(0, step);
        for (int antenna = 0; antenna < antennas; ++antenna) {
            const size_t at = index_of(0, step, antenna, antennas);
            int to = toward == Toward::air ? shift : (d_n_data - shift) % d_n_data;
            for (int from = 0; from < d_n_data; ++from, to = to + 1 < d_n_data ? to + 1 : 0) {
                for (int slot = 0; slot < slots; ++slot)
                    blocks[to * per_carrier + at + slot] = source[from * per_carrier + at + slot];
            }
        }
    }
}

} // namespace gr::stbc
