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


def max_log_bcjr(llr, k):
    """The extrinsic LLRs of the rate 1/2 code, over the whole trellis."""
    registers = np.arange(128)
    outputs = np.array([[bin(r & p).count("1") % 2 for p in (109, 79)] for r in registers])
    gains = llr.reshape(-1, 2) @ outputs.T
    gains[k:, 1::2] = -np.inf
    before, after = registers >> 1, registers & 63
    ends = np.where(np.arange(64) == 0, 0.0, -np.inf)
    forward, backward = [ends], [ends]
    for gain, late_gain in zip(gains, gains[::-1], strict=True):
        forward.append((forward[-1][before] + gain).reshape(2, 64).max(0))
        backward.append((backward[-1][after] + late_gain).reshape(64, 2).max(1))
    paths = np.array(forward[:-1])[:, before] + gains + np.array(backward[-2::-1])[:, after]
    totals = [paths[:, bit == 1].max(1) - paths[:, bit == 0].max(1) for bit in outputs.T]
    return np.transpose(totals).ravel() - llr


def extrinsic_llrs(rng, rate, k, mean):
    """The signs sent, the kernel's LLRs, and those of the whole trellis."""
    code, bits = stbc.outer_code(f"{rate},k={k}"), rng.integers(0, 2, (1, k))
    signs = 2.0 * code.encode(bits)[0] - 1
    llr = signs * mean + rng.normal(0, np.sqrt(2 * mean), code.n)
    kept = np.resize([1, 1] if rate == "1/2" else [1, 1, 1, 0, 0, 1], 2 * k + 12) == 1
    unpunctured = np.zeros(len(kept))
    unpunctured[kept] = llr
    decided, extrinsic = code.kernel.decode_softly(llr.astype(np.float32), k)
    assert np.mean(decided != bits) <= np.mean(code.decode([llr]) != bits) + 0.01
    return signs, extrinsic, 0.7 * max_log_bcjr(unpunctured, k)[kept]


@pytest.mark.parametrize(("rate", "mean"), [("1/2", 3.2), ("3/4", 6.5)])
@pytest.mark.parametrize("k", [1, 40, 777, 12_032, 30_000])
def test_the_windowed_bcjr_is_the_whole_one(rate, mean, k, rng, instruction_set):
    _, *llrs = extrinsic_llrs(rng, rate, k, mean)
    errors = np.abs(np.subtract(*np.clip(llrs, -15, 15)))
    # Rounding leaves a small error everywhere, and a window's edge a larger one here and there.
    assert np.median(errors) < 0.1
    assert np.mean(errors < 0.5) > (0.99 if k > 10_000 else 0.9)


@pytest.mark.parametrize(("rate", "mean"), [("1/2", 2.0), ("3/4", 4.5)])
def test_the_windows_lose_little_information_in_heavy_noise(rate, mean, rng):
    """There paths merge too slowly for each LLR to agree."""
    signs, *llrs = extrinsic_llrs(rng, rate, 12_032, mean)
    windowed, whole = 1 - np.mean(np.log2(1 + np.exp(-signs * llrs)), axis=1)
    assert windowed > 0.98 * whole > 0.3
