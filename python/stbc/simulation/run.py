"""`stbc.simulate`."""

import logging
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from .._util.checks import real_number
from ..fec.outer import link_code
from ..io.files import unless_discarded
from ..io.kinds import Kind
from ..io.outputs import claim, guarding_files
from ..results.rows import PLAIN
from ..schemes import Scheme
from .executors import workers_for
from .gap_precision import GapGoal
from .identity import Identities
from .limits import Limits, say_if_few_matrices, say_if_unsure
from .point import Point
from .point_rows import row_of
from .result_file import Key, ResultFile, usual_settings
from .selection import MAX_POINTS, listed, number_list, pair_up
from .settings import Settings, parse_sweep
from .sweep import Curve, Progress, run_curves

_log = logging.getLogger(__name__)


@guarding_files()
def simulate(
    scheme: str | Scheme | Iterable[str | Scheme],
    snr: str | float | Iterable[float],
    detector: Any = None,
    *,
    rx: int | None = None,
    errors: int | None = None,
    max_blocks: int = 10_000_000,
    method: str = PLAIN,
    precision: float | None = None,
    floor: float | None = None,
    gap_precision: float | None = None,
    target: float = 1e-3,
    seed: int = 0,
    channel: Any = "rayleigh",
    packet_bytes: int | None = None,
    fec: Any = "none",
    iterations: int | None = None,
    fades: int | None = None,
    fft_size: int | None = None,
    prefix: int | None = None,
    sample_rate: float | None = None,
    air_format: int | None = None,
    midamble: int | None = None,
    taper: int | None = None,
    known_channel: bool = False,
    sweep: Any = None,
    workers: int | None = None,
    scheduler: str | None = None,
    output: "str | os.PathLike[str] | None" = None,
    progress: Progress | None = None,
) -> list[dict[str, Any]]:
    """Counts errors for every scheme, detector and SNR; returns one dictionary per point.

    The counts depend on the seed, and not on the workers or on interruptions. A curve ends early
    at a point that reaches `max_blocks` with no error.

    Args:
        scheme: one or several, as `stbc.scheme` takes them.
        snr: the mean at each receive antenna, in dB: numbers, or a string such as `10,12,14` or
            `START:STEP:STOP`.
        detector: one or several, as `stbc.detector` takes them. By default `auto` under an outer
            code, and else `ml`.
        rx: receive antennas; by default all that measured channels have, or else as many as the
            schemes need, and at least 2.
        errors: a point stops after this many block errors, or on the link packet errors; by
            default 200, unless a precision applies.
        max_blocks: a point stops after this many blocks in any case.
        method: `plain`, or `importance` to draw deep fades often and weigh their errors down. A row
            whose `trusted` is 0 has too few effective errors, and a wide interval.
        precision: a point stops once its 95% interval is within this share of its rate. Importance
            sampling takes 0.1, unless `errors` is given.
        floor: a curve ends with its first point below this error rate. A plain point stops as soon
            as its whole interval is below.
        gap_precision: in dB. The points around `target` then go on, until each curve's gap to the
            first has an interval within this, as `stbc.compare` gives it.
        target: the block error rate of those gaps, or with packets their error rate.
        seed: of all bits, channels and noise. Schemes of equal size meet the same draws.
        channel: a model such as `rice,k=5`, on the link also a profile such as `eva,speed=50`; or
            measured matrices (..., n_rx, n_tx) or their file; or your own
            `function(rng, n_blocks, n_rx, n_tx)` that returns such matrices.
        packet_bytes: runs the whole OFDM link, with packets of this size.
        fec: the packets' outer code, as `stbc.outer_code` takes it. Without `packet_bytes` it
            implies `fades=1`.
        iterations: as `stbc.phy.Receiver` takes them; by default 4.
        fades: runs coded packets, by default of 1,500 bytes, without OFDM. Each meets this many
            independent channels, one after another, and the receiver knows them.
        fft_size, prefix, sample_rate, air_format, midamble, taper: as `stbc.phy.Transmitter` takes
            them. Each implies the link, by default with packets of 1,500 bytes.
        known_channel: implies the link too. Its receiver is told the timing, the carrier, the noise
            and each codeword's channel.
        sweep: `KEY=LIST` or `{KEY: values}`, for one option of the channel or one setting of the
            packets, such as `speed=0:20:100`. Every point is run with each value.
        workers: local threads; by default one per core.
        scheduler: the address of a Dask scheduler, to use instead.
        output: a CSV file, kept up to date. If it exists, the run resumes from it, by default
            with its own iterations and air format, and with `ml` if it has that and not `auto`.
        progress: called now and then with the trials done and a guess at their final number.

    Returns:
        Dictionaries with the columns of a result file. Among them are `scheme`, `detector`,
        `snr_db` and the block, bit and packet error rates `bler`, `ber` and `per`. Each rate has a
        95% interval, such as `bler_low` to `bler_high`.

    Example:
        >>> golden, vblast = stbc.simulate(["golden", "vblast:qam4,hold=2"], 20)
        >>> golden["bler_high"] < vblast["bler_low"]
        True
    """
    path = None if output is None else unless_discarded(Path(output))
    arguments = {"n_rx": rx, "seed": seed, "channel": channel, "packet_bytes": packet_bytes}
    arguments |= {"fec": link_code(fec), "fades": fades, "known_channel": known_channel}
    arguments |= {"fft_size": fft_size, "prefix": prefix, "sample_rate": sample_rate}
    arguments |= {"air_format": air_format, "midamble": midamble, "taper": taper, "method": method}
    key, values = parse_sweep(sweep)
    is_coded = key == "fec" or arguments["fec"].kernel is not None
    claim(path, Kind.RESULTS)
    begun = usual_settings(path, is_coded)
    pairs = pair_up(listed(scheme), listed(begun.detector if detector is None else detector))
    arguments["iterations"] = begun.iterations if iterations is None else iterations
    arguments["usual_air_format"] = begun.air_format
    settings = Settings(pairs, arguments, key)
    limits = Limits(errors, max_blocks, precision, floor).checked(method)
    snrs, identities = _snr_values(snr), Identities()
    points = [
        [Point(settings[value], pair, snr_db, digests) for snr_db in snrs]
        for pair in pairs
        for value in values
        for digests in [identities.of(settings[value], pair)]
    ]
    goal = None if gap_precision is None else GapGoal.of(gap_precision, target, points)
    results = ResultFile(path, pairs, settings, identities)
    if others := len(results.tallies.keys() - {point.key for curve in points for point in curve}):
        _log.warning("%s also holds %d points not asked for now; they stay", path, others)
    with workers_for(workers, scheduler) as team:
        least: dict[Key, int] = {}
        while True:
            run_curves([Curve(c, limits, results, least) for c in points], team, results, progress)
            before = least
            least = goal.more_trials(points, results, limits.max_blocks) if goal else {}
            if least in ({}, before):  # too many cut searches may keep a point from going on
                break
    if goal:
        goal.say_if_missed(points, results)
    counted = [[(p, t) for p in c if (t := results.tallies.get(p.key))] for c in points]
    for curve in counted:
        say_if_few_matrices(curve)
        for point, tally in curve:
            say_if_unsure(point, tally, limits)
    return [row_of(point, tally) for curve in counted for point, tally in curve]


def _snr_values(snr: str | float | Iterable[float]) -> list[float]:
    values = number_list("snr", snr)
    if not 1 <= len(values) <= MAX_POINTS:
        raise ValueError(f"snr must give 1 to {MAX_POINTS} values, got {len(values)}")
    return sorted({round(real_number("snr", value, -100, 200), 6) + 0.0 for value in values})
