// The parsers of 802.11 on arbitrary input, which the sanitizers watch.
#include "coding/crc.h"
#include "link.h"
#include "waveforms/wifi/coding.h"
#include "waveforms/wifi/mpdus.h"
#include "waveforms/wifi/plan.h"

#include <bit>

namespace gr::stbc::test
{
namespace
{

using namespace wifi;

/// With an encoder that has the right size, and no more.
std::shared_ptr<FramePlan> plan(const Signal& signal)
{
    const int bits = signal.mode().tone_bits, n_tx = signal.space_time_streams() == 2 ? 2 : 1;
    const int slots = signal.stbc > 0 ? 2 : 1, symbols = n_tx * std::min(bits, 2);
    const LatticeCode code(n_tx, slots, std::vector<cf32>(symbols * n_tx * slots, 1),
                           std::vector(symbols, 1 << std::max(1, bits / 2)));
    return std::make_shared<Plan>(signal, std::make_shared<LatticeEncoder>(code, 1));
}

/// With its delimiter and its FCS. `length` is a multiple of four.
void append_mpdu(Bytes& psdu, unsigned length, unsigned seed)
{
    Bytes bits(16), mpdu = random_bytes(length - 4, seed);
    for (size_t i = 4; i < bits.size(); ++i)
        bits[i] = length >> (i - 4) & 1U;
    const auto fcs = std::bit_cast<std::array<uint8_t, 4>>(crc32(mpdu));
    for (const unsigned byte : {length << 4U, length >> 4U, unsigned{crc8(bits)}, 0x4eU})
        psdu.push_back(byte);
    psdu.insert(psdu.end(), mpdu.begin(), mpdu.end());
    psdu.insert(psdu.end(), fcs.begin(), fcs.end());
}

TEST(Wifi, AnyValuesGiveNoHeaderOrOneWhosePlanStaysInBounds)
{
    int planned = 0, refused = 0;
    for (int trial = 0; trial < 20000; ++trial) {
        std::mt19937 random(trial);
        std::vector<cf32> values(size_t{3} * 48);
        for (cf32& value : values)
            value = trial % 100 == 0 ? std::bit_cast<float>(uint32_t(random()))
                                     : cf32(random() % 9 - 4.0F, random() % 9 - 4.0F);
        std::optional<Decoded> header = decode_l_sig(values);
        if (header && may_go_on(*header))
            header = decode_rest(*header, values);
        // Chance rarely passes an HT-SIG's CRC, so those are made up.
        HeaderBits bits = header ? header->bits : random_bytes(44, trial);
        std::ranges::transform(bits, bits.begin(), [](uint8_t bit) { return bit & 1U; });
        if (!header)
            bits[0] = 1, bits[1] = bits[6] = bits[7] = bits[8] = 0;
        const Signal signal = parse_signal(bits);
        try {
            const auto made = plan(signal);
            EXPECT_LT(made->layout().payload_end(0), 1'620'000);
            std::vector<float> cells(made->cells()), sent(made->sent_bits(), 1);
            made->interleave(sent.data(), cells.data());
            ASSERT_EQ(std::ranges::count(cells, 0), cells.size() - sent.size());
            ++planned;
        } catch (const std::invalid_argument&) {
            ++refused;
        }
    }
    EXPECT_GT(std::min(planned, refused), 1000);
}

TEST(Wifi, ADamagedOrCutAMpduGivesOnlyMpdusThatWereSent)
{
    size_t intact = 0;
    for (unsigned trial = 0; trial < 20000; ++trial) {
        std::mt19937 random(trial);
        Bytes sent;
        for (unsigned i = 0; i < 4; ++i)
            append_mpdu(sent, 8 + 4 * (random() % 10), i);
        ASSERT_TRUE(find_mpdus(sent, true).are_all);
        Bytes psdu(sent.begin(), sent.end() - random() % sent.size());
        psdu[random() % psdu.size()] ^= 1U << random() % 8;
        for (const auto mpdu : find_mpdus(psdu, true).intact) {
            ASSERT_TRUE(std::equal(mpdu.begin(), mpdu.end(), &sent[mpdu.data() - psdu.data()]));
            ++intact;
        }
    }
    EXPECT_GT(intact, 10000);
}

TEST(Wifi, ALaterTryKeepsTheMpdusOfAnEarlierOne)
{
    Bytes psdu, payload;
    append_mpdu(psdu, 20, 1);
    append_mpdu(psdu, 20, 2);
    const auto made = plan({.format = Format::ht, .length = 48, .aggregate = true});
    for (const size_t wrong : {100, 300}) {
        Bytes message(made->message_bits()); // a scrambler of zeros changes nothing
        for (size_t i = 0; i < 8 * psdu.size(); ++i)
            message[16 + i] = (psdu[i / 8] >> i % 8 & 1U) ^ (i == wrong ? 1U : 0U);
        EXPECT_EQ(made->read(message, 0, payload), wrong == 300);
    }
    EXPECT_EQ(payload, psdu);
}

} // namespace
} // namespace gr::stbc::test
