"""What the channel model's SNR refers to, behind each kind of source."""

import subprocess
import sys

import numpy as np
import pytest
from gnuradio import blocks as stock
from gnuradio import gr, stbc
from gnuradio.stbc import blocks, channels, phy
from graphs import connect, sinks_on, wait_until
from reference import ROOT, gaussian

from examples import compile_examples, drive

# With no signal the outputs are the seed's noise, so they can be compared sample by sample.
DEAF = {"snr_db": 10, "rx_gains": [0, 0], "interferers": [{"sir_db": 5}]}


def assert_power(outputs, power):
    expected = channels.Channel(signal_power=power, **DEAF).process(np.zeros_like(outputs))
    assert outputs.size and outputs == pytest.approx(expected, abs=1e-5)


def encoder(graph):
    """With these bits, the words' power is far from their mean."""
    graph.connect(stock.vector_source_b([0] * 2400), made := blocks.encoder("alamouti:qam64"))
    return [(made, 0), (made, 1)]


def transmitter(graph):
    (made := blocks.packet_transmitter()).feed([b"one", b"two"])
    return [(made, 0), (made, 1)]


def vectors(samples):
    return lambda _: [stock.vector_source_c(stream.tolist()) for stream in samples]


def outputs(source, between=list, **settings):
    graph, channel = gr.top_block(), blocks.channel_model(**DEAF | settings)
    for port, end in enumerate(source(graph)):
        graph.connect(end, *between(), (channel, port))
    sinks = sinks_on(graph, channel, 2)
    graph.run()
    return np.array([sink.data() for sink in sinks])


def plain_blocks():
    late = [stock.skiphead(8, 7), stock.delay(8, 20_000), stock.head(8, 20_300)]
    return [*late, stock.throttle(8, 1e7), stock.copy(8), stock.tag_gate(8)]


@pytest.mark.parametrize("between", [list, plain_blocks])
@pytest.mark.parametrize(("source", "power"), [(encoder, 1), (transmitter, phy.LINK_POWER)])
def test_it_is_the_sources_from_the_first_sample(source, power, between, caplog):
    assert_power(outputs(source, between), power)
    assert not caplog.text


def test_a_given_power_wins():
    assert_power(outputs(encoder, signal_power=3), 3)


def test_the_front_ends_follow_too():
    faults = {"rx_gains": None, "lo_leakage_db": -10, "backoff_db": 2}
    assert np.array_equal(outputs(encoder, **faults), outputs(encoder, signal_power=1, **faults))


def test_a_gain_after_a_transmitter_changes_the_snr():
    assert_power(outputs(transmitter, lambda: [stock.multiply_const_cc(0.1)]), phy.LINK_POWER)


def test_a_waveform_made_of_an_encoders_words_is_measured(caplog):
    words = stbc.scheme("alamouti:qam64").encode(np.zeros((1, 12), int))
    found = outputs(encoder, lambda: [stock.multiply_const_cc(8)])
    assert_power(found, 64 * np.sum(np.abs(words) ** 2) / 2)
    assert "as measured" in caplog.text


def test_sources_are_found_by_their_alias_and_within_hierarchical_blocks():
    def source(graph):
        inner = gr.hier_block2("inner", gr.io_signature(0, 0, 0), gr.io_signature(2, 2, 8))
        for made, port in encoder(inner):
            inner.connect((made, port), (inner, port))
        made.set_block_alias("my encoder")
        return [(inner, 0), (inner, 1)]

    assert_power(outputs(source), 1)


def test_a_transceiver_states_its_power():
    graph, channel, end = gr.top_block(), blocks.channel_model(**DEAF), blocks.packet_transceiver()
    for port in range(2):
        graph.connect((end, port), stock.multiply_const_cc(0.1), (channel, port), (end, port))
    sinks = sinks_on(graph, channel, 2)
    graph.start()
    wait_until(lambda: all(len(sink.data()) > 500 for sink in sinks))
    graph.stop(), graph.wait()
    assert_power(np.array([sink.data()[:500] for sink in sinks]), phy.LINK_POWER)


def test_the_power_follows_a_new_source_and_configure():
    graph, channel = gr.top_block(), blocks.channel_model(**DEAF)
    sinks, powers = sinks_on(graph, channel, 2), []
    for source, given in (encoder, None), (transmitter, None), (encoder, 5), (encoder, None):
        channel.configure(signal_power=given)
        ends = [*enumerate(source(graph))]
        for port, end in ends:
            graph.connect(end, (channel, port))
        graph.run()
        powers.append(channel._channel.settings.signal_power)
        graph.disconnect_all()
        connect(graph, channel, stock.null_sink(8), 2)
    assert sinks[0].data() and powers == [1, phy.LINK_POWER, 5, 1]


def test_two_channel_models_share_the_power_and_add_their_noise(rng):
    graph, bits = gr.top_block(), rng.integers(0, 2, 40_000)
    chain = [blocks.channel_model(matrix=np.eye(2), snr_db=3, seed=seed) for seed in (1, 2)]
    chain = [blocks.encoder(), *chain, blocks.decoder(channel=np.eye(2), output="llr")]
    graph.connect(stock.vector_source_b(bits.tolist()), chain[0])
    for port in range(2):
        graph.connect(*[(block, port) for block in chain])
    graph.connect(chain[-1], sink := stock.vector_sink_f())
    graph.run()
    llr = np.array(sink.data()) * (2 * bits - 1)
    assert [llr.mean(), llr.var()] == pytest.approx([1, 2], rel=0.05)  # 1 / noise, and twice that


def test_a_file_from_stbc_tx_has_the_links_power(tmp_path, caplog):
    (tmp_path / "in").write_bytes(bytes(3000))
    command = [sys.executable, "-m", "gnuradio.stbc", "tx", "in", "--iq", "a.cf32,b.cf32"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    found = outputs(lambda _: [stock.file_source(8, str(tmp_path / f"{n}.cf32")) for n in "ab"])
    assert_power(found, phy.LINK_POWER)
    assert not caplog.text


@pytest.mark.parametrize("chunk", [100, 5000])
def test_other_samples_are_measured_however_they_are_cut(chunk, rng, caplog):
    def slowly():
        (copy := stock.copy(8)).set_max_noutput_items(chunk)
        return [copy]

    samples = 3 * gaussian(rng, 2, 9000)
    assert_power(outputs(vectors(samples), slowly), 2 * np.mean(np.abs(samples[:, :4096]) ** 2))
    assert "as measured" in caplog.text


def test_silence_and_samples_that_are_not_finite_are_not_measured():
    assert_power(outputs(vectors(np.zeros((2, 9000)))), phy.LINK_POWER)
    samples = np.pad(np.full((2, 50), 2.0), ((0, 0), (30, 30)))
    samples[0, 0] = samples[1, 40] = np.nan
    noise = outputs(vectors(samples))[:, 50:]
    expected = channels.Channel(signal_power=8, **DEAF).process(np.zeros((2, 110)))
    assert noise == pytest.approx(expected[:, 50:], abs=1e-5)


@pytest.mark.parametrize(("n_tx", "name"), [(2, "golden"), (4, "a4:qam16"), (2, "vblast_1:qam64")])
def test_numpy_channels_know_bursts_from_words(n_tx, name, rng):
    scheme = stbc.scheme(name)
    words = np.hstack(scheme.encode(rng.integers(0, 2, (500, scheme.n_bits))))
    words = np.pad(words, ((0, n_tx - scheme.n_tx), (0, 0)))
    for samples, power in (phy.Transmitter(n_tx, name).burst(b"a"), phy.LINK_POWER), (words, 1):
        assert_power(channels.Channel(n_tx=n_tx, **DEAF).process(samples), power)


@pytest.mark.long
def test_a_stored_packet_link_keeps_its_snr(tmp_path):
    compile_examples([ROOT / "tests" / "fixtures" / "loopback_2x2-1.grc"], tmp_path)
    script = """
graph.wait()
counts = graph.errors.counts
result = graph.channel._statement.noise_var, counts["packets"], counts["lost"]
"""
    assert drive(tmp_path, {"loopback_2x2": {}}, script) == pytest.approx(
        [phy.LINK_POWER / 100, 200, 0]
    )
