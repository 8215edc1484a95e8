// The built-in detectors, by the encoder that each serves.
#pragma once

#include <gnuradio/stbc/codebook.h>
#include <gnuradio/stbc/coded_modulation.h>
#include <gnuradio/stbc/detector.h>

#include "coding/block_encoder.h"
#include "coding/point_encoder.h"
#include "detect/coded/golden_trellis.h"

#include <optional>

namespace gr::stbc
{

template <class Code>
using EncoderOf = std::shared_ptr<BlockEncoder<Code>>;

std::shared_ptr<Detector> exhaustive_detector(const std::shared_ptr<LatticeEncoder>& encoder);

/// Without a budget it tries every word.
std::shared_ptr<Detector> codebook_detector(const EncoderOf<Codebook>& encoder,
                                            std::optional<int> budget);

/// Without a budget it is the bounded-distance decoder.
std::shared_ptr<Detector> reed_solomon_detector(const EncoderOf<GoldenReedSolomon>& encoder,
                                                std::optional<int> budget);

std::shared_ptr<Detector> repetition_detector(const EncoderOf<GoldenRepetition>& encoder,
                                              bool hard);

std::shared_ptr<Detector> trellis_detector(const EncoderOf<GoldenTrellis>& encoder);

/// Without a budget it tries every word.
std::shared_ptr<Detector> point_detector(const std::shared_ptr<PointEncoder>& encoder,
                                         std::optional<int> budget, float clip);

/// The decisions of `first`, with up to `budget` more nodes of a second search where it was cut
/// short; and the LLRs of `soft`. Both are exact searches of one lattice or point encoder.
std::shared_ptr<Detector> restarting_detector(const std::shared_ptr<Detector>& first, int budget,
                                              const std::shared_ptr<Detector>& soft);

/// Starts the algebraic reduction of each call from the units that the last call found.
std::shared_ptr<Detector> tracking_units(const std::shared_ptr<Detector>& detector);

} // namespace gr::stbc
