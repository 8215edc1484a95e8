"""Adds a run's rows to those of earlier runs."""

import logging
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from ..io.tables import row_from
from ..results.curves import RATES
from ..results.groups import groups_cell, groups_of
from ..results.intervals import pooled
from ..results.rows import identity_cell
from .earlier import COUNTS, Cells, Earlier, digests, key_of, runs_cell, runs_of

_TELLING_DB = 1  # between two runs' SNRs at one level

_log = logging.getLogger(__name__)


def with_earlier(rows: Sequence[Cells], earlier: Earlier) -> list[Cells]:
    """All share a seed and a channel's digest, since a plot would split its curves by those."""
    if not (kept := [*earlier.rows.values()]):
        return [*rows]
    if rows[0]["midamble"] != kept[0]["midamble"]:
        _log.warning("this run had another midamble than the earlier, so its rows stand apart")
    points = dict(earlier.rows)
    for row in rows:
        key = key_of(row)
        points[key] = _pooled(points[key], row) if key in points else row
    snrs = _snrs(kept, rows)
    seed = max(row["seed"] for row in (*kept, *rows))
    channel = {"channel": digests(kept[0]).get("channel") or digests(rows[0])["channel"]}
    merged = []
    for key, row in points.items():
        snr_db = snrs[key.level_db] if key.level_db in snrs else row["snr_db"]
        shared = {"seed": seed, "identity": identity_cell(digests(row) | channel), "snr_db": snr_db}
        merged.append(row | shared | {"ebn0_db": row["ebn0_db"] + snr_db - row["snr_db"]})
    return merged


def _pooled(old: Cells, new: Cells) -> Cells:
    row = new | {name: old[name] + new[name] for name in COUNTS}
    row["state"] = runs_cell(runs_of(old) + runs_of(new))
    row["groups"] = groups_cell(np.add(*(groups_of(row_from(run, "")) for run in (old, new))))
    if not (runs := [run for run in (old, new) if run["packets"]]):
        return row
    # A bench that stood still for a run may have stood just so in the other.
    fades = [run["independent_fades"] for run in runs]
    are_independent = len(runs) > 1 and min(fades) > 1
    row["independent_fades"] = sum(fades) if are_independent else max(fades)
    for name, (_, errors, total) in RATES.items():
        rates = [
            (run[errors] / run[total], run[f"{name}_low"], run[f"{name}_high"]) for run in runs
        ]
        _, low, high = pooled(rates, [run[total] for run in runs], are_independent)
        rate = row[errors] / row[total]
        row |= {name: rate, f"{name}_low": min(low, rate), f"{name}_high": max(high, rate)}
    searched = [r for r in runs if r["nodes_mean"] is not None and r["packets"] > r["packets_lost"]]
    if searched:
        decoded = [run["packets"] - run["packets_lost"] for run in searched]
        row["nodes_mean"] = float(np.average([r["nodes_mean"] for r in searched], weights=decoded))
        row["nodes_p999"] = max(run["nodes_p999"] or 0 for run in searched)
    return row


def _snrs(old: Sequence[Cells], new: Sequence[Cells]) -> dict[float, float]:
    """Of the levels that both have."""
    before, now, snrs = _by_level(old), _by_level(new), {}
    for level in sorted(before.keys() & now.keys()):
        was, has_become = _mean_db(before[level]), _mean_db(now[level])
        snrs[level] = _mean_db(before[level] + now[level])
        if abs(was - has_become) > _TELLING_DB:
            _log.warning(
                "the level of %g dB had an SNR of %.1f dB, and %.1f dB in this run; its rows now "
                "mix the two. Were the gains, the cables and the antennas the same?",
                *(level, was, has_become),
            )
    return snrs


def _by_level(rows: Iterable[Cells]) -> dict[float, list[Cells]]:
    levels = defaultdict(list)
    for row in rows:
        levels[key_of(row).level_db].append(row)
    return levels


def _mean_db(rows: Sequence[Cells]) -> float:
    packets = [row["packets"] for row in rows]
    snrs = [10 ** (row["snr_db"] / 10) for row in rows]
    return round(10 * math.log10(np.average(snrs, weights=packets if any(packets) else None)), 3)
