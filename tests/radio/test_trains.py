"""Packets that follow each other share a burst, and buffers are sized in time."""

import numpy as np
import pmt
import pytest
import real_time
import two_way
from gnuradio import blocks as stock
from gnuradio import gr
from gnuradio.stbc import blocks, radio
from gnuradio.stbc.blocks.lead import Lead
from gnuradio.stbc.phy import Transmitter
from gnuradio.stbc.radio import host
from graphs import connect, pdu, post, sinks_on, store_on, stored, wait_until
from radios import Link, needs_simulated_usrp, simulated

pytestmark = needs_simulated_usrp

RATE, PADDING = 1.25e6, 125


def bursts_of(transmitter, ports=2, **timing):
    """What reaches a sink, cut at the length tags, and the scheduler's counts."""
    usrp, graph = radio.open_usrp(simulated(), 1e9, n_tx=ports), gr.top_block()
    scheduler = radio.burst_scheduler(usrp.sink, ports, warm_up=0, **timing)
    connect(graph, transmitter, scheduler, ports)
    connect(graph, scheduler, usrp.sink, ports)
    graph.msg_connect(usrp.sink, "async_msgs", scheduler, "async_msgs")
    sinks, sent = sinks_on(graph, scheduler, ports), store_on(graph, transmitter, "sent")
    graph.run()
    starts = [tag.offset for tag in sinks[0].tags() if str(tag.key) == "packet_len"]
    bursts = np.split(np.array([sink.data() for sink in sinks], np.complex64), starts[1:], axis=1)
    return bursts, scheduler.counts, [metadata["sequence"] for metadata, _ in stored(sent)]


@pytest.mark.parametrize(("ports", "taper"), [(2, 0), (4, 4)])
def test_a_train_is_its_packets_with_padding_only_at_the_ends(ports, taper, rng):
    payloads = [rng.bytes(size) for size in rng.integers(1, 1500, 40)]
    transmitter = blocks.packet_transmitter(ports, sample_rate=RATE, taper=taper)
    transmitter.feed([*payloads[:5], b"", *payloads[5:]])
    bursts, counts, sequences = bursts_of(transmitter, ports)
    packets = np.hstack([*map(Transmitter(ports, padding=0, taper=taper).burst, payloads)])
    inner = [burst[:, PADDING : taper - PADDING] for burst in bursts]
    np.testing.assert_array_equal(np.hstack(inner), packets)
    assert sum(map(np.count_nonzero, bursts)) == np.count_nonzero(packets)
    assert all(0.010 <= train.shape[1] / RATE < 0.015 for train in inner[:-1])
    assert counts["bursts"] == counts["acknowledged"] == transmitter.counts["sent"] == 40
    assert (sequences, transmitter.counts["refused"]) == (list(range(40)), 1)


def test_a_gap_gives_each_packet_its_own_burst():
    transmitter = blocks.packet_transmitter(sample_rate=RATE)
    transmitter.feed([b"x"] * 20)
    bursts, *_ = bursts_of(transmitter, gap=1e-3)
    assert [b.shape for b in bursts] == [Transmitter(sample_rate=RATE).burst(b"x").shape] * 20


def test_a_packet_with_a_time_joins_no_train_and_keeps_its_place():
    link, tags = Link(simulated(channel="cables")), stock.tag_debug(8, "", "tx_time")
    tags.set_display(False), tags.set_save_all(True)
    link.graph.connect((link.scheduler, 0), tags)
    due = int(link.usrp.sink.get_time_now().get_real_secs()) + 2
    payloads = [bytes([number]) for number in range(7)]
    for payload in payloads:
        metadata, vector = pmt.make_dict(), pmt.cdr(pdu(payload))
        if payload == payloads[3]:
            stamp = pmt.make_tuple(pmt.from_uint64(due), pmt.from_double(0))
            metadata = pmt.dict_add(metadata, pmt.intern("tx_time"), stamp)
        post(link.transmitter, pmt.cons(metadata, vector))
    with link:
        wait_until(lambda: len(link.reports) == 7)
    assert link.delivered() == payloads
    assert [sum(pmt.to_python(tag.value)) == due for tag in tags.current_tags()] == [0, 1, 0]


def in_time(lead, start, seconds, step=0.01):
    for now in np.arange(start, start + seconds, step):
        lead.note_in_time(now)
    return start + seconds


def test_the_lead_comes_back_after_a_stall_but_not_for_one_burst_after_a_silence():
    lead = Lead(0.005)
    for _ in range(3):
        lead.note_late()
    now = in_time(lead, 0, 300, step=100)
    assert lead.seconds == 0.04
    in_time(lead, now, 3.5)
    assert lead.seconds == 0.005


def test_a_host_that_needs_the_longer_lead_is_tried_ever_more_rarely():
    lead, now, late = Lead(0.05), 0, 0
    while now < 1000:
        if lead.seconds < 0.1:
            late += 1
            lead.note_late()
        now = in_time(lead, now, 0.25)
    assert 5 < late <= 11


@pytest.mark.parametrize("rate", [1.25e6, 20e6, 30.72e6])
@pytest.mark.parametrize("megabytes", [0, 16, 64, 1000])
def test_usb_frames_outlast_a_stall_where_linux_has_the_memory(
    rate, megabytes, monkeypatch, tmp_path
):
    monkeypatch.setattr(host, "USB_MEMORY", tmp_path / "limit")
    host.USB_MEMORY.write_text(f"{megabytes}\n")
    frames = host.usb_frames(rate, ["tx"])
    assert 2 * sum(frames.values()) * 8176 <= (megabytes or 1000) * 2**20
    assert (frames["tx"] * 2040 / 2 / rate > 0.07) == (megabytes != 16 or rate < 3e6)


@pytest.mark.whole_machine
@pytest.mark.long
def test_a_host_that_stops_for_50_ms_loses_nothing(monkeypatch):
    """At this rate, buffers of a fixed size held 26 ms."""
    monkeypatch.setattr(real_time, "STALL_INTERVAL", 1)
    result = real_time.in_fresh_process("golden:qam4", "none", 30, 10e6, 6, stalls=True)
    assert (result.faults, result.on_air > 0.95, result.delivered > 0.99) == (0, True, True)


@pytest.mark.whole_machine
def test_an_idle_two_way_link_answers_within_25_ms_and_again_after_late_bursts():
    """A busy host only adds to a round trip, so the quickest shows what the link itself takes."""
    with two_way.Link(echo=True, address=simulated()) as link:
        assert 0.01 < min(link.round_trip() for _ in range(40)) < 0.025
        for scheduler in 2 * link.schedulers:
            scheduler._timer._lead.note_late()
        assert link.round_trip() > 0.04
        wait_until(lambda: link.round_trip() < 0.025)


@pytest.mark.whole_machine
def test_small_pdus_share_packets_on_a_two_way_link():
    with two_way.Link(echo=False, address=simulated()) as link:
        link.seconds_for(40, 5000)
        counts = link.ends[1].counts
    assert counts["delivered"] == 5001 and counts["ok"] < 5000 / 15
