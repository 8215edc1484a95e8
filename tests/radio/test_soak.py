"""A long train of bursts at the scheduler's own spacing and lead, with overflows."""

import time

import numpy as np
import pytest
from gnuradio import blocks as stock
from gnuradio.stbc.phy import Transmitter
from graphs import wait_until
from radios import Link, needs_simulated_usrp, simulated
from stock_uhd import time_stamps

pytestmark = needs_simulated_usrp

RATE = 625e3  # both ends and the air take about one core
PAYLOAD_BYTES = 20


def resident_megabytes():
    with open("/proc/self/statm") as file:
        return int(file.read().split()[1]) * 4096 / 2**20


def touched(firsts, lasts, gaps):
    """Whether each stretch of the device's samples overlaps one of the sorted gaps."""
    return np.searchsorted(gaps[:, 0], lasts) > np.searchsorted(gaps[:, 1], firsts, "right")


@pytest.mark.parametrize(
    ("packets", "stall"),
    [
        (2000, 0),
        (4000, 2.5),  # the buffer bridges 1 s of it
        pytest.param(100_000, 0, marks=[pytest.mark.slow, pytest.mark.timeout(600)]),
    ],
)
@pytest.mark.long(after=1)
def test_every_loss_is_reported_and_an_overflow_costs_only_the_packets_that_it_hits(packets, stall):
    link = Link(simulated(channel="cables", drop_every=100_003, drop=700, rx_buffer=1), rate=RATE)
    good, ends, memory = np.zeros(packets, bool), np.zeros(packets), []
    timer, tags = link.scheduler._timer, stock.tag_debug(8, "", "rx_time")
    tags.set_display(False), tags.set_save_all(True)
    link.graph.connect(link.usrp.source, tags)
    schedule, transmitter = timer._schedule, Transmitter(2, sample_rate=RATE)
    padding = transmitter._padding
    length = transmitter.burst(bytes(PAYLOAD_BYTES)).shape[1] - 2 * padding

    def note_time(offset):  # a tag for each burst would look like a leak
        numbers = np.array(timer._numbers)
        if timed := schedule(offset):
            last = (timer._origin + timer._free_at) * RATE - padding
            ends[numbers] = last - length * (numbers[-1] - numbers)
        return timed

    def on_report(report):
        if report.ok:
            time.sleep(stall * (good.sum() == 100) if stall else 0)
            good[report.sequence] = report.payload == report.sequence.to_bytes(PAYLOAD_BYTES, "big")
            if report.sequence // (packets // 10) >= len(memory):
                memory.append(resident_megabytes())

    def heard_until():
        offset, seconds = time_stamps(tags.current_tags())[-1]
        return seconds * RATE + link.receiver.nitems_read(0) - offset

    link.receiver._on_report, timer._schedule = on_report, note_time
    link.transmitter.feed(number.to_bytes(PAYLOAD_BYTES, "big") for number in range(packets))
    with link:
        while not ends[-1]:
            time.sleep(0.1)
        wait_until(lambda: heard_until() > ends[-1] + 0.5 * RATE)  # and the sink's reports

    offsets, seconds = np.array(time_stamps(tags.current_tags())).T
    gaps = np.c_[seconds[:-1] * RATE + np.diff(offsets), seconds[1:] * RATE]
    firsts, lasts = ends - length, ends
    margin = 80  # a cut within a symbol of either end may go either way
    spare = margin + 16  # the timing may be off by a prefix, so a preamble can lose that too
    clear = ~touched(firsts - margin, lasts + margin, gaps)
    hit = touched(firsts + spare, lasts - margin, gaps)
    counts = link.scheduler.counts | link.receiver.counts
    print(f"{np.sum(~good)} lost, {counts}, MB: {memory}")

    assert np.quantile(np.diff(ends), 0.97) == pytest.approx(
        length + 2 * padding + 100e-6 * RATE, abs=1
    )
    assert np.sum(clear & ~good) <= counts["late"] + counts["underflows"]
    assert counts["overflows"] >= np.sum(gaps[:, 1] < ends[-1])
    assert not good[hit].any() and hit.sum() > packets / 100 and good.mean() > 0.5
    assert np.ptp(gaps, axis=1).max() > RATE or not stall
    if packets > 10_000:  # the simulated air fills its memory in the first seconds
        assert max(memory[2:]) - memory[2] < 10
