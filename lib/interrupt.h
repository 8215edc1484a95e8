// How a long computation is broken off, as by Ctrl-C.
#pragma once

#include <functional>

namespace gr::stbc
{

/// While one exists, kernels on this thread call `poll` about twenty times a second. It ends the
/// kernel by throwing. Scopes nest, and the innermost is polled first.
class InterruptScope
{
public:
    explicit InterruptScope(std::function<void()> poll);
    ~InterruptScope();
    InterruptScope(const InterruptScope&) = delete;
    InterruptScope& operator=(const InterruptScope&) = delete;

private:
    friend void check_interrupt();

    std::function<void()> d_poll;
    const InterruptScope* d_outer;
};

/// Polls this thread's scopes if they are due. It costs about as much as reading the clock.
void check_interrupt();

/// Makes that check on every few thousandth step, for loops whose steps are shorter than it.
class InterruptCountdown
{
public:
    /// `steps` is a power of two, and the same in every call.
    void step(unsigned steps = 1)
    {
        if ((d_steps += steps) % 2048 == 0) [[unlikely]]
            check_interrupt();
    }

private:
    unsigned d_steps = 0;
};

} // namespace gr::stbc
