"""Finds the highest sample rate at which this machine runs both ends of a link for a minute.

One flowgraph sends 1,500-byte packets back to back through a simulated USRP, and receives them on
a second one. A rate holds if there is no overflow, underflow or late burst, packets fill nine
tenths of the time, and nine in ten arrive. The last table stops the whole process now and then.
Takes about 15 minutes.

The radio is a B210, or for four antennas an N310. The last three columns of
docs/measured/real-time.csv are the cores that each part keeps busy.
"""

import itertools
import logging
import os
import signal
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np
from gnuradio import blocks as stock
from gnuradio import gr, stbc
from gnuradio.stbc import blocks, radio
from gnuradio.stbc.phy import Transmitter

PACKET_BYTES = 1500
SECONDS = 60
STALL, STALL_INTERVAL = 0.05, 2

# By transmit antennas: the model, and the rates to try on it.
RADIOS = {
    2: ("b210", [30.72e6, 20e6, 15.36e6, 12.5e6, 10e6, 7.68e6, 5e6, 2.5e6]),
    4: ("n310", [125e6 / n for n in (8, 10, 12, 16, 20, 26, 50)]),
}

# Scheme, outer code, SNR in dB.
CASES = [
    ("alamouti:qam16", "none", 26),
    ("golden:qam4", "none", 25),
    ("golden:qam64", "none", 40),
    ("golden:qam4", "1/2", 14),
    ("golden:qam16", "ldpc:1/2", 20),
    ("a4:qam4", "none", 22),
    ("a4:qam4", "ldpc:1/2", 12),
    ("a4:qam16", "ldpc:1/2", 19),
]

# By the first letters of their threads' names.
PARTS = {
    "Receiver": ("stbc_packet_re",),
    "Transmitter and scheduler": ("stbc_packet_tr", "stbc_burst", "copy"),
    "Simulated radios": ("usrp_",),
}


class Run(NamedTuple):
    faults: int
    goodput: float  # in bit/s
    delivered: float  # of the packets sent
    on_air: float  # the share of the time that packets fill
    cores: dict[str, float]  # kept busy by each of PARTS

    @property
    def holds(self) -> bool:
        return not self.faults and self.on_air > 0.9 and self.delivered > 0.9


def thread_ticks() -> Counter[str]:
    used: Counter[str] = Counter()
    for task in Path("/proc/self/task").iterdir():
        name, _, rest = (task / "stat").read_text().partition("(")[2].rpartition(")")
        for part, starts in PARTS.items():
            used[part] += name.startswith(starts) * sum(map(int, rest.split()[11:13]))
    return used


def run(name: str, fec: str, snr_db: float, rate: float, seconds: float = SECONDS) -> Run:
    gr.logging().set_default_level(gr.log_levels.off)
    logging.disable()
    n_tx = stbc.scheme(name).n_tx
    address = f"type=stbc_sim,model={RADIOS[n_tx][0]},taps=3,snr={snr_db}"
    sender = radio.open_usrp(f"{address},serial=A", 2.45e9, n_tx=n_tx, rate=rate)
    listener = radio.open_usrp(f"{address},serial=B", 2.45e9, n_rx=2, rate=rate)
    transmitter = blocks.packet_transmitter(n_tx, name, fec, sample_rate=rate)
    rng = np.random.default_rng(1)
    transmitter.feed(itertools.cycle([rng.bytes(PACKET_BYTES) for _ in range(100)]))
    scheduler = radio.burst_scheduler(sender.sink, n_tx, warm_up=sender.warm_up)
    receiver, graph = blocks.packet_receiver(2), gr.top_block()
    for port in range(n_tx):
        graph.connect((transmitter, port), (scheduler, port), (sender.sink, port))
    for port in range(2):
        graph.connect((listener.source, port), (receiver, port))
    graph.msg_connect(sender.sink, "async_msgs", scheduler, "async_msgs")
    graph.msg_connect(receiver, "pdus", stock.message_debug(), "store")

    def faults() -> int:
        sent = scheduler.counts
        return receiver.counts["overflows"] + sent["late"] + sent["underflows"]

    graph.start()
    time.sleep(1)
    began, before, used = time.monotonic(), receiver.counts, thread_ticks()
    sent = scheduler.counts["bursts"]
    while time.monotonic() < began + seconds and not faults():
        time.sleep(0.25)
    elapsed, counts, used = time.monotonic() - began, receiver.counts, thread_ticks() - used
    sent, failed = scheduler.counts["bursts"] - sent, faults()
    graph.stop()
    graph.wait()

    arrived = counts["ok"] - before["ok"]
    packet = Transmitter(n_tx, name, fec, padding=0).burst(bytes(PACKET_BYTES))
    return Run(
        failed,
        8 * PACKET_BYTES * arrived / elapsed,
        arrived / max(sent, 1),
        sent * packet.shape[1] / rate / elapsed,
        {part: used[part] / os.sysconf("SC_CLK_TCK") / elapsed for part in PARTS},
    )


def in_fresh_process(*case: object, stalls: bool = False) -> Run:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        process, result = pool.submit(os.getpid).result(), pool.submit(run, *case)
        time.sleep(2 * STALL_INTERVAL * stalls)  # for the radios to open
        while stalls and not result.done():
            os.kill(process, signal.SIGSTOP)
            time.sleep(STALL)
            os.kill(process, signal.SIGCONT)
            time.sleep(STALL_INTERVAL)
        return result.result()


def table(cases: list[tuple[str, str, int]], stalls: bool) -> None:
    print(f"| Scheme | Outer code | SNR, dB | MS/s | Airtime | Mbit/s | {' | '.join(PARTS)} |")
    print("|---" * (6 + len(PARTS)) + "|")
    for name, fec, snr_db in cases:
        figures = "none holds"
        for rate in RADIOS[stbc.scheme(name).n_tx][1]:
            if (result := in_fresh_process(name, fec, snr_db, rate, stalls=stalls)).holds:
                cores = " | ".join(f"{share:.2f}" for share in result.cores.values())
                figures = f"{rate / 1e6:.4g} | {result.on_air:.0%} | {result.goodput / 1e6:.1f}"
                figures += f" | {cores}"
                break
        print(f"| `{name}` | `{fec}` | {snr_db} | {figures} |", flush=True)


if __name__ == "__main__":
    os.environ["UHD_LOG_CONSOLE_LEVEL"] = "fatal"
    table(CASES, stalls=False)
    print(f"\nWith a stall of {1e3 * STALL:g} ms every {STALL_INTERVAL} s:\n")
    table([CASES[1], CASES[4], CASES[6]], stalls=True)
