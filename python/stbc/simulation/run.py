"""`stbc.simulate`."""

import logging
import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

from .. import _kernels
from .._checks import real_number, whole_number
from .._interrupts import break_kernels_when
from ..channels.block_fading import BlockFading
from ..detectors import Detector
from ..detectors.base import require_antennas
from ..fec import outer_code
from ..io.files import unless_discarded
from ..phy.grid import USUAL_GRID
from ..phy.header import MAX_PAYLOAD_BYTES, plan_for
from ..schemes import Scheme
from ..schemes.base import usual_rx
from .result_file import ResultFile, exclusive, row_of
from .selection import MAX_POINTS, listed, number_list, pair_up
from .sweep import Curve, Limits, Progress, run_curves
from .trials import Point, Setting

_log = logging.getLogger(__name__)


def simulate(
    scheme: str | Scheme | Iterable[str | Scheme],
    snr: str | float | Iterable[float],
    detector: Any = "ml",
    *,
    rx: int | None = None,
    errors: int = 200,
    max_blocks: int = 10_000_000,
    seed: int = 0,
    channel: Any = "rayleigh",
    packet_bytes: int | None = None,
    fec: Any = "none",
    workers: int | None = None,
    scheduler: str | None = None,
    output: "str | os.PathLike[str] | None" = None,
    progress: Progress | None = None,
) -> list[dict[str, Any]]:
    """Counts errors for every scheme, detector and SNR; returns one dictionary per point.

    The counts depend on the seed, and not on the workers or on interruptions. A curve ends early
    at a point that reaches `max_blocks` with no error.

    Args:
        snr: in dB: numbers, or a string such as `10,12,14` or `START:STEP:STOP`.
        detector: one or several, as `stbc.detector` takes them.
        rx: receive antennas; by default as many as the schemes need, and at least 2.
        errors: a point stops after this many block errors, or on the link packet errors.
        channel: a model such as `rice,k=5`, or measured matrices (..., n_rx, n_tx) or their file,
            or your own `function(rng, n_blocks, n_rx, n_tx)` that returns such matrices.
        packet_bytes: runs the whole OFDM link, with packets of this size and the outer code `fec`,
            as `stbc.outer_code` takes it.
        workers: local threads; by default one per core.
        scheduler: the address of a Dask scheduler, to use instead.
        output: a CSV file, kept up to date. If it exists, the run resumes from it.
        progress: called now and then with the trials done and a guess at their final number.
    """
    pairs = pair_up(listed(scheme), listed(detector))
    setting = _setting(pairs, rx, seed, channel, packet_bytes, fec)
    limits = Limits(
        whole_number("errors", errors, 1, 10**18), whole_number("max_blocks", max_blocks, 1, 10**18)
    )
    points = [
        [Point(setting, pair, snr_db) for snr_db in snrs]
        for snrs in [_snr_values(snr)]
        for pair in pairs
    ]
    path = None if output is None else unless_discarded(Path(output))
    with exclusive(path):
        results = ResultFile(path, [point for curve in points for point in curve])
        with _executor(workers, scheduler) as (executor, count):
            run_curves(
                [Curve(c, limits, results) for c in points], executor, count, results, progress
            )
    return [
        row_of(p, results.tallies[p.key])
        for curve in points
        for p in curve
        if p.key in results.tallies
    ]


def _setting(
    pairs: list[Detector],
    rx: int | None,
    seed: int,
    channel: Any,
    packet_bytes: int | None,
    fec: Any,
) -> Setting:
    fading = BlockFading.parse(channel, link=packet_bytes is not None)
    if rx is None:
        needed = usual_rx(*(pair.scheme for pair in pairs))
        rx = needed if fading.measured is None else fading.measured.shape[1]
    rx = whole_number("rx", rx, 1, _kernels.MAX_RX)
    if (outer := outer_code(fec)).kernel is not None and packet_bytes is None:
        raise ValueError("fec belongs to the packet link; give packet_bytes too")
    for pair in pairs:
        require_antennas(pair, rx)
        fading.require_antennas(rx, pair.scheme.n_tx)
        if packet_bytes is not None:
            packet_bytes = whole_number("packet_bytes", packet_bytes, 1, MAX_PAYLOAD_BYTES)
            plan_for(USUAL_GRID, pair.scheme, outer, packet_bytes)
    # A spreadsheet keeps 15 digits.
    return Setting(fading, rx, whole_number("seed", seed, 0, 10**15 - 1), packet_bytes, outer)


def _snr_values(snr: str | float | Iterable[float]) -> list[float]:
    values = number_list("snr", snr)
    if not 1 <= len(values) <= MAX_POINTS:
        raise ValueError(f"snr must give 1 to {MAX_POINTS} values, got {len(values)}")
    return sorted({round(real_number("snr", value, -100, 200), 6) + 0.0 for value in values})


@contextmanager
def _executor(
    workers: int | None, scheduler: str | None
) -> Iterator[tuple[Executor, Callable[[], int]]]:
    """An executor, and a way to ask how many chunks it can run at once."""
    if scheduler is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        count = whole_number("workers", cores if workers is None else workers, 1, 4096)
        over = threading.Event()
        # The kernels release the GIL.
        with ThreadPoolExecutor(count, "stbc", break_kernels_when, (over.is_set,)) as threads:
            try:
                yield threads, lambda: count
            finally:
                over.set()
        return
    if workers is not None or not scheduler:
        raise ValueError("give either workers or the address of a scheduler")
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("scheduler needs Dask: pip install distributed") from None

    with Client(scheduler, timeout=10, set_as_default=False) as client:

        @lru_cache(maxsize=1)
        def threads_at(second: int) -> int:
            return sum(client.nthreads().values())

        if threads_at(-1) == 0:
            _log.warning("waiting for a worker to join %s", scheduler)
        yield client.get_executor(pure=False), lambda: max(1, threads_at(int(time.monotonic())))
