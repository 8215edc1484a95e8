"""Error-rate curves from result rows, and where they cross a target."""

import itertools
import logging
import math
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from .._util.inputs import note_input
from ..codes.code import USER_PREFIX
from ..fec.outer import FECS, outer_code
from ..io.tables import Row, read_table
from ..schemes.detector_spec import is_built_in
from ..schemes.parse import is_built_in_scheme
from .intervals import interval
from .rows import (
    FORMAT_VERSION,
    IMPORTANCE,
    LINK_COLUMNS,
    SWEPT_BY_NAME,
    built_in_scheme,
    digests_of,
    migrated,
    sent_rate,
    spoilt_fec,
    sweep_value,
)

# Each rate's name, and its columns of errors and of trials.
RATES = {
    "bler": ("block error rate", "block_errors", "blocks"),
    "ber": ("bit error rate", "bit_errors", "bits"),
    "per": ("packet error rate", "packet_errors", "packets"),
}

_SETTINGS: tuple[str, ...] = (
    "n_rx",
    "channel",
    "packet_bytes",
    "fec",
    "iterations",
    "fades",
    "seed",
    "method",
)
_SETTINGS += tuple(LINK_COLUMNS)
_PARTS = ("scheme", "channel", "fec", "detector")  # that may be a user's

_log = logging.getLogger(__name__)


class Sample(NamedTuple):
    snr_db: float
    rate: float
    low: float
    high: float
    seconds_per_block: float | None = None
    swept: float = 0  # on a curve along a sweep
    trusted: bool = True  # importance sampling may say otherwise


class Estimate(NamedTuple):
    value: float
    error: float  # two standard deviations

    def __sub__(self, other: "Estimate") -> "Estimate":
        return Estimate(self.value - other.value, math.hypot(self.error, other.error))

    def __str__(self) -> str:
        return f"{self.value:.2f} ± {self.error:.2f}"


@dataclass
class ErrorCurve:
    label: str
    samples: list[Sample]
    bits_per_slot: float | None = None
    antennas: tuple[int, int] | None = None  # n_rx and n_tx
    sweep: str | None = None  # the setting that it runs along, in place of the SNR
    source: Row | None = field(default=None, compare=False)  # its first row

    def crossing(self, target: float) -> Estimate | None:
        """The SNR at `target`, by a line through the two points around it; never extrapolated."""
        for a, b in itertools.pairwise(sample for sample in self.samples if sample.trusted):
            if a.rate >= target >= b.rate and a.rate > b.rate and min(a.low, b.low) > 0:
                slope = math.log(a.rate / b.rate) / (b.snr_db - a.snr_db)
                share = math.log(a.rate / target) / math.log(a.rate / b.rate)
                # The points share their draws, so their errors are taken to add in full.
                spread = (1 - share) * math.log(a.high / a.low) + share * math.log(b.high / b.low)
                return Estimate(a.snr_db + share * (b.snr_db - a.snr_db), spread / 2 / slope)
        return None


def offset_db(curve: ErrorCurve, axis: str) -> float:
    """What has to be added to this curve's SNR to give the axis's unit."""
    if axis != "ebn0":
        return 0
    if curve.bits_per_slot is None or curve.bits_per_slot <= 0:
        raise ValueError(f"Eb/N0 needs the column bits_per_slot for {curve.label}")
    return -10 * math.log10(curve.bits_per_slot)


def curve_of(label: str, rows: Sequence[Mapping[str, Any]], rate: str) -> ErrorCurve:
    """From the rows that `simulate` returns."""
    samples = [
        Sample(
            r["snr_db"], r[rate], r[f"{rate}_low"], r[f"{rate}_high"], trusted=r.get("trusted") != 0
        )
        for r in rows
    ]
    return ErrorCurve(label, samples, rows[0]["bits_per_slot"])


class Table(NamedTuple):
    """Rows that are in no file."""

    name: str
    rows: list[Row]

    def __str__(self) -> str:
        return self.name


def _rows_of(source: Path | Table, columns: Sequence[str]) -> list[Row]:
    if not isinstance(source, Table):
        return read_table(source, columns)
    for row in source.rows:
        if missing := [name for name in columns if name not in row.cells]:
            raise ValueError(f"{row.where} lacks {', '.join(missing)}")
    return source.rows


class Sweep(NamedTuple):
    key: str
    outnumbers_snrs: bool


def common_sweep(paths: Iterable[Path | Table]) -> Sweep | None:
    """The sweep of all rows, if there is one and its values are numbers."""
    rows = [row.cells for path in paths for row in _rows_of(path, ("scheme", "detector", "snr_db"))]
    keys, values, snrs = (
        {row.get(name, "").lower() for row in rows} for name in ("sweep", "sweep_value", "snr_db")
    )
    if len(keys) != 1 or keys & {"", *SWEPT_BY_NAME}:
        return None
    return Sweep(keys.pop(), len(values) > len(snrs))


def counts_packets(paths: Iterable[Path | Table]) -> bool:
    return all(row.cells.get("packets") for path in paths for row in _rows_of(path, ("scheme",)))


class _Key(NamedTuple):
    """What the rows of one curve share."""

    names: tuple[str, ...]
    settings: tuple[str, ...]
    source: str
    digests: tuple[str, ...]  # of the _PARTS


def read_curves(
    paths: Iterable[Path | Table], rate: str, sweep: str | None = None
) -> list[ErrorCurve]:
    """One curve for each file, scheme, detector and setting, labelled by what tells it apart.

    With the files' `sweep`, the curves run along that, and there is one for each SNR.
    """
    groups: dict[_Key, list[Row]] = defaultdict(list)
    for path in {str(path): path for path in paths}.values():
        rows = _rows_of(path, ("scheme", "detector", "snr_db", *RATES[rate][1:]))
        if not rows:
            raise ValueError(f"{path} has no rows")
        if not isinstance(path, Table):
            note_input(path)
        if rate == "per" and not any(row.cells["packets"] for row in rows):
            raise ValueError(
                f"{path} counts no packets; for --y per, run `stbc sim` with --link or --fec"
            )
        if problem := next(filter(None, map(spoilt_fec, rows)), None):
            _log.warning("%s", problem)
        rows = [migrated(row) for row in rows]
        # What changes with the sweep does not tell its curves apart.
        named = [n for n in _SETTINGS if not sweep or len({row.cells.get(n) for row in rows}) == 1]
        for row in rows:
            cells = row.cells
            if not cells["scheme"] or not cells["detector"]:
                raise ValueError(f"{row.where}: the scheme or the detector is missing")
            if cells.get("format") and row.count("format") > FORMAT_VERSION:
                raise ValueError(f"{path} was written by a later version of gr-stbc")
            if cells.get("level_db") and row.count(RATES[rate][2]) == 0:
                continue  # a level at which every packet was lost
            settings = [
                f"{name} {cells[name]}" if name in named and cells.get(name) else ""
                for name in _SETTINGS
            ]
            snr = f"{row.number('snr_db'):g} dB" if sweep else ""
            detector = unicodedata.normalize("NFKC", cells["detector"])
            # A probe's answers differ with the number of antennas.
            known = {} if sweep == "n_rx" else digests_of(row)
            digests = tuple(known.get(column, "") for column in _PARTS)
            names = _scheme(cells["scheme"]), _detector(detector), snr
            groups[_Key(names, tuple(settings), str(path), digests)].append(row)
    return [
        _read_curve(label, rows, rate, sweep)
        for label, rows in zip(_labels([*groups]), groups.values(), strict=True)
    ]


def _labels(keys: list[_Key]) -> list[str]:
    """Each has what tells it from the others: settings, or else its file, or else a number."""
    # Only curves of the link can differ in its settings.
    differing = [
        i
        for i, name in enumerate(_SETTINGS)
        if len({key.settings[i] for key in keys if key.settings[i] or name not in LINK_COLUMNS}) > 1
    ]
    alike: dict[str, list[_Key]] = defaultdict(list)
    for key in keys:
        parts = (*key.names, *(key.settings[i] for i in differing))
        alike[", ".join(filter(None, parts))].append(key)
    labels = {}
    for label, twins in alike.items():
        for key in twins:
            namesakes = [twin for twin in twins if twin.source == key.source]
            source = f" ({key.source})" * (len(namesakes) < len(twins))
            labels[key] = label + _numbers(key.digests, [n.digests for n in namesakes]) + source
    return [labels[key] for key in keys]


def _numbers(own: tuple[str, ...], namesakes: list[tuple[str, ...]]) -> str:
    """Such as `, channel #2`. A digest may change with those before it, so it counts among them."""
    text = ""
    for i, column in enumerate(_PARTS):
        seen = [*dict.fromkeys(other[i] for other in namesakes if other[:i] == own[:i])]
        text += f", {column} #{seen.index(own[i]) + 1}" * (len(seen) > 1)
    return text


def _plain(name: str) -> str:
    """Our names are in lower case, and a spreadsheet's autocorrection must not split a curve."""
    return name.lower().rstrip(".")


@lru_cache(maxsize=256)
def _scheme(name: str) -> str:
    """A name of the user's choosing stays as it was written."""
    plain = _plain(unicodedata.normalize("NFKC", name))
    is_ours = is_built_in_scheme(plain) or plain.startswith(USER_PREFIX)
    return plain if is_ours else unicodedata.normalize("NFC", name)


def _detector(name: str) -> str:
    """A user's detector keeps its capitals."""
    return _plain(name) if is_built_in(_plain(name)) else name


def _read_curve(label: str, rows: list[Row], rate: str, sweep: str | None) -> ErrorCurve:
    samples: dict[float, Sample] = {}
    for row in rows:
        sample = _read_sample(row, rate)
        if sweep:
            sample = sample._replace(swept=float(sweep_value(row) or 0))
        first = samples.setdefault(sample.swept if sweep else sample.snr_db, sample)
        if first[:4] != sample[:4]:  # the same counts may have taken another time
            raise ValueError(f"{row.where}: a second, different row for {sample.snr_db:g} dB")
    curve, row = ErrorCurve(label, [samples[x] for x in sorted(samples)], sweep=sweep), rows[0]
    curve.source = row
    curve.bits_per_slot = _bits_per_slot(row)
    if row.cells.get("n_rx") and row.cells.get("n_tx"):
        curve.antennas = row.count("n_rx"), row.count("n_tx")
    return curve


def _bits_per_slot(row: Row) -> float | None:
    """What the row states comes first: a scheme's name leaves out the outer code."""
    cells = row.cells
    if cells.get("bits_per_slot"):
        return row.number("bits_per_slot")
    if cells.get("ebn0_db"):
        return 10 ** (min(row.number("snr_db") - row.number("ebn0_db"), 100) / 10)
    has_packets = cells.get("packets") or cells.get("packet_bytes")
    fec = cells.get("fec") or (None if has_packets else "none")
    if fec not in FECS or not (scheme := built_in_scheme(cells["scheme"])):
        return None  # only Eb/N0 needs it, and says so
    length = row.count("packet_bytes") if cells.get("packet_bytes") else None
    return scheme.n_bits / scheme.n_slots * sent_rate(outer_code(fec), length, scheme.n_bits)


def _read_sample(row: Row, rate: str) -> Sample:
    _, error_column, total_column = RATES[rate]
    errors, total = row.count(error_column), row.count(total_column)
    if not errors <= total > 0:
        raise ValueError(f"{row.where}: {errors} {error_column} in {total} {total_column}")
    timed = row.cells.get("decode_seconds") and row.cells.get("blocks")
    seconds = row.number("decode_seconds") / max(row.count("blocks"), 1) if timed else None
    if row.cells.get("method", "").lower() == IMPORTANCE:
        return _read_weighted(row, rate, errors)
    low, high = interval(errors, total, total, errors)
    if row.cells.get(f"{rate}_low") and row.cells.get(f"{rate}_high"):
        # The file's interval allows for bursts of errors, slow fades and searches that were cut
        # short. But a spreadsheet may have rounded it, and only the last can reach down to 0.
        stated = row.number(f"{rate}_low")
        if stated > 0 or row.cells.get("over_budget", "") not in ("", "0"):
            low = min(max(stated, 0), low)
        high = max(row.number(f"{rate}_high"), high)
    return Sample(row.number("snr_db"), errors / total, low, high, seconds)


def _read_weighted(row: Row, rate: str, errors: int) -> Sample:
    """Its counts and its times are of draws that favour errors, so only its rates mean anything."""
    names = (rate, f"{rate}_low", f"{rate}_high")
    if not all(row.cells.get(name) for name in names):
        raise ValueError(f"{row.where}: importance sampling needs the columns {', '.join(names)}")
    value, low, high = map(row.number, names)
    if not 0 <= low <= value <= high > 0 or (errors and not value):
        raise ValueError(f"{row.where}: {rate} and its interval were rounded away or edited")
    is_trusted = not row.cells.get("trusted") or row.count("trusted") > 0
    return Sample(row.number("snr_db"), value, low, high, trusted=is_trusted)
