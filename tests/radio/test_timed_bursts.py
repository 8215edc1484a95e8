"""Bursts with a `tx_time` of their own, through the scheduler and the simulated USRP."""

import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks as stock
from gnuradio import gr, uhd
from gnuradio.stbc import blocks, radio
from graphs import connect, pdu, post, running, store_on, stored, tag, wait_until
from radios import Link, needs_simulated_usrp, simulated

pytestmark = needs_simulated_usrp

RATE, PADDING, EPOCH = 1.25e6, 100e-6, 1_800_000_000


class TimedLink(Link):
    """Its times are seconds since EPOCH."""

    def __init__(self, **timing):
        super().__init__(simulated(channel="cables"), warm_up=0, **timing)
        self.usrp.sink.set_time_now(uhd.time_spec(EPOCH, 0.0), 0)
        self.pdus = store_on(self.graph, self.receiver, "pdus")

    def now(self):
        """On the grid of samples."""
        return round((self.usrp.sink.get_time_now() - uhd.time_spec(EPOCH, 0.0)).get_real_secs(), 3)

    def send(self, payload, when=None):
        metadata = {} if when is None else {"tx_time": (EPOCH + int(when // 1), when % 1)}
        post(self.transmitter, pdu(payload, **metadata))

    def arrivals(self):
        pdus = [(data.tobytes(), metadata["rx_time"]) for metadata, data in stored(self.pdus)]
        return {payload: seconds - EPOCH + fraction for payload, (seconds, fraction) in pdus}


def test_a_pdu_arrives_its_padding_after_its_time_among_untimed_ones():
    with TimedLink(lead=0.2) as link:
        start = link.now() + 1
        times = {b"a": start, b"b": start + 0.0123448, b"c": start + 0.5}
        for payload in b"first", b"a", b"b", b"between", b"c", b"last":
            link.send(payload, times.get(payload))
        wait_until(lambda: link.pdus.num_messages() == 6)
    arrivals = link.arrivals()
    assert sorted(arrivals, key=arrivals.get) == [b"first", b"a", b"b", b"between", b"c", b"last"]
    for payload, when in times.items():
        assert abs(arrivals[payload] - when - PADDING) * RATE <= 0.5
    assert link.scheduler.counts["late"] == 0


def test_a_time_that_has_passed_or_is_taken_costs_only_its_burst(caplog):
    with TimedLink(lead=0.2) as link:
        start = link.now() + 0.7
        link.send(b"past", start - 1)
        link.send(bytes(1500), start)
        link.send(b"overlaps", start + 0.002)
        link.send(b"before", start - 0.1)
        link.send(b"untimed")
        wait_until(lambda: link.pdus.num_messages() == 2)
    assert link.delivered() == [bytes(1500), b"untimed"]
    assert link.scheduler.counts["late"] == 3 and link.scheduler.counts["bursts"] == 2
    assert link.scheduler.lead == 0.2
    assert "has passed" in caplog.text and "not after the end of the one before" in caplog.text


class Lagging:
    """A sink whose time reads early, which is how a slow host looks to the device."""

    def __init__(self, sink):
        self.sink = sink

    def __getattr__(self, name):
        return getattr(self.sink, name)

    def get_time_now(self):
        return self.sink.get_time_now() - 1.5


@pytest.mark.parametrize(("notice", "lead"), [(0.6, 0.7), (1.3, 1.4)])
@pytest.mark.long(after=1)
def test_a_late_burst_raises_the_lead_only_if_it_was_given_in_time(notice, lead):
    with TimedLink(clock=Lagging, lead=0.7) as link:
        link.send(b"late", link.now() - 1.5 + notice)
        wait_until(lambda: link.scheduler.counts["late"])
    assert link.scheduler.counts["bursts"] == 1 and link.scheduler.lead == lead


def test_a_time_far_ahead_is_announced_and_does_not_hang_a_stop(caplog):
    with TimedLink() as link:
        link.send(b"tomorrow", 86400.0)
        wait_until(lambda: "bursts wait behind one whose tx_time is 86" in caplog.text)
        stopping = time.monotonic()
    assert time.monotonic() - stopping < 5
    assert link.scheduler.counts["bursts"] == 0 and caplog.text.count("bursts wait") == 1


def test_the_scheduler_drops_a_burst_whose_tag_is_no_time_and_waits_for_the_last(caplog):
    sink = radio.open_usrp(simulated(), 1e9, n_tx=1).sink
    graph, scheduler = gr.top_block(), radio.burst_scheduler(sink, 1, lead=0.2)
    when = sink.get_time_now().get_real_secs() + 1
    tags = [tag(at, "packet_len", pmt.from_long(500)) for at in (0, 500)]
    tags += [tag(0, "tx_time", pmt.to_pmt(when)), tag(500, "tx_time", pmt.to_pmt((0, when)))]
    graph.connect(stock.vector_source_c(np.zeros(1000), tags=tags), scheduler, sink)
    graph.msg_connect(sink, "async_msgs", scheduler, "async_msgs")
    graph.run()
    counts = scheduler.counts
    assert (counts["stray_samples"], counts["bursts"], counts["acknowledged"]) == (500, 1, 1)
    assert sink.get_time_now().get_real_secs() > when and "its time must be" in caplog.text


def test_a_wifi_frame_arrives_its_padding_after_its_time():
    usrp = radio.open_usrp(simulated(channel="cables"), 2.45e9, n_tx=2, n_rx=2, rate=RATE)
    graph, scheduler = gr.top_block(), radio.burst_scheduler(usrp.sink, 2, lead=0.2)
    transmitter, receiver = blocks.wifi_transmitter(2, 1, stbc=True), blocks.wifi_receiver(2)
    connect(graph, transmitter, scheduler, 2)
    connect(graph, scheduler, usrp.sink, 2)
    connect(graph, usrp.source, receiver, 2)
    pdus = store_on(graph, receiver, "pdus")
    with running(graph):
        when = round(usrp.sink.get_time_now().get_real_secs() + 0.8, 3)
        post(transmitter, pdu(bytes(100), tx_time=(0, when)))
        wait_until(pdus.num_messages)
    ((metadata, _),) = stored(pdus)
    assert (sum(metadata["rx_time"]) - when) * RATE == pytest.approx(PADDING * 20e6, abs=0.5)
