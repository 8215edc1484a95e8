"""A user's detector, outer code and channel in blocks, and typed into GRC."""

import sys
from pathlib import Path

import numpy as np
import own_parts as own
import pytest
import yaml
from air import over_the_air
from gnuradio import blocks as stock
from gnuradio import gr
from gnuradio.stbc import blocks
from graphs import connect, pdu, post, receive, sinks_on, transmit, wait_until
from reference import ROOT, assert_rate
from scipy import special

from examples import compile_examples, drive, run_in

PAYLOADS = [b"one", b"two", b"three"]


@pytest.mark.parametrize("threads", [1, 2])
def test_packets_pass_through_own_parts(threads, rng):
    samples = over_the_air(rng, transmit(PAYLOADS, 2, "golden", "mine.py:Thrice")[0])
    own_parts = {"detector": own.SoftBruteForce, "codes": [own.Thrice], "threads": threads}
    payloads, reports = receive(samples, **own_parts)
    assert payloads == PAYLOADS
    assert {(r["detector"], r["fec"]) for r in reports} == {("SoftBruteForce", "Thrice")}


@pytest.mark.parametrize("faulty", [own.Raises, own.Exits, own.Flat])
def test_the_receiver_outlives_a_fault_and_says_so(faulty, rng, caplog):
    _, reports = receive(over_the_air(rng, transmit(PAYLOADS)[0]), detector=faulty)
    assert [report["status"] for report in reports] == ["unsupported"] * 3
    assert faulty.__name__ in reports[0]["reason"] and faulty.__name__ in caplog.text


def test_the_transmitter_outlives_a_fault_and_says_so(caplog):
    class Tires(own.Thrice):
        def encode(self, bits):
            assert len(bits) != 15  # the codewords of the third payload
            return super().encode(bits)

    _, tags = transmit([*PAYLOADS, b"four"], 2, "golden", Tires)
    assert len(tags[0]) == 3 and "outer code Tires raised, in encode" in caplog.text


@pytest.mark.parametrize("detector", [own.BruteForce, own.Raises])
def test_the_decoder_block(detector, rng, caplog):
    bits = rng.integers(0, 2, 800).tolist()
    graph, encoder, sink = gr.top_block(), blocks.encoder("golden"), stock.vector_sink_b()
    decoder = blocks.decoder("golden", 2, detector, channel=np.eye(2))
    graph.connect(stock.vector_source_b(bits), encoder)
    connect(graph, encoder, decoder, 2)
    graph.connect(decoder, sink)
    graph.run()
    fails = detector is own.Raises
    assert list(sink.data()) == ([0] * 800 if fails else bits)
    assert decoder.counts["blocks_over_budget"] == 100 * fails
    assert ("detector Raises" in caplog.text) == fails


def test_a_pdu_cannot_name_code_to_run():
    Path("trap.py").write_text("open('sprung', 'w')\n")
    graph, transmitter = gr.top_block(), blocks.packet_transmitter()
    sinks_on(graph, transmitter, 2)
    graph.start()
    for key in "fec", "scheme":
        post(transmitter, pdu(b"a", **{key: "trap.py:Name"}))
    wait_until(lambda: transmitter.counts["refused"] == 2)
    graph.stop()
    graph.wait()
    assert not Path("sprung").exists()


def typed_into(example, folder, source=(), **changes):
    """Compiles a shipped flowgraph with these parameters on the blocks of these kinds."""
    graph = yaml.safe_load((ROOT / "examples" / f"{example}.grc").read_text())
    for block in graph["blocks"]:
        block["parameters"] |= changes.get(block["id"].removeprefix("stbc_"), {})
        block.update(source if block["id"] == "analog_random_source_x" else ())
    graph["options"]["parameters"]["id"] = "typed"
    (folder / "typed.grc").write_text(yaml.safe_dump(graph))
    compile_examples([folder / "typed.grc"], folder)


@pytest.mark.long
def test_grc_takes_own_detector_and_channel(tmp_path):
    """The Golden code is unitary, so through the identity its bits are as good as uncoded ones."""
    decoder, channel = {"detector": "mine.py:BruteForce"}, {"matrix": "'mine.py:direct'"}
    bits = {"id": "blocks_vector_source_x", "parameters": {"type": "byte", "repeat": "False"}}
    bits["parameters"]["vector"] = "[0, 1, 1, 1, 0] * 40_000"  # the example's own are not seeded
    stored = "../tests/fixtures/own_waveform-1"  # it has no window, and so ends
    typed_into(stored, tmp_path, bits, decoder=decoder, channel_model=channel)
    assert run_in(tmp_path, sys.executable, "typed.py").returncode == 0
    errors = np.fromfile("bit_errors.u8", np.uint8)
    assert_rate(errors.sum(), 200_000, special.erfc(10**0.7 / 2) / 2)


def test_grc_takes_own_detector_and_outer_code(tmp_path):
    receiver = {"detector": "mine.py:SoftBruteForce", "codes": "['mine.py:Thrice']"}
    transmitter = {"scheme": "golden:qam4", "fec": "mine.py:Thrice"}
    typed_into("lab_2x2", tmp_path, packet_transmitter=transmitter, packet_receiver=receiver)
    script = """
until(lambda: graph.errors.counts["packets"] - graph.errors.counts["packet_errors"] >= 3)
result = graph.receiver.counts["unsupported"]
"""
    assert drive(tmp_path, {"typed": {}}, script) == 0
