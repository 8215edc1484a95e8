import numpy as np
import pytest
from gnuradio.stbc import _kernels
from reference import all_bits


def test_the_code_is_that_of_gr_fec(rng):
    from gnuradio import blocks, fec, gr  # the emulated run of this file has no GNU Radio

    bits = rng.integers(0, 2, 400, np.uint8)
    coder = fec.cc_encoder_make(400, 7, 2, [109, 79], 0, fec.CC_TERMINATED, False)
    graph, sink = gr.top_block(), blocks.vector_sink_b()
    graph.connect(blocks.vector_source_b(bits.tolist()), fec.encoder(coder, 1, 1), sink)
    graph.run()
    assert _kernels.convolutional_encode(bits).tolist() == list(sink.data())


@pytest.mark.parametrize("scale", [1e-3, 1, 1e6])
def test_viterbi_finds_the_best_of_all_words(scale, rng, instruction_set):
    messages = all_bits(12)
    signs = np.array([2.0 * _kernels.convolutional_encode(message) - 1 for message in messages])
    for llr in scale * rng.normal(size=(100, signs.shape[1])):
        assert np.array_equal(_kernels.viterbi_decode(llr), messages[np.argmax(signs @ llr)])
