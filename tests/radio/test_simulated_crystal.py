"""A simulated device's own crystal, seen through GNU Radio's stock blocks."""

import time

import numpy as np
import pytest
from gnuradio import blocks, gr, uhd
from graphs import running, wait_until
from radios import needs_simulated_usrp, simulated
from stock_uhd import RATE, opened

pytestmark = needs_simulated_usrp

CARRIER, PERIOD, SECONDS = 1e9, 1000, 1.2


def heard_from(request, sender, receiver, clock="internal"):
    """The carrier in Hz and its rise, samples gained a second, and the phases that are left."""
    common = {"air": request.node.name, "channel": "cables", "snr": 70, "leakage": -200}
    sink = opened("tx", simulated(serial="A", **common | sender), 1)
    source = opened("rx", simulated(serial="B", **common | receiver), 1, gain=30)
    sink.set_clock_source(clock, 0)
    n = np.arange(round(SECONDS * RATE))
    graph, heard = gr.top_block(), blocks.vector_sink_c()
    tones = 0.4 * np.cos(2 * np.pi * 0.2 * n[:PERIOD])
    graph.connect(blocks.vector_source_c(tones, True), head := blocks.head(8, len(n)))
    graph.connect(head, tagger := blocks.stream_to_tagged_stream(8, 1, len(n), "length"), sink)
    graph.connect(source, heard)
    with running(graph):
        wait_until(lambda: tagger.nitems_written(0) == len(n))
        time.sleep(0.5)
    samples = np.array(heard.data(), np.complex64)
    samples = samples[np.argmax(np.abs(samples) > 0.1) + 500 :][: len(n) - 1000]
    # The two tones move together with the carrier, and apart with the sample clock.
    tones = [samples * np.exp(-2j * np.pi * f * n[:-1000]) for f in (0.2, -0.2)]
    upper, lower = (np.unwrap(np.angle(t.reshape(-1, 25) @ np.blackman(25))) for t in tones)
    seconds = 25 / RATE * np.arange(len(upper))
    carrier = np.polyfit(seconds, (upper + lower) / (4 * np.pi), 2)
    gained = np.polyfit(seconds, (upper - lower) / (4 * np.pi * 0.2), 1)[0]
    rest = (upper + lower) / 2 - 2 * np.pi * np.polyval(carrier, seconds)
    return carrier[1], 2 * carrier[0], gained, rest


@pytest.mark.parametrize(
    ("sender", "receiver", "ppm", "drift"),
    [
        ({"crystal": 5}, {}, 5, 0.02),
        ({}, {"crystal": 4}, -4, 0.02),  # this serial drifts downwards
        ({"crystal": -2, "drift": 0.1}, {"crystal": 1, "drift": 0}, -3, 0.1),
    ],
)
@pytest.mark.long(after=1)
def test_carrier_and_sample_clock_follow_the_crystals(sender, receiver, ppm, drift, request):
    quiet = {"linewidth": 0}
    hertz, chirp, gained, rest = heard_from(request, sender | quiet, receiver | quiet)
    assert 1e6 * chirp / CARRIER == pytest.approx(drift, rel=0.01)
    assert 0 < 1e6 * hertz / CARRIER - ppm < 5 * drift  # for the seconds since it was opened
    assert gained / RATE == pytest.approx((hertz + chirp * SECONDS / 2) / CARRIER, rel=0.002)
    assert np.abs(rest).max() < 0.01


@pytest.mark.long
def test_an_outside_reference_leaves_only_the_phase_noise(request):
    hertz, _, gained, rest = heard_from(request, {"crystal": 5}, {}, clock="external")
    assert abs(hertz) < 2 and abs(gained) < 1e-3
    steps = np.diff(rest[::25])  # 2,400 of them, each of 500 us
    assert steps.var() == pytest.approx(2 * np.pi * 0.2 * 500e-6, rel=0.12)


def lag(one, other):
    """The other's time less the one's, between two bounds."""
    readings = [[u.get_time_now().get_real_secs() for u in (one, other, one)] for _ in range(50)]
    return max(b - c for _, b, c in readings), min(b - a for a, b, _ in readings)


@pytest.mark.long
def test_its_time_follows_the_crystal():
    sink = opened("tx", simulated(crystal=50, drift=0), 1)
    edges = [sink.get_time_last_pps().get_real_secs()]
    for _ in range(2):
        wait_until(lambda: sink.get_time_last_pps().get_real_secs() != edges[-1])
        edges.append(sink.get_time_last_pps().get_real_secs())
    assert edges[2] - edges[1] == pytest.approx(1 + 50e-6, abs=1e-8)


def test_a_b210_loses_time_when_it_first_streams_two_channels():
    address = simulated(model="b210")
    sink, witness = opened("tx", address), opened("tx", simulated())
    before = lag(witness, sink)
    sink.start()
    assert lag(witness, sink)[1] < before[0] - 2e-4
    before = lag(witness, sink)
    opened("rx", address).start()
    assert lag(witness, sink)[1] > before[0]


@pytest.mark.long
def test_a_b210_that_starts_undoes_a_time_which_waits_for_its_edge():
    sink = opened("tx", simulated(model="b210"))
    last = sink.get_time_last_pps().get_real_secs()
    wait_until(lambda: sink.get_time_last_pps().get_real_secs() != last)
    sink.set_time_next_pps(uhd.time_spec(1000.0))
    sink.start()
    assert sink.get_time_now().get_real_secs() > 1000
    time.sleep(1.1)
    assert sink.get_time_now().get_real_secs() < 100
