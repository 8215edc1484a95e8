#pragma once

#include "ofdm/estimation/moving_channel.h"
#include "ofdm/ofdm_demodulator.h"

namespace gr::stbc
{

/// Takes a packet from samples to what its detector takes: `y`, `h` and `noise_var`, in the order
/// of its blocks. It also fills in the packet's `channel` and completes its burst.
class PayloadDemodulator
{
public:
    explicit PayloadDemodulator(CarrierMap map) : d_map(std::move(map)) {}

    /// Of the plans that it serves.
    const CarrierMap& map() const { return d_map; }

    /// Fills only the packet's `channel`, and so needs no plan.
    void train(const SampleBuffer& samples, const Acquisition& found, Packet& packet);

    /// With midambles each codeword gets its own channel, and otherwise all get the training's.
    void receive(const SampleBuffer& samples, const Acquisition& found, Packet& packet);

    /// After receive() of a burst without midambles: gives the packet's `h` the channel that its
    /// pilots and these `words` (blocks, n_tx, n_slots) show.
    void refit(Packet& packet, std::span<const cf32> words);

    /// After receive(): what Burst::interference should hold. With that in `found`, the calls here
    /// weigh each symbol by its own noise.
    std::vector<float> short_bursts(const SampleBuffer& samples, const Acquisition& found,
                                    const Packet& packet);

    /// For a burst without midambles, whose channel moves. It fills only `y`, and leaves the
    /// training in moving().
    void receive_for_tracking(const SampleBuffer& samples, const Acquisition& found, double doppler,
                              Packet& packet);

    /// These hold after receive_for_tracking(), and after receive() of a burst with midambles.
    MovingChannel& moving() { return d_moving; }
    std::span<const cf32> pilots() const { return d_pilots; } ///< as a PilotReader gives them

private:
    void receive_still(Packet& packet);
    void receive_midambles(Packet& packet);
    void read_sounding(int place, int stride, double drift, std::span<cf32> out);
    void sound(const PayloadShape& shape, double drift);
    double drift_of_midambles(const PayloadShape& shape);
    void read_pilots(const PayloadShape& shape);
    void interpolate(Packet& packet);

    const CarrierMap d_map;
    SymbolReader d_reader{d_map};
    ChannelSmoother d_smoother{d_map};
    OfdmDemodulator d_ofdm{d_map, d_smoother};
    MovingChannel d_moving{d_map, d_smoother};
    Acquisition d_found;
    std::vector<cf32> d_pilots;
    std::vector<cf32> d_sounding;
    std::vector<double> d_phases;
};

} // namespace gr::stbc
