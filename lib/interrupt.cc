#include "interrupt.h"

#include <cstdint>
#include <ctime>
#include <utility>

namespace gr::stbc
{
namespace
{

constexpr int64_t poll_interval_ms = 50;

struct ThreadState {
    const InterruptScope* innermost = nullptr;
    int64_t due_ms = 0; ///< outlives the scopes, so that a run of short calls is polled too
};

thread_local ThreadState thread_state;

} // namespace

InterruptScope::InterruptScope(std::function<void()> poll)
    : d_poll(std::move(poll)), d_outer(std::exchange(thread_state.innermost, this))
{
}

InterruptScope::~InterruptScope() { thread_state.innermost = d_outer; }

void check_interrupt()
{
    ThreadState& state = thread_state;
    timespec now{};
    clock_gettime(CLOCK_MONOTONIC_COARSE, &now); // several times cheaper than steady_clock
    const int64_t now_ms = now.tv_sec * 1000 + now.tv_nsec / 1000000;
    if (now_ms < state.due_ms)
        return;
    state.due_ms = now_ms + poll_interval_ms;
    for (const InterruptScope* scope = state.innermost; scope != nullptr; scope = scope->d_outer)
        scope->d_poll();
}

} // namespace gr::stbc
