import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks as stock
from gnuradio import gr, uhd
from gnuradio.stbc import blocks, radio
from graphs import connect, pdu, post, sinks_on, tag, wait_until
from radios import needs_simulated_usrp, simulated

pytestmark = needs_simulated_usrp

RATE = 1.25e6


class Link:
    """Our blocks around the stock ones."""

    def __init__(self, address, ports=2, scheme="golden", clock=None, rate=RATE, **timing):
        self.usrp = radio.open_usrp(address, 2.45e9, n_tx=ports, n_rx=2, rate=rate)
        self.graph, self.reports = gr.top_block(), []
        self.transmitter = blocks.packet_transmitter(ports, scheme, sample_rate=rate)
        sink = self.usrp.sink
        self.scheduler = radio.burst_scheduler(
            clock(sink) if clock else sink, ports, **{"lead": 0.5} | timing
        )
        self.receiver = blocks.packet_receiver(2, on_report=self.reports.append)
        connect(self.graph, self.transmitter, self.scheduler, ports)
        connect(self.graph, self.scheduler, sink, ports)
        connect(self.graph, self.usrp.source, self.receiver, 2)
        self.graph.msg_connect(sink, "async_msgs", self.scheduler, "async_msgs")

    def __enter__(self):
        self.graph.start()
        return self

    def __exit__(self, *exception):
        self.graph.stop()
        self.graph.wait()

    def delivered(self):
        return [report.payload for report in self.reports if report.ok]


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


@pytest.mark.parametrize("keys", [{"model": "n310"}, {"model": "x310", "boards": 2}])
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
def test_a_lead_longer_than_the_buffers_leaves_no_gaps(lead):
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
    assert np.rint(steps).tolist() == [scheduler._timer.nitems_written(0) / 400] * 399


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

    def __init__(self, sink):
        self.sink = sink
        sink.set_time_now(uhd.time_spec(1.7e9), 0)

    def __getattr__(self, name):
        return getattr(self.sink, name)

    def get_time_now(self):
        return self.sink.get_time_now() - 0.15


def test_the_lead_grows_until_bursts_are_in_time():
    link = Link(simulated(channel="cables"), clock=SlowClock, lead=0.02)
    link.transmitter.feed(iter(lambda: bytes(1500), None))
    with link:
        wait_until(lambda: len(link.delivered()) > 50)
    assert link.scheduler.counts["late"] > 0
    assert 0.08 <= link.scheduler.lead <= 0.64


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


def resident_megabytes():
    with open("/proc/self/statm") as file:
        return int(file.read().split()[1]) * 4096 / 2**20


@pytest.mark.parametrize(
    "packets", [1500, pytest.param(100_000, marks=[pytest.mark.slow, pytest.mark.timeout(600)])]
)
def test_overflows_cost_only_the_packets_that_they_hit(packets):
    period, dropped = 100_003, 700
    # Back to back, both ends and the air fill two cores, and the host adds losses of its own.
    link = Link(simulated(channel="cables", drop_every=period, drop=dropped), lead=1, gap=0.001)
    good, starts, memory, anchor = np.zeros(packets, bool), np.ones(packets), [], []
    timer = link.scheduler._timer
    schedule = timer._schedule

    def note_time(offset):
        if timed := schedule(offset):
            starts[link.scheduler.counts["bursts"] - 1] = timer._free_at * RATE
        return timed

    def on_report(report):
        if report.ok:
            good[report.sequence] = report.payload == report.sequence.to_bytes(20, "big")
            unbroken = report.start + report.start // period * dropped
            anchor[:] = unbroken - starts[report.sequence], report.samples
            if report.sequence // (packets // 10) >= len(memory):
                memory.append(resident_megabytes())

    link.receiver._on_report, timer._schedule = on_report, note_time
    link.transmitter.feed(number.to_bytes(20, "big") for number in range(packets))
    with link:
        while link.scheduler.counts["bursts"] < packets:
            time.sleep(0.1)
        wait_until(lambda: anchor)
        end = anchor[0] + starts[-1] + 3000
        wait_until(lambda: link.receiver.nitems_read(0) * (1 + dropped / period) > end)

    # Where each packet lies in the cycle of kept and dropped samples.
    first = (anchor[0] + starts) % (period + dropped)
    last = first + anchor[1]
    margin = 80  # a cut within a symbol of either end may go either way
    clear = (first > margin) & (last + margin < period)
    spare = margin + 16  # the timing may be off by a prefix, so a preamble can lose that too
    hit = (last - margin > period) & (first + spare < period + dropped)
    assert good[clear].all() and not good[hit].any() and hit.sum() > packets / 100
    assert link.receiver.counts["overflows"] >= end // (period + dropped)
    if packets > 10_000:  # the simulated air fills its memory in the first ten seconds
        assert max(memory[2:]) - memory[2] < 10
    print(f"{np.sum(~good)} lost, {link.receiver.counts['overflows']} overflows, MB: {memory}")
