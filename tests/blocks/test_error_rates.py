"""Encoder, channel model and decoder, against `stbc.detector`, the simulator and a closed form."""

import sys

import numpy as np
import pmt
import pytest
import yaml
from closed_forms import orthogonal_bler
from gnuradio import blocks as stock
from gnuradio import gr, stbc
from gnuradio.stbc import blocks, channels
from graphs import connect, tag
from reference import ROOT, assert_rate, gaussian

from examples import compile_examples, run_in


def decoded(name, detector, y, h, noise_var, output="bits", chunk=None):
    """From y (N, n_rx, slots) and h (N, slots, n_rx, n_tx)."""
    graph, decoder = gr.top_block(), blocks.decoder(name, 2, detector, noise_var, output=output)
    for port, (stream, width) in enumerate([(y[:, 0], 1), (y[:, 1], 1), (h, h[0, 0].size)]):
        source = stock.vector_source_c(stream.ravel().tolist(), vlen=width)
        source.set_max_noutput_items(chunk or 1 << 20)
        source.set_max_output_buffer(2 * (chunk or 1 << 12))
        graph.connect(source, (decoder, port))
    graph.connect(
        decoder, sink := (stock.vector_sink_b if output == "bits" else stock.vector_sink_f)()
    )
    if chunk:
        decoder._fit_call_size = lambda *_: setattr(decoder, "_most_items", chunk)
    graph.run()
    return np.reshape(sink.data(), (len(y), -1))


def mixed_fading(rng, name, count, noise_var):
    """In turn, a block's channel is still, new in each codeword, and new in each slot."""
    scheme = stbc.scheme(name)
    h, word = gaussian(rng, count, scheme.n_slots, 2, scheme.n_tx), scheme.modulation.basis.shape[2]
    h[0::3], h[1::3] = h[0::3, :1], np.repeat(h[1::3, ::word], word, axis=1)
    bits = rng.integers(0, 2, (count, scheme.n_bits))
    y = np.einsum("bsrt,bts->brs", h, scheme.encode(bits))
    return bits, y + noise_var**0.5 * gaussian(rng, *y.shape), h


class Wrapped:
    def __init__(self, scheme):
        made = stbc.detector(scheme)
        self.decode, self.llr = made.decode, lambda y, h, noise_var: made.llr(y, h, noise_var)


@pytest.mark.parametrize(
    ("name", "detector", "output"),
    [
        *[(name, "ml", "bits") for name in ("golden", "a4", "gcrs_4_2", "golden_rep", "gtcm_5_4")],
        *[(name, "ml", "bits") for name in ("golden_sub_2:qam16", "a2_sph:qam16", "silver:psk8")],
        *[(name, "ml", "llr") for name in ("golden:qam16", "alamouti,hold=3", "golden:hex8")],
        ("gcrs_6_3", "hard", "bits"),
        ("golden:qam16", "mmse+lll+dfe", "bits"),
        ("golden:qam16", "mmse+kbest", "llr"),
        ("golden,hold=2", Wrapped, "bits"),
        ("golden,hold=2", Wrapped, "llr"),
    ],
)
def test_the_decoder_uses_each_slots_channel_however_the_stream_is_cut(name, detector, output, rng):
    _, y, h = mixed_fading(rng, name, 30, 0.1)
    made = stbc.detector(name, detector)
    method = made.decode if output == "bits" else made.llr
    expected = np.vstack([method(y[[b]], h[[b]], 0.1) for b in range(len(y))])
    for chunk in None, 7:
        found = decoded(name, detector, y, h, 0.1, output, chunk)
        assert found == pytest.approx(expected, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("detector", ["ar+zf", "mmse+ar+dfe,warm=1", "mmse+ar+kbest,k=2"])
def test_lll_stands_in_for_ar_only_where_a_codewords_channel_changes(detector, rng, caplog):
    name = "golden:qam16,hold=2"
    _, y, h = mixed_fading(rng, name, 300, 0.05)
    ar = stbc.detector(name, detector)
    lll = stbc.detector(name, detector.replace("ar+", "lll+").removesuffix(",warm=1"))
    expected = [(lll if b % 3 == 2 else ar).decode(y[[b]], h[[b]], 0.05)[0] for b in range(300)]
    for chunk in None, 7:
        assert np.array_equal(decoded(name, detector, y, h, 0.05, chunk=chunk), expected)
    assert "lll" in caplog.text


class OneMatrix(Wrapped):
    def __init__(self, scheme):
        self.made = stbc.detector(scheme)

    def decode(self, y, h, noise_var):
        assert h.ndim == 3
        return self.made.decode(y, h, noise_var)


@pytest.mark.parametrize("detector", ["mmse+ar+dfe", OneMatrix])
def test_a_change_far_below_the_noise_needs_no_matrix_for_each_slot(detector, rng, caplog):
    _, y, h = (part[::3] for part in mixed_fading(rng, "golden", 900, 0.1))
    h += 1e-3 * gaussian(rng, *h.shape)
    expected = stbc.detector("golden", detector).decode(y, h.mean(axis=1), 0.1)
    assert np.array_equal(decoded("golden", detector, y, h, 0.1), expected) and not caplog.text


def through_defaults(name, bits, detector="ml", output="bits", tags=(), words=False, **settings):
    """What the decoder puts out for each block, and the channel of each slot."""
    scheme, graph = stbc.scheme(name), gr.top_block()
    channel = blocks.channel_model(scheme.n_tx, 2, channel_output=True, **settings)
    decoder = blocks.decoder(name, detector=detector, output=output)
    if words:
        for port, stream in enumerate(scheme.encode(bits).swapaxes(0, 1)):
            graph.connect(stock.vector_source_c(stream.ravel().tolist()), (channel, port))
    else:
        source = stock.vector_source_b(bits.ravel().tolist(), tags=list(tags))
        graph.connect(source, encoder := blocks.encoder(name))
        connect(graph, encoder, channel, scheme.n_tx)
    connect(graph, channel, decoder, 3)
    graph.connect(
        decoder, sink := (stock.vector_sink_b if output == "bits" else stock.vector_sink_f)()
    )
    graph.connect((channel, 2), matrices := stock.vector_sink_c(2 * scheme.n_tx))
    graph.run()
    return np.reshape(sink.data(), bits.shape), np.reshape(matrices.data(), (-1, 2 * scheme.n_tx))


@pytest.mark.parametrize("words", [False, True])
def test_with_only_the_snr_alamouti_meets_its_closed_form(words, rng, caplog):
    bits = rng.integers(0, 2, (60_000, 4))
    found, _ = through_defaults("alamouti", bits, words=words, snr_db=6)
    assert_rate((found != bits).any(axis=1).sum(), len(bits), orthogonal_bler("alamouti", 6, 2))
    assert not caplog.text


@pytest.mark.parametrize(
    ("name", "detector", "model", "settings"),
    [
        ("golden", "ml", "rayleigh", {}),
        ("golden", "mmse+ar+dfe", "rayleigh", {}),
        ("a4", "mmse+zf", "rayleigh", {}),
        ("gcrs_4_2", "ml", "rayleigh", {}),
        ("golden", "ml", "fast", {"coherence": 1}),
    ],
)
def test_with_only_the_snr_the_rate_is_the_simulators(name, detector, model, settings, rng):
    (row,) = stbc.simulate(name, 8, detector=detector, channel=model, errors=4000, workers=1)
    bits = rng.integers(0, 2, (15_000, stbc.scheme(name).n_bits))
    found, _ = through_defaults(name, bits, detector, snr_db=8, **settings)
    assert_rate((found != bits).any(axis=1).sum(), len(bits), row["bler_low"], row["bler_high"])


def test_llrs_predict_their_own_errors(rng):
    """Alamouti's are exact with 4-QAM."""
    bits = rng.integers(0, 2, (30_000, 4))
    llr, _ = through_defaults("alamouti", bits, output="llr", snr_db=3)
    assert_rate(((llr > 0) != bits).sum(), bits.size, np.mean(1 / (1 + np.exp(np.abs(llr)))))


def test_behind_a_channel_model_ml_has_its_offline_budget(rng):
    scheme = stbc.scheme("gcrs_12_6")
    bits, slots = rng.integers(0, 2, (40, scheme.n_bits)), scheme.n_slots
    found, h = through_defaults("gcrs_12_6", bits, snr_db=6)
    y = channels.Channel(snr_db=6, coherence=slots).process(np.hstack(scheme.encode(bits)))
    seen = y.reshape(2, -1, slots).swapaxes(0, 1), h[::slots].reshape(-1, 2, 2), 10**-0.6
    assert np.array_equal(found, stbc.detector(scheme).decode(*seen))
    assert not np.array_equal(found, stbc.detector(scheme, "ml,budget=20000").decode(*seen))


def test_without_noise_llrs_are_finite(rng):
    bits = rng.integers(0, 2, (500, 8))
    llr, _ = through_defaults("golden", bits, output="llr", snr_db=np.inf)
    assert np.isfinite(llr).all() and np.array_equal(llr > 0, bits)


def test_a_channel_function_that_fails_later_is_logged(rng, caplog):
    calls = []

    def tires(rng, n_blocks, n_rx, n_tx):
        calls.append(n_blocks)
        assert sum(calls) < 100_000
        return gaussian(rng, n_blocks, n_rx, n_tx)

    bits = rng.integers(0, 2, (70_000, 4))
    found, _ = through_defaults("alamouti", bits, matrix=tires, snr_db=60)
    assert np.array_equal(found, bits) and "tires" in caplog.text


def test_blocks_have_their_own_fades_until_a_packet_begins():
    tags = [tag(8 * block, "packet_len", pmt.from_long(24)) for block in (3, 6)]
    _, h = through_defaults("golden", np.zeros((9, 8), int), tags=tags)
    assert list(1 + np.flatnonzero(np.diff(h[:, 0]))) == [2, 4, 6, 12]


@pytest.mark.parametrize(
    ("given", "said"), [(None, "no channel model"), (0.5, "channel's is 0.01")]
)
def test_a_noise_that_is_unknown_or_wrong_is_logged(given, said, caplog):
    graph, encoder = gr.top_block(), blocks.encoder()
    decoder = blocks.decoder(detector="mmse+zf", noise_var=given, channel=np.eye(2))
    chain = [encoder, *[blocks.channel_model(matrix=np.eye(2))] * bool(given), decoder]
    graph.connect(stock.vector_source_b([0] * 80), encoder)
    for port in range(2):
        graph.connect(*[(block, port) for block in chain])
    graph.connect(decoder, stock.null_sink(1))
    graph.run()
    assert said in caplog.text


STORED = ROOT / "tests" / "fixtures" / "own_waveform-1.grc"
STORED_DEFAULTS = {"signal_power": "stbc_blocks.LINK_POWER", "coherence": "0"}


@pytest.mark.parametrize(
    "channel",
    [{}, STORED_DEFAULTS, {"signal_power": "given", "given_power": "10", "snr_db": "snr_db + 10"}],
    ids=["stored", "stored defaults", "a given power"],
)
@pytest.mark.long(after=1)
def test_a_stored_flowgraph_meets_the_closed_form(channel, tmp_path):
    graph = yaml.safe_load(STORED.read_text())
    named = {block["name"]: block for block in graph["blocks"]}
    vector = "__import__('numpy').random.default_rng(0).integers(0, 2, 240_000).tolist()"
    named["source"]["id"] = "blocks_vector_source_x"  # the example's bits are not seeded
    named["source"]["parameters"] = {"type": "byte", "repeat": "False", "vector": vector}
    named["snr_db"]["parameters"]["value"] = "6"
    named["channel"]["parameters"] |= channel
    for name in "encoder", "decoder":
        named[name]["parameters"]["scheme"] = "alamouti"
    (tmp_path / "typed.grc").write_text(yaml.safe_dump(graph))
    compile_examples([tmp_path / "typed.grc"], tmp_path)
    assert run_in(tmp_path, sys.executable, "own_waveform.py").returncode == 0
    wrong = np.fromfile(tmp_path / "bit_errors.u8", np.uint8).reshape(60_000, 4)
    assert_rate(wrong.any(axis=1).sum(), 60_000, orthogonal_bler("alamouti", 6, 2))
