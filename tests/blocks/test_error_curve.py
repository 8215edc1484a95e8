"""The error curve, on links that run flat out, so that their buffers are full at each change."""

import itertools

import numpy as np
import pmt
import pytest
from gnuradio import blocks as stock
from gnuradio import gr
from gnuradio.stbc import blocks
from graphs import connect, post, running, wait_until
from scipy import stats

CLEAR = {"snr_db": 60, "matrix": np.eye(2)}


class Link:
    def __init__(self, kind, rng, payloads=None, **channel):
        self.graph, self.curve = gr.top_block(), blocks.error_curve()
        self.counter = blocks.error_counter(bit_inputs=kind == "bits")
        self.channel = blocks.channel_model(channel_output=kind == "bits", **CLEAR | channel)
        if kind == "bits":
            self.sender, self.receiver = blocks.encoder(), blocks.decoder()
            source = stock.vector_source_b(rng.integers(0, 2, 9999).tolist(), True)
            self.graph.connect(source, self.sender)
            self.graph.connect(source, (self.counter, 0))
            self.graph.connect(self.receiver, (self.counter, 1))
        else:
            is_wifi = kind == "wifi"
            self.sender = blocks.wifi_transmitter(mcs=7) if is_wifi else blocks.packet_transmitter()
            self.receiver = blocks.wifi_receiver() if is_wifi else blocks.packet_receiver()
            self.sender.feed(payloads or (rng.bytes(300) for _ in itertools.count()))
            self.graph.msg_connect(self.sender, "sent", self.counter, "sent")
            self.graph.msg_connect(self.receiver, "reports", self.counter, "reports")
        connect(self.graph, self.sender, self.channel, 2)
        connect(self.graph, self.channel, self.receiver, 2 + (kind == "bits"))
        self.graph.msg_connect(self.counter, "counts", self.curve, "counts")

    def live(self):
        return next((point for point in self.curve.points() if point["is_live"]), {"packets": 0})

    def count(self, packets=25):
        goal = self.live()["packets"] + packets
        wait_until(lambda: self.live()["packets"] >= goal)

    def rates(self):
        points = self.curve.points()
        return {(p["label"], p["snr_db"]): p["packet_errors"] / p["packets"] for p in points}


@pytest.mark.parametrize("kind", ["packets", "wifi"])
def test_no_packet_is_credited_to_the_wrong_snr(kind, rng):
    link = Link(kind, rng)
    with running(link.graph):
        for snr_db in 60, 3, 60, 3, 60:
            link.channel.configure(snr_db=snr_db)
            link.count()
    label = "MCS 7, auto" if kind == "wifi" else "golden, fec none, auto"
    assert link.rates() == {(label, 3): 1, (label, 60): 0}


def test_no_block_is_credited_to_the_wrong_snr(rng):
    link = Link("bits", rng)
    with running(link.graph):
        for snr_db in 60, -60, 60, -60, 60:
            link.channel.configure(snr_db=snr_db)
            link.count()
    noise, clear = link.curve.points()
    assert clear["bit_errors"] == 0 and clear["bits"] == 8 * clear["packets"]
    assert noise["packet_errors"] > 0.99 * noise["packets"] > 1000  # a guess is right once in 256


def test_a_change_that_is_undone_before_any_count_leaves_no_errors(rng):
    """While nothing is heard the counter says nothing, and then reports all the losses at once."""
    link = Link("packets", rng)
    with running(link.graph):
        link.count()
        link.channel.configure(snr_db=-40)
        sent = link.sender.counts["sent"]
        wait_until(lambda: link.sender.counts["sent"] > sent + 400)
        link.channel.configure(snr_db=60)
        link.count()
        assert link.counter.counts["lost"] > 100
    assert link.rates() == {("golden, fec none, auto", 60): 0}


def test_unlike_settings_have_their_own_curves(rng):
    link = Link("packets", rng, snr_db=16)
    with running(link.graph):
        link.count()
        for block, change in [
            (link.sender, {"scheme": "golden:qam64"}),
            (link.sender, {"scheme": "golden"}),
            (link.sender, {"fec": "ldpc:1/2"}),
            (link.receiver, {"detector": "mmse+zf"}),
            (link.channel, {"rx_gains": [0.2, 0.2]}),
            (link.channel, {"rx_gains": [1, 1]}),
        ]:
            block.configure(**change)
            link.count()
    assert link.rates() == {
        ("golden, fec none, auto", 16): pytest.approx(0, abs=0.05),
        ("golden:qam64, fec none, auto", 16): 1,
        ("golden, fec ldpc:1/2, auto", 16): 0,
        ("golden, fec ldpc:1/2, mmse+zf", 16): 0,
        ("golden, fec ldpc:1/2, mmse+zf, rx_gains 0.2/0.2", 16): 1,
    }


def test_a_curve_is_named_for_what_ran_and_not_for_what_was_asked(rng):
    link = Link("packets", rng)
    link.sender.configure("vblast"), link.receiver.configure("mmse+ar+dfe")
    with running(link.graph):
        blocks.grc.configure(link.sender, scheme="a4")
        blocks.grc.configure(link.channel, snr_db=5, tx_correlation=7)
        link.count()
    assert link.rates() == {("vblast, fec none, ml", 60): 0}


@pytest.mark.parametrize("kind", ["packets", "wifi"])
def test_with_no_change_all_count_even_those_that_go_unnoticed(kind, rng):
    fades = np.array([1, 0, 1, 1, 0.02, 1])[:, None, None] * np.eye(2)
    link = Link(kind, rng, [rng.bytes(300) for _ in range(60)], matrix=fades, snr_db=40)
    with running(link.graph):
        wait_until(lambda: link.counter.counts["packets"] == 60)
        wait_until(lambda: link.live()["packets"] >= 59)
    counts, point = link.counter.counts, link.live()
    assert (counts["packet_errors"], counts["lost"], link.receiver.counts["ok"]) == (20, 10, 40)
    interval = stats.binomtest(point["packet_errors"], point["packets"]).proportion_ci()
    assert (point["low"], point["high"]) == pytest.approx(interval)
    link.curve.clear()
    assert [(p["packets"], p["low"], p["high"]) for p in link.curve.points()] == [(0, 0, 1)]


def test_bits_are_counted_in_blocks_however_the_streams_are_cut(rng):
    bits = rng.integers(0, 2, (500, 8))
    wrong = rng.random(bits.shape) < 0.05
    graph, counter = gr.top_block(), blocks.error_counter(bit_inputs=True)
    encoder, decoder = blocks.encoder(), blocks.decoder(channel=np.eye(2))
    graph.connect(stock.vector_source_b((bits ^ wrong).ravel().tolist()), encoder)
    connect(graph, encoder, decoder, 2)
    graph.connect(decoder, counter)
    graph.connect(
        source := stock.vector_source_b(bits.ravel().tolist()), slow := stock.throttle(1, 4e4)
    )
    graph.connect(slow, (counter, 1))
    source.set_max_noutput_items(13), slow.set_max_noutput_items(13)
    graph.run()
    found = [counter.counts[name] for name in ("packets", "packet_errors", "bits", "bit_errors")]
    assert found == [500, wrong.any(axis=1).sum(), 4000, wrong.sum()]


def test_a_link_without_a_channel_model_and_stray_messages_are_logged(caplog):
    graph, curve, counter = gr.top_block(), blocks.error_curve(), blocks.error_counter()
    transmitter, receiver = blocks.packet_transmitter(), blocks.packet_receiver()
    connect(graph, transmitter, receiver, 2)
    graph.msg_connect(receiver, "reports", counter, "reports")
    graph.msg_connect(counter, "counts", curve, "counts")
    with running(graph):
        post(curve, pmt.to_pmt({"packets": "many"}), "counts")
        post(curve, pmt.to_pmt({"packets": 50}), "counts")
        wait_until(lambda: caplog.text.count("ignored a message") == 2)
    assert "one channel model" in caplog.text and curve.points() == []
