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
from ..fec.base import OuterCode
from ..fec.outer import link_code
from ..io.files import unless_discarded
from ..phy.grid import USUAL_GRID
from ..phy.header import MAX_PAYLOAD_BYTES, plan_for
from ..phy.ladder import checked_iterations
from ..schemes import Scheme
from ..schemes.base import usual_rx
from .result_file import ResultFile, exclusive, receiver_defaults, row_of
from .selection import MAX_POINTS, listed, number_list, pair_up
from .sweep import Curve, Limits, Progress, run_curves
from .trials import Point, Setting, bare_payload

DEFAULT_PACKET_BYTES = 1500

_log = logging.getLogger(__name__)


def simulate(
    scheme: str | Scheme | Iterable[str | Scheme],
    snr: str | float | Iterable[float],
    detector: Any = None,
    *,
    rx: int | None = None,
    errors: int = 200,
    max_blocks: int = 10_000_000,
    seed: int = 0,
    channel: Any = "rayleigh",
    packet_bytes: int | None = None,
    fec: Any = "none",
    iterations: int | None = None,
    fades: int | None = None,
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
        detector: one or several, as `stbc.detector` takes them. By default `auto` under an outer
            code, and else `ml`.
        rx: receive antennas; by default as many as the schemes need, and at least 2.
        errors: a point stops after this many block errors, or on the link packet errors.
        channel: a model such as `rice,k=5`, or measured matrices (..., n_rx, n_tx) or their file,
            or your own `function(rng, n_blocks, n_rx, n_tx)` that returns such matrices.
        packet_bytes: runs the whole OFDM link, with packets of this size.
        fec: the packets' outer code, as `stbc.outer_code` takes it. Without `packet_bytes` it
            implies `fades=1`.
        iterations: as `stbc.phy.Receiver` takes them; by default 4.
        fades: runs coded packets, by default of 1,500 bytes, without OFDM. Each meets this many
            independent channels, one after another, and the receiver knows them.
        workers: local threads; by default one per core.
        scheduler: the address of a Dask scheduler, to use instead.
        output: a CSV file, kept up to date. If it exists, the run resumes from it, by default
            with the iterations that it has, and with `ml` if it has that and not `auto`.
        progress: called now and then with the trials done and a guess at their final number.
    """
    path = None if output is None else unless_discarded(Path(output))
    outer = link_code(fec)
    usual_detector, usual_iterations = receiver_defaults(path, outer)
    pairs = pair_up(listed(scheme), listed(usual_detector if detector is None else detector))
    passes = checked_iterations(usual_iterations if iterations is None else iterations)
    setting = _setting(pairs, rx, seed, channel, packet_bytes, outer, passes, fades)
    limits = Limits(
        whole_number("errors", errors, 1, 10**18), whole_number("max_blocks", max_blocks, 1, 10**18)
    )
    points = [
        [Point(setting, pair, snr_db) for snr_db in snrs]
        for snrs in [_snr_values(snr)]
        for pair in pairs
    ]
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
    fec: OuterCode,
    iterations: int,
    fades: int | None,
) -> Setting:
    if fec.kernel is None and fades is not None:
        raise ValueError("fades are those of a coded packet; give fec too")
    if fec.kernel is not None and packet_bytes is None:
        packet_bytes, fades = DEFAULT_PACKET_BYTES, 1 if fades is None else fades
    if packet_bytes is not None:
        packet_bytes = whole_number("packet_bytes", packet_bytes, 1, MAX_PAYLOAD_BYTES)
    if fades is not None:
        fades = whole_number("fades", fades, 1, 1 << 30)
    fading = BlockFading.parse(channel, link=packet_bytes is not None and fades is None)
    if rx is None:
        needed = usual_rx(*(pair.scheme for pair in pairs))
        rx = needed if fading.measured is None else fading.measured.shape[1]
    rx = whole_number("rx", rx, 1, _kernels.MAX_RX)
    seed = whole_number("seed", seed, 0, 10**15 - 1)  # a spreadsheet keeps 15 digits
    setting = Setting(fading, rx, seed, packet_bytes, fec, iterations, fades)
    for pair in pairs:
        require_antennas(pair, rx)
        fading.require_antennas(rx, pair.scheme.n_tx)
        if packet_bytes is not None:
            _require_room(setting, pair, packet_bytes)
    return setting


def _require_room(setting: Setting, pair: Detector, length: int) -> None:
    if setting.fades is None:
        plan_for(USUAL_GRID, pair.scheme, setting.fec, length)
    elif (blocks := bare_payload(setting, pair, length).blocks) < setting.fades:
        raise ValueError(
            f"a packet has {blocks} blocks of {pair.scheme}, too few for {setting.fades} fades"
        )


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
