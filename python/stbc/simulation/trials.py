"""Runs any stretch of a point's trials."""

import time

from .._util.interrupts import check_interrupt
from ..results.rows import IMPORTANCE
from .block_trials import run_blocks, run_weighted
from .coded_trials import run_payloads
from .draws import matrices_met
from .link_trials import run_packets
from .point import Point
from .tally import Tally

# Slots per kernel call: few enough for the cache, enough that Python's share is small.
_BATCH_SLOTS = 1 << 15


def run_trials(point: Point, first: int, end: int) -> Tally:
    started = time.perf_counter()
    tally = Tally(trials=end - first, blocks=(end - first) * point.blocks_per_trial)
    if (length := point.setting.packet_bytes) is not None:
        _count_packets(point, range(first, end), length, tally)
    else:
        run_batch = run_weighted if point.setting.method == IMPORTANCE else run_blocks
        batch = max(16, _BATCH_SLOTS // point.detector.scheme.n_slots)
        for start in range(first, end, batch):
            check_interrupt()
            run_batch(point, start, min(batch, end - start), tally)
    tally.seconds = time.perf_counter() - started
    return tally


def _count_packets(point: Point, numbers: range, length: int, tally: Tally) -> None:
    run = run_packets if point.setting.fades is None else run_payloads
    met = matrices_met(point, numbers.start, len(numbers))
    for number, (sent, report, seconds) in zip(numbers, run(point, numbers, length), strict=True):
        tally.decode_seconds += seconds
        blocks, bits = tally.add_packet(sent, report, point.detector.scheme.n_bits)
        if not (report and report.ok):
            tally.add_to_groups(number, blocks, bits)
            tally.matrices += [] if met is None else [int(met[number - numbers.start])]
