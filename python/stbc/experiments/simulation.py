"""`stbc.simulate`."""

import logging
import os
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from .. import _kernels
from .._checks import one_of, real_number, whole_number
from ..channels.block_fading import BlockFading
from ..detectors import Detector
from ..io.files import unless_discarded
from ..phy.grid import USUAL_GRID
from ..phy.header import MAX_PAYLOAD_BYTES
from ..phy.payload import FECS, layout_for
from ..schemes import Scheme
from .results import ResultFile, exclusive, row_of
from .selection import MAX_POINTS, number_list, pair_up
from .sweep import Curve, Limits, Progress, run_curves
from .trials import Point, Setting

_log = logging.getLogger(__name__)


def simulate(
    scheme: str | Scheme | Iterable[str | Scheme],
    snr: str | float | Iterable[float],
    detector: str | Iterable[str] = "ml",
    *,
    rx: int | None = None,
    errors: int = 200,
    max_blocks: int = 10_000_000,
    seed: int = 0,
    channel: "str | os.PathLike[str] | ArrayLike" = "rayleigh",
    packet_bytes: int | None = None,
    fec: str = "none",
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
        rx: receive antennas; by default as many as the schemes need, and at least 2.
        errors: a point stops after this many block errors, or on the link packet errors.
        channel: a model such as `rice,k=5`, or measured matrices (..., n_rx, n_tx) or their file.
        packet_bytes: runs the whole OFDM link, with packets of this size and the outer code `fec`.
        workers: local threads; by default one per core.
        scheduler: the address of a Dask scheduler, to use instead.
        output: a CSV file, kept up to date. If it exists, the run resumes from it.
        progress: called now and then with the trials done and a guess at their final number.
    """
    pairs = pair_up(_listed(scheme), _listed(detector))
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
        results = ResultFile(path, setting)
        results.note_others({point.key for curve in points for point in curve})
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


def _listed(value: Any) -> list:
    single = isinstance(value, str | os.PathLike) or not isinstance(value, Iterable)
    return [value] if single or getattr(value, "ndim", 1) == 3 else list(value)


def _setting(
    pairs: list[Detector],
    rx: int | None,
    seed: int,
    channel: Any,
    packet_bytes: int | None,
    fec: str,
) -> Setting:
    fading = BlockFading.parse(channel, link=packet_bytes is not None)
    if rx is None:
        needed = max(pair.scheme._usual_rx for pair in pairs)
        rx = needed if fading.measured is None else fading.measured.shape[1]
    rx = whole_number("rx", rx, 1, _kernels.MAX_RX)
    if one_of("fec", fec, FECS) != "none" and packet_bytes is None:
        raise ValueError("fec belongs to the packet link; give packet_bytes too")
    for pair in pairs:
        pair._require_antennas(rx)
        fading.require_antennas(rx, pair.scheme.n_tx)
        if packet_bytes is not None:
            packet_bytes = whole_number("packet_bytes", packet_bytes, 1, MAX_PAYLOAD_BYTES)
            layout_for(pair.scheme, packet_bytes, fec, USUAL_GRID)
    # A spreadsheet keeps 15 digits.
    return Setting(fading, rx, whole_number("seed", seed, 0, 10**15 - 1), packet_bytes, fec)


def _snr_values(snr: str | float | Iterable[float]) -> list[float]:
    values = number_list("snr", snr) if isinstance(snr, str) else _listed(snr)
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
        with ThreadPoolExecutor(count) as threads:  # the kernels release the GIL
            yield threads, lambda: count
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
