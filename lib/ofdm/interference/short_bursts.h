// Interference that hits only some of a frame's symbols, as another network's packets do.
#pragma once

#include "ofdm/symbol_reader.h"

namespace gr::stbc
{

/// What Burst::interference holds, from the samples that `reader` is tuned to. `drift` is the
/// sample clock's, in samples per symbol.
///
/// It needs no channel and no decisions. The empty subcarriers show the noise directly, and the
/// pilots show it by how they differ from the symbols before and after. A symbol is hit if either
/// stands clearly above the frame's median, so a steady interferer hits none.
std::vector<float> measure_short_bursts(SymbolReader& reader, const Acquisition& found,
                                        const FrameLayout& layout, double drift);

/// Whether any of so many symbols from a place on is hit.
bool is_hit(const Burst& burst, int place, int count = 1, int stride = 1);

/// The mean over the slots of one step's codewords.
float interference_at(const Packet& packet, int step, int rx);

/// For a still channel: gives each codeword a copy of it, and a noise that includes the above.
void weigh_codewords(Packet& packet);

} // namespace gr::stbc
