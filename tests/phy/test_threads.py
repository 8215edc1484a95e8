"""Reports depend neither on the threads nor on the calls, and the threads do work side by side."""

import functools
import itertools
import threading
import time
from pathlib import Path

import numpy as np
import own_parts as own
import pytest
from air import receive
from gnuradio.stbc.channels import Channel
from gnuradio.stbc.phy import LINK_POWER, Receiver, Transmitter
from graphs import wait_until
from hypothesis import given, settings
from hypothesis import strategies as st

DETECTORS = [
    "ml",
    "sphere,budget=40",
    "stack",
    "mmse+ar+dfe",
    "mmse+ar+dfe,warm=1",
    "mmse+lll+zf",
    "mmse+kbest,k=4",
    "hard",
]
KINDS = [("golden:qam16", "none"), ("golden", "1/2"), ("gcrs_4_2", "none"), ("a4", "3/4")]


def faded(bursts, snr_db):
    channel = Channel(n_tx=4, n_rx=2, snr_db=snr_db, signal_power=LINK_POWER)
    return np.hstack([channel.refade() or channel.process(burst) for burst in bursts])


@functools.cache
def traffic():
    """Runs of several kinds of packet, of which some fail, one is cut short and one is foreign."""
    rng, transmitter = np.random.default_rng(1), Transmitter(4)
    kinds = [KINDS[k] for k in rng.integers(0, 4, 20) for _ in range(3)] + [("golden", own.Thrice)]
    bursts = [transmitter.burst(rng.bytes(rng.choice([30, 400])), *kind) for kind in kinds * 2]
    bursts[9] = transmitter.burst(bytes(900))[:, :1500]
    return faded(bursts, 14)


def everything_in(reports):
    arrays = [[r.channel, r.block_nodes, r.observations and r.observations.llr] for r in reports]
    exact = [[None if a is None else a.tobytes() for a in row] for row in arrays]
    return [(repr(r), r.payload) for r in reports], exact


@functools.cache
def in_one_call(detector):
    reports = receive(traffic(), detector, observations=True)
    assert {"ok", "bad_crc", "cut_short", "unsupported"} <= {report.status for report in reports}
    return everything_in(reports)


@pytest.mark.parametrize("detector", DETECTORS)
@settings(max_examples=6)
@given(
    threads=st.integers(1, 4),
    sizes=st.lists(st.integers(0, 20_000), max_size=5),
    wait=st.booleans(),
)
def test_reports_depend_neither_on_threads_nor_on_calls(detector, threads, sizes, wait):
    receiver, reports = Receiver(2, detector, threads=threads, observations=True), []
    cuts = itertools.accumulate(itertools.cycle([*sizes, 1, 777]))
    cuts = list(itertools.takewhile(lambda cut: cut < traffic().shape[1], cuts))
    for piece in np.split(traffic(), cuts, axis=1):
        reports += receiver.push(piece, wait=wait)
    assert everything_in(reports + receiver.finish()) == in_one_call(detector)


@pytest.mark.parametrize("threads", [1, 3])
def test_configure_acts_on_the_next_header_with_any_threads(threads):
    burst = Transmitter().burst(bytes(20))
    samples, cut = np.tile(burst, 40), 11 * burst.shape[1] - 200  # in the eleventh payload
    receiver = Receiver(2, "ml", threads=threads)
    reports = receiver.push(samples[:, :cut], wait=False)
    receiver.configure("mmse+zf")
    reports += receiver.push(samples[:, cut:]) + receiver.finish()
    assert [report.detector for report in reports] == ["ml"] * 11 + ["mmse+zf"] * 29


def test_another_thread_may_configure_at_any_time():
    receiver, done = Receiver(threads=2), threading.Event()
    samples, names = np.tile(Transmitter().burst(bytes(200)), 50), set()

    def switch():
        for name in itertools.takewhile(
            lambda _: not done.is_set(), itertools.cycle(DETECTORS[:4:3])
        ):
            receiver.configure(name)
            time.sleep(1e-4)

    (other := threading.Thread(target=switch)).start()
    try:
        while len(names) < 2 or receiver.counts["ok"] < 1000:
            reports = receiver.push(samples)
            assert [report.status for report in reports] == ["ok"] * 50
            names |= {report.detector for report in reports}
    finally:
        done.set()
        other.join()


def test_a_thread_decodes_between_calls_and_ends_with_its_receiver(rng):
    tasks, transmitter = Path("/proc/self/task"), Transmitter(4, "a4:qam16")
    Receiver(threads=2).push(traffic())  # a sanitizer starts a thread of its own with the first
    before = set(tasks.iterdir())
    receiver = Receiver(threads=2)
    reports = receiver.push(faded([transmitter.burst(rng.bytes(1500))] * 8, 12), wait=False)
    pool = set(tasks.iterdir()) - before
    assert len(pool) == 1

    def all_are_decoded():
        reports.extend(receiver.push(np.zeros((2, 0)), wait=False))
        return len(reports) == 8

    wait_until(all_are_decoded)
    receiver = None
    wait_until(lambda: not pool & set(tasks.iterdir()))
