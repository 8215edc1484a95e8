#include "phy/soft_buffer.h"

namespace gr::stbc
{
namespace
{

constexpr size_t most_values = size_t{1} << 24U;

/// A copy that interference has made confidently wrong must not spoil all later ones.
constexpr uint32_t most_copies = 4;

} // namespace

void SoftBuffer::serve(uint32_t first, uint32_t count)
{
    d_first = first;
    d_count = count;
    d_entries.clear();
    d_values = 0;
}

bool SoftBuffer::serves(const Packet& packet) const
{
    return packet.header && packet.header->sequence - d_first < d_count;
}

std::list<SoftBuffer::Entry>::iterator SoftBuffer::find(const Packet& packet)
{
    return std::ranges::find(
        d_entries, packet.header->sequence / most_copies,
        [](const Entry& entry) { return entry.header.sequence / most_copies; });
}

void SoftBuffer::drop(std::list<Entry>::iterator entry)
{
    d_values -= entry->llr->size();
    d_entries.erase(entry);
}

void SoftBuffer::lend(Packet& packet)
{
    if (!serves(packet))
        return;
    packet.copies = 1;
    const auto entry = find(packet);
    if (entry != d_entries.end() && entry->header.length == packet.header->length &&
        entry->header.fec == packet.header->fec &&
        entry->llr->size() == packet.kind->plan->sent_bits()) {
        packet.earlier = entry->llr;
        packet.earlier_sequence = entry->header.sequence;
        packet.copies += entry->copies;
    }
}

void SoftBuffer::collect(Packet& packet)
{
    const bool intact = packet.status == PacketStatus::ok;
    if (!serves(packet) || (!intact && packet.summed.empty()))
        return;
    ++d_packets;
    d_combined += intact && packet.is_combined ? 1 : 0;
    if (const auto entry = find(packet); entry != d_entries.end())
        drop(entry);
    if (!intact && packet.copies < most_copies) {
        d_values += packet.summed.size();
        d_entries.push_back({*packet.header,
                             std::make_shared<const std::vector<float>>(std::move(packet.summed)),
                             packet.copies, d_packets});
    }
    // An entry goes long before its number can come round again, on other bytes.
    while (!d_entries.empty() &&
           (d_values > most_values ||
            d_packets - d_entries.front().stored_at > d_count / most_copies / 4))
        drop(d_entries.begin());
}

} // namespace gr::stbc
