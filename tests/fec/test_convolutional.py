import numpy as np
import pytest
from gnuradio import stbc
from reference import all_bits


def test_the_code_is_that_of_gr_fec(rng):
    from gnuradio import blocks, fec, gr  # the emulated run of this file has no GNU Radio

    bits = rng.integers(0, 2, 400, np.uint8)
    coder = fec.cc_encoder_make(400, 7, 2, [109, 79], 0, fec.CC_TERMINATED, False)
    graph, sink = gr.top_block(), blocks.vector_sink_b()
    graph.connect(blocks.vector_source_b(bits.tolist()), fec.encoder(coder, 1, 1), sink)
    graph.run()
    assert stbc.outer_code("1/2,k=400").encode([bits])[0].tolist() == list(sink.data())


@pytest.mark.parametrize("rate", ["1/2", "3/4"])
@pytest.mark.parametrize("scale", [1e-3, 1, 1e6])
def test_viterbi_finds_the_best_of_all_words(rate, scale, rng, instruction_set):
    code, messages = stbc.outer_code(f"{rate},k=12"), all_bits(12)
    llr = scale * rng.normal(size=(100, code.n))
    best = np.argmax(llr @ (2.0 * code.encode(messages) - 1).T, axis=1)
    assert np.array_equal(code.decode(llr), messages[best])


@pytest.mark.parametrize("k", [1, 2, 3, 100])
def test_rate_3_4_keeps_four_bits_of_six(k, rng):
    bits = rng.integers(0, 2, (5, k))
    whole, punctured = (stbc.outer_code(f"{rate},k={k}") for rate in ("1/2", "3/4"))
    kept = np.resize([1, 1, 1, 0, 0, 1], whole.n) == 1
    assert (whole.n, punctured.n) == (2 * k + 12, kept.sum())
    assert np.array_equal(punctured.encode(bits), whole.encode(bits)[:, kept])


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda: stbc.outer_code("2/3"), "one of none, 1/2, 3/4"),
        (lambda: stbc.outer_code("1/2,n=5"), "no option 'n'"),
        (lambda: stbc.outer_code("1/2").encode([[0, 1]]), r"\(N, 1024\)"),
        (lambda: stbc.outer_code("1/2,k=1").encode([[2]]), "0 or 1"),
        (lambda: stbc.outer_code("1/2,k=1").decode([[0.0]]), r"\(N, 14\)"),
        (lambda: stbc.outer_code("1/2,k=1").decode([[np.nan] * 14]), "finite"),
    ],
)
def test_mistakes_are_explained(act, message):
    with pytest.raises(ValueError, match=message):
        act()
