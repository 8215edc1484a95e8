// The installed Modulator and Demodulator, driven as a C++ user drives them.
#include <gnuradio/stbc/demodulator.h>

#include "link.h"

namespace gr::stbc::test
{
namespace
{

using Event = Demodulator::Event;

struct Heard {
    std::vector<Bytes> payloads;
    std::vector<int64_t> starts;
    std::vector<size_t> runs;
};

/// Takes up to `most` payloads at a time, or with 0 one by one. It slices Y over H's diagonal.
Heard demodulate(const Air& air, size_t step, size_t most)
{
    Demodulator demodulator(grid(), 2);
    std::shared_ptr<PacketPlan> plan;
    Heard heard;
    const auto take = [&] {
        const size_t blocks = plan->blocks(), n_data = plan->n_data();
        std::vector<cf32> y((most + 1) * blocks * 2), h((most + 1) * n_data * 4);
        if (most == 0)
            demodulator.take_payload(y.data(), h.data());
        const auto bursts = most == 0 ? std::vector{demodulator.burst()}
                                      : demodulator.take_payloads(y.data(), h.data(), most);
        heard.runs.push_back(bursts.size());
        for (size_t p = 0; p < bursts.size(); ++p) {
            Bytes cells;
            for (size_t i = 2 * p * blocks; i < 2 * (p + 1) * blocks; ++i) {
                const cf32 x = y[i] / h[i / 2 / plan->shape().rows * 4 + 3 * (i % 2)];
                cells.insert(cells.end(), {x.real() > 0, x.imag() > 0});
            }
            EXPECT_TRUE(
                plan->demap(cells.data(), bursts[p].sequence(), heard.payloads.emplace_back()));
            heard.starts.push_back(bursts[p].start);
        }
    };
    for (size_t first = 0; first < air.size(); first += step) {
        demodulator.push(air.from(first), std::min(step, air.size() - first));
        for (Event event{}; (event = demodulator.poll()) != Event::none;) {
            if (event == Event::header) {
                plan = plan_for(FrameFormat::find(1)->unpack(demodulator.burst().header));
                demodulator.expect(plan->shape());
            } else {
                EXPECT_EQ(event, Event::payload);
                take();
            }
        }
    }
    EXPECT_EQ(demodulator.end(), air.size());
    return heard;
}

TEST(Demodulator, HandsOutPayloadsSinglyOrInRunsOfOneKind)
{
    Air air;
    Heard sent;
    for (const size_t length : {50, 50, 50, 50, 200, 50, 50}) {
        const uint32_t sequence = sent.payloads.size();
        sent.payloads.push_back(random_bytes(length, sequence));
        sent.starts.push_back(air.send(sent.payloads.back(), sequence));
    }
    for (const size_t step : {size_t{1}, size_t{1777}, air.size()})
        for (const size_t most : {0, 1, 3}) {
            const Heard heard = demodulate(air, step, most);
            ASSERT_EQ(heard.payloads, sent.payloads);
            for (size_t p = 0; p < sent.starts.size(); ++p)
                EXPECT_NEAR(heard.starts[p], sent.starts[p], 4);
        }
    EXPECT_EQ(demodulate(air, air.size(), 3).runs, (std::vector<size_t>{3, 1, 1, 2}));
}

TEST(Demodulator, HasNoPayloadBeforeOneIsComplete)
{
    EXPECT_THROW(Demodulator(grid(), 2).ready_shape(), std::invalid_argument);
}

} // namespace
} // namespace gr::stbc::test
