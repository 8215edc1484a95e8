#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

namespace gr::stbc
{

/// A binary code around a packet. It fits itself to a message of any length.
class OuterCode
{
public:
    virtual ~OuterCode() = default;

    virtual size_t coded_bits(size_t message_bits) const = 0;

    /// Bits are one to a byte. `coded` gets coded_bits(message.size()) of them.
    virtual void encode(std::span<const uint8_t> message, uint8_t* coded) const = 0;

    /// From coded_bits(message.size()) LLRs, positive for a 1. NaN gives arbitrary bits.
    virtual void decode(const float* llr, std::span<uint8_t> message) const = 0;

    /// If true, calls must come from one thread, in the packets' order. If not, from any at once.
    virtual bool is_sequential() const { return false; }
};

/// The terminated code of convolutional.h. `pattern` repeats, and is true where a bit is sent.
std::shared_ptr<OuterCode> punctured_convolutional_code(const std::vector<bool>& pattern);

} // namespace gr::stbc
