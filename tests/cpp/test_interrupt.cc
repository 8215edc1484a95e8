#include "interrupt.h"

#include <gtest/gtest.h>

#include <chrono>
#include <thread>

namespace gr::stbc::test
{
namespace
{

using namespace std::chrono_literals;

void check_when_due()
{
    std::this_thread::sleep_for(70ms);
    check_interrupt();
}

TEST(Interrupt, PollsTheInnermostScopeFirstAndOnlyWhileItExists)
{
    std::string polled;
    const InterruptScope outer([&] { polled += 'o'; });
    {
        const InterruptScope inner([&] { polled += 'i'; });
        check_when_due();
    }
    check_when_due();
    EXPECT_EQ(polled, "ioo");
}

TEST(Interrupt, IsForItsOwnThreadAlone)
{
    const InterruptScope scope([] { throw std::runtime_error("stop"); });
    std::thread([] { EXPECT_NO_THROW(check_when_due()); }).join();
    EXPECT_THROW(check_when_due(), std::runtime_error);
}

TEST(Interrupt, PollsByTheClockHoweverOftenItIsChecked)
{
    int polls = 0;
    const InterruptScope scope([&] { ++polls; });
    const auto start = std::chrono::steady_clock::now();
    while (polls < 3)
        check_interrupt();
    EXPECT_GT(std::chrono::steady_clock::now() - start, 80ms);
}

} // namespace
} // namespace gr::stbc::test
