"""Two simulated B210s as one sender, judged by what a third radio hears."""

import csv
import itertools
import re
import time

import numpy as np
import pmt
import pytest
from command import listening, running
from command import stbc as command
from gnuradio import blocks as stock
from gnuradio import gr, stbc
from gnuradio.stbc import blocks, radio
from gnuradio.stbc.blocks.burst_source import IteratorSource
from gnuradio.stbc.phy import Transmitter
from gnuradio.stbc.phy.train import Train
from graphs import connect, pdu, post, time_tags, wait_until
from graphs import running as started
from radios import needs_simulated_usrp, simulated
from scipy import signal, stats

pytestmark = needs_simulated_usrp

RATE, CARRIER = 1.25e6, 2.45e9
MODES = pytest.mark.parametrize("clock", [None, "external"], ids=["beacons", "shared"])
_airs = itertools.count()


def b210s(first=(), second=(), third=(), **common):
    """Two that are 5 ppm apart, and a receiver."""
    common = {"model": "b210", "air": f"pair{next(_airs)}"} | common
    keys = {"crystal": 2.5} | dict(first), {"crystal": -2.5} | dict(second), dict(third)
    a, b, c = (simulated(serial=s, **common | k) for s, k in zip("ABC", keys, strict=True))
    return [a, b], c


def sending(pair, source, clock=None, n_tx=4, frequency=CARRIER, **timing):
    usrp, graph = radio.open_usrp(pair, frequency, n_tx=n_tx, clock_source=clock), gr.top_block()
    scheduler = radio.burst_scheduler(usrp.sink, n_tx, warm_up=usrp.warm_up, **timing)
    connect(graph, source, scheduler, n_tx)
    connect(graph, scheduler, usrp.sink, n_tx)
    graph.msg_connect(usrp.sink, "async_msgs", scheduler, "async_msgs")
    return graph, scheduler, usrp


def hearing(graph, address):
    reports = []
    receiver = blocks.packet_receiver(2, on_report=reports.append)
    connect(graph, radio.open_usrp(address, CARRIER, n_rx=2).source, receiver, 2)
    return reports


@pytest.mark.parametrize(
    ("clock", "frequency"), [(None, CARRIER), ("external", CARRIER), (None, 5.8e9)]
)
@pytest.mark.long(after=1)
def test_a_third_radio_finds_the_halves_together(clock, frequency, rng):
    """Each radio has its own cable, and both send the same noise. None of our receivers is used."""
    pair, third = b210s(attenuation=40, channel="cables", phase_noise=0)
    noise = signal.resample(rng.normal(0, 0.1, (10_000, 2)) @ [1, 1j], 20_000)
    burst = np.pad([noise, 0 * noise, 0 * noise, noise], [(0, 0), (200, 200)]).astype("c8")
    feeder = IteratorSource([Train(burst)] * 100, 4, "packet_len")
    graph, scheduler, _ = sending(pair, feeder, clock, frequency=frequency, lead=0.2)
    source, tapes = (
        radio.open_usrp(third, frequency, n_rx=2).source,
        [stock.vector_sink_c() for _ in "01"],
    )
    for port, tape in enumerate(tapes):
        graph.connect((source, port), tape)
    with started(graph):
        wait_until(lambda: scheduler.counts["acknowledged"] == 100)
        time.sleep(0.2)
    one, other = (np.array(tape.data(), np.complex64) for tape in tapes)
    loud = np.convolve(np.abs(other) ** 2, np.ones(100) / 100, "same") > 0.1 * np.var(one[one != 0])
    edges = np.flatnonzero(np.diff(loud, prepend=False, append=False)).reshape(-1, 2)
    whole = [slice(first + 200, first + 19_400) for first, end in edges if end - first > 19_600]
    assert len(whole) == 100
    for part in whole:
        turns = (other[part] * one[part].conj()).reshape(-1, 400).sum(axis=1)
        cycles = np.polyfit(400 * np.arange(48), np.unwrap(np.angle(turns)), 1)[0] / (2 * np.pi)
        cross = np.fft.fft(other[part]) * np.fft.fft(one[part]).conj()
        samples = np.angle(np.vdot(np.roll(cross, -len(cross) // 64), cross)) / (2 * np.pi) * 64
        assert abs(64 * cycles) < 0.003 and abs(samples) < 0.5
    span = whole[-1].start - whole[0].start
    assert 0 <= span / (99 * (burst.shape[1] + 125)) - 1 + 1e-4 < (1e-3 if clock else 0.05)


@MODES
@pytest.mark.long(after=1)
def test_a_flowgraph_sends_its_packets_with_midambles_and_ends(clock, rng):
    (pair, third), payloads = b210s(), [rng.bytes(1500) for _ in range(40)]
    transmitter = blocks.packet_transmitter(4, "a4", sample_rate=RATE)
    transmitter.feed(payloads)
    graph, scheduler, _ = sending(pair, transmitter, clock, lead=0.2)
    reports = hearing(listener := gr.top_block(), third)
    with started(listener):
        graph.run()
        wait_until(lambda: len(reports) >= 40)
    assert [report.payload for report in reports] == payloads
    plain = Transmitter(4, "a4", padding=0, midamble=32).burst(payloads[0])
    assert reports[0].samples == plain.shape[1]
    assert {name: n for name, n in scheduler.counts.items() if n} == {
        "bursts": 40,
        "acknowledged": 40,
    }


@pytest.mark.long
def test_it_keeps_tracking_while_idle_and_keeps_a_packets_own_time():
    pair, third = b210s(channel="cables")
    transmitter = blocks.packet_transmitter(4, "a4", sample_rate=RATE, midamble=0)
    graph, scheduler, usrp = sending(pair, transmitter, lead=0.1)
    reports = hearing(graph, third)
    with started(graph):
        time.sleep(5)
        now = usrp.sink.get_time_now().get_real_secs()
        for step in range(20):
            stamp = time_tags(0, now + 0.4 + 0.0173 * step)[0].value
            message = pdu(bytes(1500))
            post(
                transmitter,
                pmt.cons(
                    pmt.dict_add(pmt.car(message), pmt.intern("tx_time"), stamp), pmt.cdr(message)
                ),
            )
        wait_until(lambda: scheduler.counts["acknowledged"] + scheduler.counts["late"] == 20)
        wait_until(lambda: len(reports) == scheduler.counts["acknowledged"])
    assert [report.status for report in reports] == ["ok"] * 20
    assert np.diff([report.start for report in reports]) == pytest.approx(
        [0.0173 * RATE] * 19, abs=2
    )


@pytest.mark.long
def test_a_second_radio_that_cannot_hear_sends_nothing_and_says_so(tmp_path):
    (a, b), _ = b210s({"record": tmp_path / "a"}, {"record": tmp_path / "b", "air": "elsewhere"})
    options = "--usrp", a, "--usrp", b, "--freq", "2.45G", "--scheme", "a4"
    done = command("tx", __file__, *options, status=1)
    assert "the second radio cannot hear the first" in done.stderr
    assert done.stdout.startswith("0 of ")
    assert (tmp_path / "b.0.cf32").stat().st_size == 0
    sent = np.fromfile(tmp_path / "a.0.cf32", np.complex64)
    assert 0 < np.mean(sent != 0) < 0.05


@pytest.mark.long
def test_a_packet_waits_while_the_first_is_not_heard_and_then_arrives():
    pair, third = b210s(channel="cables", attenuation=40)
    transmitter = blocks.packet_transmitter(4, "a4", sample_rate=RATE)
    graph, scheduler, usrp = sending(pair, transmitter, lead=0.1)
    reports = hearing(graph, third)
    with started(graph):
        post(transmitter, pdu(b"before"))
        wait_until(lambda: reports)
        usrp.sink.set_gain(0, 0), usrp.sink.set_gain(0, 1)
        time.sleep(1.5)
        post(transmitter, pdu(b"after"))
        time.sleep(1)
        assert scheduler.counts["bursts"] == 1
        usrp.sink.set_gain(55, 0), usrp.sink.set_gain(55, 1)
        wait_until(lambda: len(reports) == 2)
    assert [(report.ok, report.payload) for report in reports] == [(1, b"before"), (1, b"after")]


@pytest.mark.long
def test_nothing_more_is_sent_once_a_radio_has_lost_the_reference(caplog):
    transmitter = blocks.packet_transmitter(4, "a4", sample_rate=RATE)
    transmitter.feed([bytes(1500)] * 1000)
    graph, scheduler, usrp = sending(b210s()[0], transmitter, "external", lead=0.1)
    with started(graph):
        wait_until(lambda: scheduler.counts["acknowledged"])
        usrp.sink.sinks[1].set_clock_source("internal", 0)
        graph.wait()
    counts = scheduler.counts
    assert 0 < counts["halved"] <= counts["bursts"] == 1000 - counts["withheld"] < 500
    assert "the second radio has lost its reference" in caplog.text


MEASURE = {"frequency": CARRIER, "packets": 500, "packet_bytes": 1500}


@MODES
@pytest.mark.parametrize("failing", ["first", "second"])
@pytest.mark.parametrize("fault", ["stall", "unplug"])
@pytest.mark.long(after=1)
def test_half_a_codeword_is_counted_and_never_scored(fault, failing, clock, caplog):
    pair, third = b210s(**{failing: {fault: 1.5}}, channel="cables")
    rows = stbc.measure("a4", tx_usrp=pair, rx_usrp=third, tx_clock_source=clock, **MEASURE)
    (row,) = rows
    assert row["packet_errors"] == 0 and row["packets"] > 10 and row["packets_late"] > 10
    assert rows.complete == (fault == "stall")
    said = f"reached the {failing} radio too late|the {failing} radio does not answer"
    assert re.search(said, caplog.text)


@pytest.mark.whole_machine
@pytest.mark.long
def test_a_receiver_elsewhere_needs_no_option_and_leaves_out_halved_packets(tmp_path):
    (a, b), third = b210s(second={"unplug": 2}, channel="cables", shared=tmp_path / "air")
    options = "--freq", "2.45G", "--scheme", "a4", "--levels", "-5,0", "--packets", "2000"
    with running("measure", "--rx-usrp", third, "-o", tmp_path / "out.csv", *options) as receiver:
        while "in all" not in receiver.stderr.readline():
            assert receiver.poll() is None
        sent = command("measure", "--tx-usrp", a, "--tx-usrp", b, *options, status=1)
        _, said = receiver.communicate(timeout=60)
    assert "halved: " in sent.stderr and "second half of the sender's antennas was silent" in said
    rows = [*csv.DictReader((tmp_path / "out.csv").read_text().splitlines())]
    assert [(row["packet_errors"], row["midamble"]) for row in rows] == [("0", "32")] * 2
    assert all(int(row["packets"]) > 50 and int(row["packets_late"]) > 0 for row in rows)


@MODES
@pytest.mark.parametrize(("fec", "snr_db", "margin"), [("ldpc:1/2", 5.5, 0.5), ("none", 15.5, 1)])
@pytest.mark.long
def test_two_radios_lose_no_more_packets_than_one_that_is_weaker(fec, snr_db, margin, clock):
    """benchmarks/two_radios.py has the minute-long runs; this catches what is grossly wrong."""
    options = MEASURE | {"fec": fec}
    pair, third = b210s(third={"snr": snr_db + margin})
    (two,) = stbc.measure("a4", tx_usrp=pair, rx_usrp=third, tx_clock_source=clock, **options)
    both = simulated(snr=snr_db)
    (one,) = stbc.measure("a4", tx_usrp=both, rx_usrp=both, **options)
    table = [[row["packet_errors"], row["packets"] - row["packet_errors"]] for row in (two, one)]
    assert two["packets"] == 500 and 0.04 < one["per"] < 0.25
    assert stats.fisher_exact(table, "greater")[1] > 1e-3


@pytest.mark.long
def test_two_radios_of_one_channel_send_the_golden_code():
    pair, third = b210s({"model": "b200"}, {"model": "b205mini"}, channel="cables")
    (row,) = stbc.measure("golden", tx_usrp=pair, rx_usrp=third, frequency=CARRIER, packets=50)
    assert (row["packets"], row["packet_errors"]) == (50, 0)


@pytest.mark.whole_machine
@pytest.mark.parametrize("scheme", ["a4", "auto"])
@pytest.mark.long
def test_a_file_goes_over_the_two_way_link(scheme, tmp_path, rng):
    (a, b), third = b210s(shared=tmp_path / "air")
    (tmp_path / "in").write_bytes(data := rng.bytes(100_000))
    options = "--freq", "2.45G", "--reliable", "--return-freq", "2.48G", "--open"
    with listening("rx", "--usrp", third, "-o", tmp_path / "out", *options) as receiver:
        command("tx", tmp_path / "in", "--usrp", a, "--usrp", b, "--scheme", scheme, *options)
        receiver.communicate(timeout=30)
    assert (tmp_path / "out").read_bytes() == data


@pytest.mark.long
def test_the_doctor_measures_how_far_apart_they_are():
    (a, b), _ = b210s(second={"latency": 7})
    options = "--usrp", a, "--usrp", b, "--freq", "2.45G"
    for clock, status, due in ("external", 1, 7), ("internal", 0, 7):
        done = command("doctor", *options, "--clock-source", clock, status=status)
        hertz, samples = re.search(r"radio +(\S+) Hz above the first, (\S+)", done.stdout).groups()
        assert abs(int(hertz)) < 40 and float(samples) == pytest.approx(due * status, abs=0.3)


@pytest.mark.parametrize(
    ("second", "settings", "message"),
    [
        ({"serial": "A", "crystal": 2.5}, {}, "lead to one radio"),
        ({}, {"n_tx": 1}, "two radios share a sender's antennas"),
        ({}, {"n_tx": 0, "n_rx": 2}, "two radios share a sender's antennas"),
        ({}, {"n_tx": 8}, "this B210 has 2 channels"),
        ({"clock_source": "external"}, {}, "the same clock_source"),
        ({"no_pps": 0}, {"clock_source": "external"}, "the second radio sees no PPS"),
        ({"unlocked": "ref"}, {"clock_source": "external"}, "unlocked.*10 MHz"),
    ],
)
@pytest.mark.long(after=5)
def test_a_pair_that_cannot_work_is_refused(second, settings, message):
    common = {"model": "b210", "air": "refused"}
    first = simulated(**common, serial="A", crystal=2.5)
    second = simulated(**common | {"serial": "B"} | second)
    with pytest.raises(ValueError, match=message):
        radio.open_usrp([first, second], CARRIER, **{"n_tx": 4} | settings)


def test_commands_refuse_addresses_that_they_would_drop(tmp_path):
    (a, b), c = b210s()
    for arguments, message in (
        (["rx", "--usrp", a, "--usrp", b], "one receives"),
        (["tx", __file__, "--usrp", a, "--usrp", b, "--usrp", c], "or two, not 3"),
        (["doctor", "--usrp", a, "--usrp", b, "--rx-usrp", b], "only the first can also receive"),
    ):
        assert message in command(*arguments, "--freq", "2.45G", status=2, cwd=tmp_path).stderr
