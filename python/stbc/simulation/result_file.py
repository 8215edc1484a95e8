"""The rows of a simulation, and the CSV file that holds them and lets a run resume."""

import logging
import math
from collections import Counter
from collections.abc import Iterable
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from .._version import __version__
from ..channels.deep_fades import PLAIN_SHARE
from ..io.tables import Row, read_table
from ..phy.fallback import DEFAULT_ITERATIONS
from ..results.intervals import WeightSum, interval
from ..results.rows import (
    COLUMNS,
    FORMAT_VERSION,
    IMPORTANCE,
    LINK_COLUMNS,
    columns_of,
    migrated,
    spoilt_fec,
    sweep_value,
    write_rows,
)
from .point import Point, Setting
from .settings import Settings
from .tally import Tally, Weights

_COUNTS = ("blocks", "block_errors", "bits", "bit_errors", "over_budget")
_HIDDEN = ("trials", "trial_errors", "block_errors_squared", "bit_errors_squared", "nodes")

_ADVICE = "it is left alone; choose another output"

Key = tuple[str, str, float | str, float]

_log = logging.getLogger(__name__)


def _shared_cells(setting: Setting) -> dict[str, Any]:
    link = setting.packet_bytes is not None
    waveform = (*setting.waveform, int(setting.known_channel)) if setting.waveform else ()
    return dict(zip_longest(LINK_COLUMNS, waveform)) | {
        "n_rx": setting.n_rx,
        "channel": str(setting.channel),
        "packet_bytes": setting.packet_bytes,
        "fec": setting.fec.name if link else None,
        "iterations": None if setting.fec.kernel is None else setting.iterations,
        "fades": setting.fades,
        "seed": setting.seed,
        "sweep": setting.sweep,
        "sweep_value": setting.sweep_value,
        "method": setting.method,
    }


def receiver_defaults(path: Path | None, is_coded: bool) -> tuple[str, int]:
    """The detector and iterations of a run that names none. A file goes on as it began."""
    if not is_coded:
        return "ml", DEFAULT_ITERATIONS
    rows = [_as_written(row) for row in _read(path)]
    detectors = {row["detector"] for row in rows}
    detector = "ml" if "ml" in detectors and "auto" not in detectors else "auto"
    return detector, next(
        (row["iterations"] for row in rows if row["iterations"]), DEFAULT_ITERATIONS
    )


def _read(path: Path | None) -> list[Row]:
    if path is None or not path.is_file() or not path.stat().st_size:
        return []
    try:
        rows = read_table(path, columns_of(1))
    except ValueError as error:
        raise ValueError(
            f"{path} exists, but is no result file of `stbc sim`; {_ADVICE}"
        ) from error
    for row in rows:
        if extra := set(row.cells) - set(COLUMNS):
            raise ValueError(f"{path} has added columns ({', '.join(sorted(extra))}); {_ADVICE}")
        if not 1 <= (version := row.count("format")) <= FORMAT_VERSION:
            raise ValueError(
                f"{path} was made with format {version}, not {FORMAT_VERSION}; {_ADVICE}"
            )
        if problem := spoilt_fec(row):
            raise ValueError(f"{problem}; {_ADVICE}")
        if missing := set(columns_of(version)) - set(row.cells):
            raise ValueError(f"{path} has lost columns ({', '.join(sorted(missing))}); {_ADVICE}")
    return [migrated(row) for row in rows]


def rates_of(point: Point, t: Tally) -> dict[str, tuple[float, float, float]]:
    """Each error rate, with the two ends of its interval."""
    if point.setting.method == IMPORTANCE:
        # Until the weights that were seen can be trusted, the next may be the largest there is.
        return {
            name: (
                min(1, sums.total / t.trials),
                *sums.interval(t.trials, sums.largest if t.weights.is_trusted else 1 / PLAIN_SHARE),
            )
            for name, sums in (("bler", t.weights.blocks), ("ber", t.weights.bits))
        }
    scored = t.blocks // point.blocks_per_trial  # a measurement leaves lost packets out
    counts = {
        "bler": (t.block_errors, t.blocks, scored, t.block_errors_squared),
        "ber": (t.bit_errors, t.bits, scored, t.bit_errors_squared),
    }
    if point.setting.packet_bytes is not None:
        counts["per"] = (t.trial_errors, t.trials, t.trials, t.trial_errors)
    return {name: (c[0] / c[1], *interval(*c)) for name, c in counts.items() if c[1]}


def row_of(point: Point, t: Tally) -> dict[str, Any]:
    """docs/experiments.md defines the columns."""
    setting, scheme = point.setting, point.detector.scheme
    rate = scheme.n_bits / scheme.n_slots * setting.fec.rate
    row: dict[str, Any] = dict.fromkeys(COLUMNS) | _shared_cells(setting)
    row |= {"scheme": str(scheme), "detector": str(point.detector), "snr_db": point.snr_db}
    row |= {name: getattr(t, name) for name in _COUNTS}
    if setting.packet_bytes is not None:
        row |= {"packets": t.trials, "packet_errors": t.trial_errors, "packets_lost": t.lost}
    for name, values in rates_of(point, t).items():
        row[name], row[f"{name}_low"], row[f"{name}_high"] = values
    marks = "".join(f"/{role}-{digest}" for role, digest in point.digests.items())
    hidden = [str(getattr(t, name)) for name in _HIDDEN]
    if setting.method == IMPORTANCE:
        row["effective_errors"] = round(t.weights.blocks.effective)
        row["trusted"] = int(t.weights.is_trusted)
        hidden += [repr(value) for sums in t.weights for value in sums]
    bins = [f"{b}:{n}" for b, n in sorted(t.node_bins.items())]
    return row | {
        "ebn0_db": point.snr_db - 10 * math.log10(rate),
        "bits_per_slot": rate,
        "nodes_mean": t.nodes / t.node_bins.total() if t.node_bins else None,
        "nodes_p999": t.node_quantile(0.999),
        "seconds": round(t.seconds, 6),
        "decode_seconds": round(t.decode_seconds, 6),
        "n_tx": scheme.n_tx,
        "version": __version__,
        "format": FORMAT_VERSION,
        "state": " ".join([f"s{marks}", *hidden, *bins]),
    }


def _tally_of(row: Row) -> Tally:
    try:
        words = row.cells["state"].split()[1:]
        hidden = dict(zip(_HIDDEN, map(int, words[: len(_HIDDEN)]), strict=True))
        words, weights = words[len(_HIDDEN) :], Weights()
        if row.cells["method"] == IMPORTANCE:
            words, weights = words[9:], _weights_of(words[:9])
        bins = Counter({int(b): int(n) for b, n in (word.split(":") for word in words)})
        if hidden["trials"] < 1 or row.count("blocks") % hidden["trials"]:
            raise ValueError
    except ValueError:
        raise ValueError(f"{row.where}: the counts were edited, so the run cannot resume") from None
    counts: dict[str, Any] = hidden | {name: row.count(name) for name in _COUNTS}
    counts["lost"] = row.count("packets_lost") if row.cells["packets_lost"] else 0
    times = {name: row.number(name) for name in ("seconds", "decode_seconds")}
    return Tally(**counts | times, node_bins=bins, weights=weights)


def _weights_of(words: list[str]) -> Weights:
    sums = np.array(words, float).reshape(3, 3)
    if not np.all((sums >= 0) & (sums < math.inf)):
        raise ValueError
    return Weights(*(WeightSum(*values) for values in sums.tolist()))


def _require_same_code(row: Row, wanted: dict[str, str], roles: Iterable[str]) -> None:
    """The state begins with a digest of each plug-in and named code behind the counts."""
    marks = row.cells["state"].split()[0].lower().split("/")[1:]
    stored = dict(mark.partition("-")[::2] for mark in marks)
    for role in roles:
        if stored.get(role) != wanted.get(role):
            raise ValueError(
                f"{row.where} was counted with another {role} called {row.cells[role]}, or its "
                f"source has changed since; {_ADVICE}"
            )


def _as_written(row: Row) -> dict[str, Any]:
    """The row's cells, with any decimal commas of a spreadsheet undone."""
    text = (
        "scheme",
        "detector",
        "channel",
        "fec",
        "version",
        "state",
        "sweep",
        "sweep_value",
        "method",
    )
    whole: tuple[str, ...] = (*_COUNTS, "packets", "packet_errors", "packets_lost")
    whole += (
        "nodes_p999",
        "packet_bytes",
        "iterations",
        "fades",
        "seed",
        "effective_errors",
        "trusted",
    )
    whole += tuple(name for name in LINK_COLUMNS if name != "sample_rate")
    return {
        name: cell or None
        if name in text or not cell
        else row.count(name)
        if name in whole
        else row.large_number(name)
        if name == "sample_rate"
        else row.number(name)
        for name, cell in row.cells.items()
    } | {"sweep_value": sweep_value(row)}


class ResultFile:
    """Holds the tallies of all points. With no path, it holds them only in memory."""

    def __init__(self, path: Path | None, points: list[Point], settings: Settings) -> None:
        self._path = path
        self._rows: dict[Key, dict[str, Any]] = {}
        self._unsaved: dict[Key, Point] = {}
        self.tallies: dict[Key, Tally] = {}
        if path is not None:
            self._load(path, points, settings)
        if others := len(self._rows.keys() - {point.key for point in points}):
            _log.warning("%s also holds %d points not asked for now; they stay", path, others)

    def _load(self, path: Path, points: list[Point], settings: Settings) -> None:
        by_detector = {point.key[1]: point for point in points}
        by_scheme = {point.key[0]: point for point in points}
        for row in _read(path):
            cells, wanted = _as_written(row), {"sweep": settings.key}
            if cells["sweep"] == settings.key:
                wanted = _shared_cells(settings[cells["sweep_value"]])
            for name, value in sorted(wanted.items(), key=lambda item: item[0] in LINK_COLUMNS):
                if cells[name] != (float(f"{value:.10g}") if isinstance(value, float) else value):
                    raise ValueError(
                        f"{path} was made with {name} {row.cells[name] or 'unset'}, not "
                        f"{'unset' if value is None else value}; {_ADVICE}"
                    )
            key = (cells["scheme"], cells["detector"], cells["sweep_value"] or 0, cells["snr_db"])
            if None in key:
                raise ValueError(f"{row.where} lacks its scheme, detector or snr_db; {_ADVICE}")
            if key in self._rows:
                raise ValueError(f"{row.where} repeats an earlier point; {_ADVICE}")
            self._rows[key], self.tallies[key] = cells, _tally_of(row)
            roles = ("channel", "fec") + ("detector",) * (key[1] in by_detector)
            _require_same_code(row, by_detector.get(key[1], points[0]).digests, roles)
            if key[0] in by_scheme:
                _require_same_code(row, by_scheme[key[0]].digests, ["scheme"])

    def add(self, point: Point, tally: Tally) -> None:
        self.tallies[point.key] = self.tallies.get(point.key, Tally()) + tally
        self._unsaved[point.key] = point

    def save(self) -> None:
        if self._path is None or not self._unsaved:
            return
        self._rows |= {key: row_of(p, self.tallies[key]) for key, p in self._unsaved.items()}
        self._unsaved.clear()
        write_rows(self._path, (self._rows[key] for key in sorted(self._rows)))
