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

import numpy as np
from numpy.typing import ArrayLike

from .. import _kernels, detectors, schemes
from .._checks import one_of, real_number, whole_number
from ..channels.block_fading import BlockFading
from ..detectors import Detector
from ..io.files import unless_discarded
from ..phy import Transmitter
from ..phy.header import MAX_PAYLOAD_BYTES
from ..phy.payload import FECS
from ..schemes import Scheme
from .results import ResultFile, exclusive, row_of
from .sweep import Curve, Limits, Progress, run_curves
from .trials import Point, Setting

_MAX_POINTS = 1000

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
    pairs = _pair_up(_listed(scheme), _listed(detector))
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


def _pair_up(scheme_names: list, detector_names: list) -> list[Detector]:
    """Leaves out pairs that do not fit, unless that leaves a scheme or a detector with none."""
    if not scheme_names or not detector_names:
        raise ValueError("scheme and detector must each name at least one")
    chosen = dict.fromkeys(map(schemes.scheme, scheme_names))
    made, misfits = {}, {}
    for pair in ((scheme, name) for scheme in chosen for name in detector_names):
        try:
            made[pair] = detectors.detector(*pair)
        except ValueError as error:
            misfits[pair] = error
    for pair, misfit in misfits.items():
        if any(part not in {fitting[i] for fitting in made} for i, part in enumerate(pair)):
            raise misfit
    for misfit in misfits.values():
        _log.warning("skipped: %s", misfit)
    return list({repr(detector): detector for detector in made.values()}.values())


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
        needed = max(2, *(pair.scheme.min_rx for pair in pairs))
        rx = needed if fading.measured is None else fading.measured.shape[1]
    rx = whole_number("rx", rx, 1, _kernels.MAX_RX)
    if one_of("fec", fec, FECS) != "none" and packet_bytes is None:
        raise ValueError("fec belongs to the packet link; give packet_bytes too")
    for pair in pairs:
        pair._require_antennas(rx)
        fading.require_antennas(rx, pair.scheme.n_tx)
        if packet_bytes is not None:
            packet_bytes = whole_number("packet_bytes", packet_bytes, 1, MAX_PAYLOAD_BYTES)
            Transmitter(pair.scheme.n_tx, pair.scheme)._layout(packet_bytes, pair.scheme, fec)
    # A spreadsheet keeps 15 digits.
    return Setting(fading, rx, whole_number("seed", seed, 0, 10**15 - 1), packet_bytes, fec)


def _snr_values(snr: str | float | Iterable[float]) -> list[float]:
    if isinstance(snr, str):
        values = [value for part in snr.split(",") for value in _snr_range(part)]
    else:
        values = _listed(snr)
    if not 1 <= len(values) <= _MAX_POINTS:
        raise ValueError(f"snr must give 1 to {_MAX_POINTS} values, got {len(values)}")
    return sorted({round(real_number("snr", value, -100, 200), 6) + 0.0 for value in values})


def _snr_range(text: str) -> list[float]:
    try:
        parts = [float(part) for part in text.split(":")]
        start, step, stop = parts if len(parts) > 1 else (parts[0], 1, parts[0])
        steps = (stop - start) / step
    except (ValueError, ZeroDivisionError):
        steps = -1
    if not 0 <= steps < _MAX_POINTS:
        raise ValueError(
            f"snr must be like 10,12,14 or START:STEP:STOP, with at most {_MAX_POINTS} values; "
            f"got {text!r}"
        )
    return (start + step * np.arange(int(steps + 1e-9) + 1)).tolist()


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
