"""Finds the highest sample rate at which this machine runs both ends of a link for a minute.

One flowgraph sends 1,500-byte packets back to back through a simulated USRP, and receives them.
A rate holds if there is no overflow, underflow or late burst. Takes about half an hour.
"""

import itertools
import logging
import os
import time
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
from gnuradio import blocks as stock
from gnuradio import gr, stbc
from gnuradio.stbc import blocks, radio
from gnuradio.stbc.phy.transmitter import LEAST_GAP

PACKET_BYTES = 1500
SECONDS, TRIAL_SECONDS = 60, 6

# By transmit antennas: the model, and the rates to try on it.
RADIOS = {
    2: ("b210", [30.72e6, 25e6, 23.04e6, 20e6, 17.5e6, 15.36e6, 12.5e6, 10e6, 7.68e6, 5e6, 2.5e6]),
    4: ("n310", [125e6 / n for n in (6, 8, 10, 12, 16, 20, 26, 40, 50)]),
}

# Scheme, outer code, SNR in dB.
CASES = [
    ("alamouti:qam16", "none", 26),
    ("golden:qam4", "none", 25),
    ("golden:qam16", "none", 33),
    ("golden:qam64", "none", 40),
    ("golden:qam4", "1/2", 14),
    ("golden:qam16", "ldpc:1/2", 20),
    ("golden:qam64", "3/4", 30),
    ("a4:qam4", "none", 22),
    ("a4:qam16", "none", 30),
    ("a4:qam4", "1/2", 12),
    ("a4:qam16", "ldpc:1/2", 19),
]


class Run(NamedTuple):
    faults: int
    goodput: float  # in bit/s
    delivered: float  # of the packets found
    on_air: float  # the share of the time that the transmitter fills
    cores: Counter[str]  # kept busy, by the first letters of each thread's name


def thread_seconds() -> Counter[str]:
    used: Counter[str] = Counter()
    for task in Path("/proc/self/task").iterdir():
        name, _, rest = (task / "stat").read_text().partition("(")[2].rpartition(")")
        ticks = sum(map(int, rest.split()[11:13]))
        used[name.rstrip("0123456789")[:14]] += ticks * 1000 // os.sysconf("SC_CLK_TCK")
    return used


def run(name: str, fec: str, snr_db: float, rate: float, seconds: float) -> Run:
    gr.logging().set_default_level(gr.log_levels.off)
    logging.disable()
    n_tx = stbc.scheme(name).n_tx
    address = f"type=stbc_sim,model={RADIOS[n_tx][0]},taps=3,snr={snr_db}"
    usrp = radio.open_usrp(address, 2.45e9, n_tx=n_tx, n_rx=2, rate=rate)
    transmitter = blocks.packet_transmitter(n_tx, name, fec, sample_rate=rate)
    rng = np.random.default_rng(1)
    transmitter.feed(itertools.cycle([rng.bytes(PACKET_BYTES) for _ in range(100)]))
    scheduler = radio.burst_scheduler(usrp.sink, n_tx, warm_up=usrp.warm_up)
    receiver, graph = blocks.packet_receiver(2), gr.top_block()
    for port in range(n_tx):
        graph.connect((transmitter, port), (scheduler, port), (usrp.sink, port))
    for port in range(2):
        graph.connect((usrp.source, port), (receiver, port))
    graph.msg_connect(usrp.sink, "async_msgs", scheduler, "async_msgs")
    graph.msg_connect(receiver, "pdus", stock.message_debug(), "store")

    def faults() -> int:
        sent = scheduler.counts
        return receiver.counts["overflows"] + sent["late"] + sent["underflows"]

    graph.start()
    time.sleep(1)
    began, before, used = time.monotonic(), receiver.counts, thread_seconds()
    bursts = scheduler.counts["bursts"]
    while time.monotonic() < began + seconds and not faults():
        time.sleep(0.25)
    elapsed, counts, used = time.monotonic() - began, receiver.counts, thread_seconds() - used
    bursts, failed = scheduler.counts["bursts"] - bursts, faults()
    graph.stop()
    graph.wait()

    arrived = counts["ok"] - before["ok"]
    burst = stbc.phy.Transmitter(n_tx, name, fec, sample_rate=rate).burst(bytes(PACKET_BYTES))
    return Run(
        failed,
        8 * PACKET_BYTES * arrived / elapsed,
        arrived / max(bursts, 1),
        bursts * (burst.shape[1] / rate + LEAST_GAP) / elapsed,
        Counter({name: share / 1000 / elapsed for name, share in used.items()}),
    )
