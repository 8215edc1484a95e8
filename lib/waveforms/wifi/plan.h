#pragma once

#include <gnuradio/stbc/frame_plan.h>

#include "waveforms/wifi/signal.h"

namespace gr::stbc::wifi
{

/// Throws std::invalid_argument unless it is a legacy or HT frame at 20 MHz, with a PSDU and one
/// or two space-time streams.
FrameLayout payload_layout(const Signal& signal);

/// The training alone, of an HT frame that is otherwise such a one; nothing for others.
std::optional<FrameLayout> sounding(const Signal& signal);

/// The message is the SERVICE field and the PSDU, which is a packet's payload. Its check holds if
/// all MPDUs are intact. The standard's tail is the one that ends our convolutional code, and the
/// receiver leaves the padding after it free.
class Plan final : public FramePlan
{
public:
    /// `encoder` is that of `vblast_1`, `alamouti` or `vblast`, as the frame has one stream, STBC
    /// or two streams. Throws like payload_layout(), and if the encoder has another size.
    Plan(const Signal& signal, const std::shared_ptr<const Encoder>& encoder);

    /// Writes all cells().
    void map(const uint8_t* psdu, unsigned scrambler, uint8_t* cells) const;

    void deinterleave(const float* cells, float* sent) const override;
    void interleave(const float* sent, float* cells) const override;
    bool read(std::span<const uint8_t> message, uint32_t sequence,
              std::vector<uint8_t>& payload) const override;

private:
    struct Cell {
        int index;
        float sign; ///< -1 where it holds the opposite of its bit
    };

    /// The layout comes first, since making it checks the signal.
    Plan(const Signal& signal, FrameLayout layout, const std::shared_ptr<const Encoder>& encoder);

    /// Calls visit(coded bit, its cell, its sign) for the first `bits`.
    template <class Visit>
    void for_each_bit(size_t bits, Visit visit) const;

    Signal d_signal;
    std::vector<Cell> d_cells; ///< of the first row's coded bits
};

} // namespace gr::stbc::wifi
