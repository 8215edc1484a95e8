"""The rows of a simulation, and the CSV file that holds them and lets a run resume."""

import math
from collections import Counter
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._util.plug_ins import UNANSWERED
from .._version import __version__
from ..channels.deep_fades import PLAIN_SHARE
from ..detectors import Detector
from ..io.tables import Row, read_table
from ..phy.fallback import DEFAULT_ITERATIONS
from ..results.intervals import WeightSum, interval
from ..results.rows import (
    COLUMNS,
    FORMAT_VERSION,
    IMPORTANCE,
    LINK_COLUMNS,
    columns_of,
    digests_of,
    identity_cell,
    migrated,
    sent_rate,
    spoilt_fec,
    sweep_value,
    write_rows,
)
from .identity import Identities, scheme_digests
from .point import Point, Setting
from .settings import Settings
from .tally import Tally, Weights

_COUNTS = ("blocks", "block_errors", "bits", "bit_errors", "over_budget")
_HIDDEN = ("trials", "trial_errors", "block_errors_squared", "bit_errors_squared", "nodes")
_DOUBTS = ("doubtful_errors", "doubtful_successes", "doubtful_bits", "doubtful_right_bits")

_ADVICE = "it is left alone; choose another output"

Key = tuple[str, str, float | str, float]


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


class Usual(NamedTuple):
    detector: str
    iterations: int
    air_format: int | None


def usual_settings(path: Path | None, is_coded: bool) -> Usual:
    """Those of a run that names none. A file goes on as it began."""
    rows = [_as_written(row) for row in _read(path)]
    detectors, formats = ({row[name] for row in rows} for name in ("detector", "air_format"))
    is_ml = not is_coded or ("ml" in detectors and "auto" not in detectors)
    return Usual(
        "ml" if is_ml else "auto",
        next((row["iterations"] for row in rows if row["iterations"]), DEFAULT_ITERATIONS),
        formats.pop() if len(formats) == 1 else None,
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
    by_trial = t.doubtful_errors, t.doubtful_successes
    by_bit = t.doubtful_bits, t.doubtful_right_bits
    if point.setting.method == IMPORTANCE:
        # Until the weights that were seen can be trusted, the next may be the largest there is.
        unseen = None if t.weights.is_trusted else 1 / PLAIN_SHARE
        weighted = {"bler": (t.weights.blocks, by_trial), "ber": (t.weights.bits, by_bit)}
        return {
            name: (
                min(1, sums.total / t.trials),
                *sums.interval(t.trials, unseen or sums.largest, *doubts),
            )
            for name, (sums, doubts) in weighted.items()
        }
    each = point.blocks_per_trial
    scored = t.blocks // each  # a measurement leaves lost packets out
    by_block = t.doubtful_errors * each, t.doubtful_successes * each
    counts = {
        "bler": (t.block_errors, t.blocks, scored, t.block_errors_squared, *by_block),
        "ber": (t.bit_errors, t.bits, scored, t.bit_errors_squared, *by_bit),
    }
    if point.setting.packet_bytes is not None:
        counts["per"] = (t.trial_errors, t.trials, t.trials, t.trial_errors, *by_trial)
    return {name: (c[0] / c[1], *interval(*c)) for name, c in counts.items() if c[1]}


def row_of(point: Point, t: Tally) -> dict[str, Any]:
    """docs/experiments.md defines the columns."""
    setting, scheme = point.setting, point.detector.scheme
    rate = (
        scheme.n_bits / scheme.n_slots * sent_rate(setting.fec, setting.packet_bytes, scheme.n_bits)
    )
    row: dict[str, Any] = dict.fromkeys(COLUMNS) | _shared_cells(setting)
    row |= {"scheme": str(scheme), "detector": str(point.detector), "snr_db": point.snr_db}
    row |= {name: getattr(t, name) for name in _COUNTS}
    if setting.packet_bytes is not None:
        row |= {"packets": t.trials, "packet_errors": t.trial_errors, "packets_lost": t.lost}
    for name, values in rates_of(point, t).items():
        row[name], row[f"{name}_low"], row[f"{name}_high"] = values
    hidden = [str(getattr(t, name)) for name in _HIDDEN]
    hidden += [f"{getattr(t, name):.17g}" for name in _DOUBTS]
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
        "state": " ".join(["s", *hidden, *bins]),
        "identity": identity_cell(point.digests),
    }


def _tally_of(row: Row) -> Tally:
    try:
        words = row.cells["state"].split()[1:]
        hidden = dict(zip(_HIDDEN, map(int, words[: len(_HIDDEN)]), strict=True))
        words = words[len(_HIDDEN) :]
        doubts = dict(zip(_DOUBTS, _sums_of(words[: len(_DOUBTS)]).tolist(), strict=True))
        words, weights = words[len(_DOUBTS) :], Weights()
        if row.cells["method"] == IMPORTANCE:
            sums = _sums_of(words[:9]).reshape(3, 3).tolist()
            words, weights = words[9:], Weights(*(WeightSum(*values) for values in sums))
        bins = Counter({int(b): int(n) for b, n in (word.split(":") for word in words)})
        if hidden["trials"] < 1 or row.count("blocks") % hidden["trials"]:
            raise ValueError
    except ValueError:
        raise ValueError(f"{row.where}: the counts were edited, so the run cannot resume") from None
    counts: dict[str, Any] = hidden | doubts | {name: row.count(name) for name in _COUNTS}
    counts["lost"] = row.count("packets_lost") if row.cells["packets_lost"] else 0
    times = {name: row.number(name) for name in ("seconds", "decode_seconds")}
    return Tally(**counts | times, node_bins=bins, weights=weights)


def _sums_of(words: list[str]) -> np.ndarray:
    sums = np.array(words, float)
    if not np.all((sums >= 0) & (sums < math.inf)):
        raise ValueError
    return sums


def _parts_now(
    row: Row, setting: Setting, pairs: list[Detector], identities: Identities
) -> dict[str, str | None]:
    """Of the parts that the row names, those that this run has too."""
    parts: dict[str, str | None] = dict.fromkeys(("channel", "fec"))
    parts |= identities.shared(setting, row.count("n_tx"))
    same_scheme = [pair for pair in pairs if str(pair.scheme) == row.cells["scheme"]]
    if same_scheme:
        parts["scheme"] = scheme_digests(same_scheme[0].scheme).get("scheme")
    if pair := next((p for p in same_scheme + pairs if str(p) == row.cells["detector"]), None):
        parts["detector"] = digest = identities.of(setting, pair).get("detector")
        if digest and pair not in same_scheme:  # its answers are for one scheme, its text for all
            answers = digests_of(row).get("detector", "").partition(".")[2]
            parts["detector"] = f"{digest.partition('.')[0]}.{answers}"
    return parts


def _require_same_parts(row: Row, wanted: dict[str, str | None]) -> None:
    """`wanted` has a digest for each column to check, or None where the part is one of ours."""
    stored = digests_of(row)
    for column, digest in wanted.items():
        was, name = stored.get(column), f"{column} called {row.cells[column]}"
        # Before format 5 a code had only its fingerprint, with which its digest begins.
        if column == "scheme" and (digest or "").startswith(was or ""):
            continue
        if was and digest and "." not in was and column != "scheme":
            problem = f"is of a format that cannot show whether the {name} has changed"
        elif UNANSWERED in f"{was}{digest}":
            problem = f"was counted with a {name}, which failed on the probe that identifies it"
        elif was != digest:
            problem = (
                f"was counted with another {name}, or its source has changed since, or something "
                "that it reads, or it draws random numbers without a seed"
            )
        else:
            continue
        raise ValueError(f"{row.where} {problem}; {_ADVICE}")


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
        "identity",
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

    def __init__(
        self, path: Path | None, pairs: list[Detector], settings: Settings, identities: Identities
    ) -> None:
        self._path = path
        self._rows: dict[Key, dict[str, Any]] = {}
        self._unsaved: dict[Key, Point] = {}
        self.tallies: dict[Key, Tally] = {}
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
            setting = settings[cells["sweep_value"]]
            parts = _parts_now(row, setting, pairs, identities)
            _require_same_parts(row, parts)
            known = {column: digest for column, digest in parts.items() if digest}
            cells["identity"] = identity_cell(digests_of(row) | known)

    def add(self, point: Point, tally: Tally) -> None:
        self.tallies[point.key] = self.tallies.get(point.key, Tally()) + tally
        self._unsaved[point.key] = point

    def save(self) -> None:
        if self._path is None or not self._unsaved:
            return
        self._rows |= {key: row_of(p, self.tallies[key]) for key, p in self._unsaved.items()}
        self._unsaved.clear()
        write_rows(self._path, (self._rows[key] for key in sorted(self._rows)))
