import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks as stock
from gnuradio import gr, uhd
from gnuradio.stbc import blocks, radio
from graphs import connect, pdu, post, sinks_on, store_on, tag, wait_until
from radios import Link, needs_simulated_usrp, simulated

pytestmark = needs_simulated_usrp

RATE = 1.25e6
GAP = 125  # samples in 100 microseconds


def test_one_pdu_is_sent_whole_and_then_each_burst_has_its_own_start_end_and_time(rng):
    payloads = [rng.bytes(n) for n in (1, 16384, 700)]
    link = Link(simulated(channel="cables"))
    tags = stock.tag_debug(8, "", "tx_time")
    tags.set_display(False), tags.set_save_all(True)
    link.graph.connect((link.scheduler, 0), tags)
    with link:
        for count, payload in enumerate(payloads, 1):
            post(link.transmitter, pdu(payload))
            wait_until(lambda n=count: link.scheduler.counts["acknowledged"] == n)
            wait_until(lambda n=count: len(link.reports) == n)
    assert link.delivered() == payloads
    times = [sum(pmt.to_python(t.value)) for t in tags.current_tags()]
    starts = [report.start for report in link.reports]
    np.testing.assert_allclose(np.diff(times) * RATE, np.diff(starts), atol=1.01)
    assert link.scheduler.counts["late"] == link.scheduler.counts["underflows"] == 0


@pytest.mark.parametrize("keys", [{"model": "b210"}, {"model": "n210", "boards": 2}, {}])
@pytest.mark.long(after=1)
def test_a_train_of_bursts_arrives_whole_from_every_transmit_core(keys, rng):
    payloads = [rng.bytes(1500) for _ in range(20)]
    link = Link(simulated(channel="cables", **keys))
    link.transmitter.feed(payloads)
    with link:
        wait_until(lambda: len(link.reports) + link.scheduler.counts["late"] >= len(payloads))
    assert link.delivered() == payloads


@pytest.mark.whole_machine  # six streams in real time take more than one core
@pytest.mark.parametrize("keys", [{"model": "n310"}, {"model": "x310", "boards": 2}])
@pytest.mark.long(after=1)
def test_four_antennas_reach_two_through_fading_and_offsets(keys, rng):
    payloads = [rng.bytes(300) for _ in range(200)]
    link = Link(simulated(**keys, ppm=-8, taps=4), 4, "a4")
    link.transmitter.feed(payloads)
    with link:
        wait_until(lambda: len(link.reports) == len(payloads))
    assert link.delivered() == payloads
    gains = [np.mean(np.abs(report.channel) ** 2) for report in link.reports]
    assert max(gains) > 2 * min(gains)


def test_the_sender_is_held_back_and_the_graph_outlives_the_last_burst():
    usrp = radio.open_usrp(simulated(), 1e9, n_tx=2)
    graph, transmitter = gr.top_block(), blocks.packet_transmitter(2)
    scheduler, ahead = radio.burst_scheduler(usrp.sink, 2, lead=0.4, gap=0.001), []

    def payloads():
        for count in range(400):
            ahead.append(count - scheduler.counts["acknowledged"])
            yield bytes(1500)

    transmitter.feed(payloads())
    connect(graph, transmitter, scheduler, 2)
    connect(graph, scheduler, usrp.sink, 2)
    graph.msg_connect(usrp.sink, "async_msgs", scheduler, "async_msgs")
    started = time.monotonic()
    graph.run()
    assert time.monotonic() - started > 400 * 0.006
    assert max(ahead) < 250  # of 6 ms each: twice the lead, the buffers and the reports' delay
    assert scheduler.counts["acknowledged"] == 400


@pytest.mark.parametrize("lead", [0.55, 2])  # beyond the device's buffer, and beyond ours too
@pytest.mark.long(after=1)
def test_a_lead_longer_than_the_buffers_leaves_only_the_least_gap(lead):
    usrp = radio.open_usrp(simulated(), 1e9, n_tx=2)
    graph, transmitter = gr.top_block(), blocks.packet_transmitter(2)
    scheduler = radio.burst_scheduler(usrp.sink, 2, lead=lead)
    tags = stock.tag_debug(8, "", "tx_time")
    tags.set_display(False), tags.set_save_all(True)
    transmitter.feed([bytes(1500)] * 400)
    connect(graph, transmitter, scheduler, 2)
    connect(graph, scheduler, usrp.sink, 2)
    graph.connect((scheduler, 0), tags)
    graph.run()
    steps = np.diff([sum(pmt.to_python(t.value)) for t in tags.current_tags()]) * RATE
    lengths = np.diff([t.offset for t in tags.current_tags()])
    assert np.rint(steps).tolist() == (lengths + GAP).tolist() and len(steps) > 100


def test_stopping_waits_for_the_bursts_that_the_device_holds():
    usrp = radio.open_usrp(simulated(), 1e9, n_tx=2)
    graph, transmitter = gr.top_block(), blocks.packet_transmitter(2)
    scheduler, tags = radio.burst_scheduler(usrp.sink, 2, lead=1), stock.tag_debug(8, "", "tx_time")
    tags.set_display(False), tags.set_save_all(True)
    transmitter.feed([bytes(100)])
    connect(graph, transmitter, scheduler, 2)
    connect(graph, scheduler, usrp.sink, 2)
    graph.connect((scheduler, 0), tags)
    graph.start()
    while not tags.num_tags():
        time.sleep(0.01)
    graph.stop(), graph.wait()
    (tag,) = tags.current_tags()
    assert usrp.sink.get_time_now().get_real_secs() > sum(pmt.to_python(tag.value))


class SlowClock:
    """Reads early, which is how a slow host looks to the device."""

    def __init__(self, sink, seconds=0.15):
        self.sink, self.seconds = sink, seconds
        sink.set_time_now(uhd.time_spec(1.7e9), 0)

    def __getattr__(self, name):
        return getattr(self.sink, name)

    def get_time_now(self):
        return self.sink.get_time_now() - self.seconds


def test_the_lead_grows_until_bursts_are_in_time():
    link = Link(simulated(channel="cables"), clock=SlowClock, lead=0.02)
    link.transmitter.feed(iter(lambda: bytes(1500), None))
    with link:
        wait_until(lambda: len(link.delivered()) > 50)
    assert link.scheduler.counts["late"] > 0
    assert 0.08 <= link.scheduler.lead <= 0.64


@pytest.mark.parametrize("model", ["b210", "n210", "n310"])
@pytest.mark.long(after=1)
def test_late_bursts_are_counted_and_not_their_reports(model):
    usrp, graph = radio.open_usrp(simulated(model=model), 1e9, n_tx=1), gr.top_block()
    transmitter = blocks.packet_transmitter(1, "vblast_1")
    scheduler = radio.burst_scheduler(SlowClock(usrp.sink, 10), 1)
    graph.connect(transmitter, scheduler, usrp.sink)
    graph.msg_connect(usrp.sink, "async_msgs", scheduler, "async_msgs")
    reports = store_on(graph, usrp.sink, "async_msgs")
    graph.start()
    for _ in range(5):
        post(transmitter, pdu(bytes(5000)))
    wait_until(lambda: scheduler.counts["bursts"] == 5)
    time.sleep(1)  # for reports that would be counted twice
    graph.stop(), graph.wait()
    assert reports.num_messages() > 50
    assert (scheduler.counts["late"], scheduler.counts["acknowledged"]) == (5, 0)


def test_samples_without_a_fitting_tag_and_strange_messages_are_dropped_and_counted(caplog):
    usrp, graph = radio.open_usrp(simulated(), 1e9, n_tx=1), gr.top_block()
    scheduler = radio.burst_scheduler(usrp.sink, 1, lead=0.01, warm_up=0)
    lengths = {
        5: pmt.from_long(20),
        15: pmt.from_long(1),
        16: pmt.intern("x"),
        30: pmt.from_long(8),
    }
    tags = [tag(offset, "packet_len", value) for offset, value in lengths.items()]
    graph.connect(stock.vector_source_c(list(range(40)), tags=tags), scheduler)
    (sink,) = sinks_on(graph, scheduler, 1)
    for message in (pmt.PMT_NIL, pmt.from_long(1), pdu(b"x"), pmt.cons(pmt.PMT_T, pmt.make_dict())):
        post(scheduler._timer, message, "async_msgs")
    graph.run()
    assert list(sink.data()) == [15, *range(30, 38)]
    assert scheduler.counts["stray_samples"] == 31
    assert "not from a USRP sink" in caplog.text


def test_a_burst_does_not_wait_while_a_slow_host_times_the_ones_behind_it(monkeypatch):
    usrp, graph = radio.open_usrp(simulated(), 1e9, n_tx=1), gr.top_block()
    scheduler = radio.burst_scheduler(usrp.sink, 1, lead=0.5)
    gather = (bursts := scheduler._timer._bursts).gather
    monkeypatch.setattr(bursts, "gather", lambda *a: time.sleep(0.01) or gather(*a))
    tags = [tag(10 * burst, "packet_len", pmt.from_long(10)) for burst in range(100)]
    graph.connect(stock.vector_source_c([0.1] * 1000, tags=tags), scheduler, usrp.sink)
    graph.msg_connect(usrp.sink, "async_msgs", scheduler, "async_msgs")
    graph.run()
    assert (scheduler.counts["late"], scheduler.counts["acknowledged"]) == (0, 100)
