"""The result that a run adds to: reading it, and refusing what does not belong with it."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..io.tables import Row, read_table, row_from
from ..results.curves import RATES
from ..results.groups import groups_of
from ..results.rows import (
    COLUMNS,
    FORMAT_VERSION,
    LINK_COLUMNS,
    as_written,
    digests_of,
    migrated,
    spoilt_fec,
)
from .timeline import CAUSES

COUNTS = (
    *(name for _, *names in RATES.values() for name in names),
    *("packets_lost", "over_budget", *(f"packets_{cause}" for cause in CAUSES)),
)

_ADVICE = "it is left alone; choose another output"
_FIRST_WITH_FADES = 5  # the format whose intervals allow for them
_SETTINGS = ("channel", "n_rx", "packet_bytes", *LINK_COLUMNS)
_FILLED: tuple[str, ...] = ("scheme", "detector", "fec", "level_db", "snr_db", "ebn0_db", "seed")
_FILLED += ("independent_fades",)
_OPTIONAL = ("erring_matrices", "groups")
_UNKNOWN = "?"
_RUNS = re.compile(r"runs( \d+:([0-9a-f]{12}|\?))+", re.IGNORECASE)
_ROUNDING = 0.01  # a spreadsheet may keep only three digits

Cells = dict[str, Any]


class Key(NamedTuple):
    """What the rows of one point share."""

    scheme: str
    detector: str
    fec: str
    midamble: int  # two radios elsewhere choose one, which shows only once they are heard
    level_db: float


class Counted(NamedTuple):
    """One of the runs that a row counts."""

    seed: int
    mark: str


def key_of(row: Mapping[str, Any]) -> Key:
    scheme, detector, fec = (_plain(row[name]) for name in ("scheme", "detector", "fec"))
    return Key(scheme, detector, fec, row["midamble"], _plain(row["level_db"]))


def name_of(row: Mapping[str, Any]) -> str:
    fec = f" with {row['fec']}" * (row["fec"] != "none")
    return f"{row['scheme']} {row['detector']}{fec} at {row['level_db']:g} dB"


def digests(row: Mapping[str, Any]) -> dict[str, str]:
    return digests_of(row_from({"identity": row["identity"]}, ""))


def runs_cell(runs: Iterable[Counted]) -> str:
    return " ".join(["runs", *(f"{seed}:{mark}" for seed, mark in runs)])


def runs_of(row: Mapping[str, Any]) -> list[Counted]:
    """A row that lists none is of one run, whose mark is unknown."""
    if not row["state"]:
        return [Counted(row["seed"], _UNKNOWN)]
    pairs = (word.split(":") for word in row["state"].lower().split()[1:])
    return [Counted(int(seed), mark) for seed, mark in pairs]


def _plain(value: Any) -> Any:
    """As it is after a file, and a spreadsheet's autocorrection."""
    if isinstance(value, str):
        return unicodedata.normalize("NFKC", value).lower().rstrip(".")
    return float(f"{value:.10g}") if isinstance(value, float) else value


class Earlier:
    """With no path, or no file there yet, it has no rows and refuses nothing."""

    def __init__(self, path: Path | None = None) -> None:
        self._path = path
        self.rows: dict[Key, Cells] = {}
        for row in read_table(path, ("format",)) if path and _has_content(path) else []:
            try:
                cells = _checked(row)
                if self.rows.setdefault(key_of(cells), cells) is not cells:
                    raise ValueError(f"{row.where} repeats an earlier point")
            except ValueError as error:
                raise ValueError(f"{error}; {_ADVICE}") from None

    @property
    def next_seed(self) -> int:
        """The least that gives new draws. It is 0 if no fading was emulated."""
        rows = [row for row in self.rows.values() if _is_emulated(row)]
        return max((row["seed"] + 1 for row in rows), default=0)

    def setting(self, name: str) -> Any:
        return next((row[name] for row in self.rows.values()), None)

    def errors(self, row: Cells) -> int:
        return self.rows.get(key_of(row), {}).get("packet_errors", 0)

    def has_run(self, mark: str) -> bool:
        return any(run.mark == mark for row in self.rows.values() for run in runs_of(row))

    def require_alike(self, rows: Sequence[Cells]) -> None:
        """`rows` are of a run that is yet to begin."""
        kinds = {key_of(row)[:3]: row for row in rows}
        shared = {name: rows[0][name] for name in _SETTINGS}
        iterations = next(filter(None, (row["iterations"] for row in rows)), None)
        for key, old in self.rows.items():
            passes = {"iterations": iterations} if iterations and old["iterations"] else {}
            for name, value in (shared | passes).items():
                if _plain(old[name]) != _plain(value):
                    was, now = ("unset" if v is None else _text(v) for v in (old[name], value))
                    raise ValueError(
                        f"{self._path} was made with {name} {was}, not {now}; {_ADVICE}"
                    )
            own = digests(kinds.get(key[:3], old))
            for part, digest in digests(old).items():
                if part != "channel" and own.get(part, digest) != digest:
                    raise ValueError(
                        f"{self._path} was made with another {part} called {old[part]}; {_ADVICE}"
                    )

    def require_new_seed(self, seed: int) -> None:
        if seed < self.next_seed:
            raise ValueError(
                f"{self._path} holds the emulated fades of seeds up to {self.next_seed - 1}; for "
                f"new ones, give both ends --seed {self.next_seed} or larger"
            )

    def require_uncounted(self, rows: Iterable[Cells]) -> None:
        """`rows` are of a recording. It may add the points that have not met it, or its fades."""
        for row in rows:
            if (old := self.rows.get(key_of(row))) is None:
                continue
            (run,), runs = runs_of(row), runs_of(old)
            if run in runs:
                what = "this recording"
            elif Counted(run.seed, _UNKNOWN) in runs:
                what = f"a run with seed {run.seed}, which may be this recording,"
            elif _is_emulated(row) and run.seed in dict(runs):
                what = f"the emulated fades of this recording, with seed {run.seed},"
            else:
                continue
            raise ValueError(
                f"{self._path} already counts {what} for {name_of(row)}; it is left alone"
            )


def _has_content(path: Path) -> bool:
    return path.is_file() and path.stat().st_size > 0


def _is_emulated(row: Cells) -> bool:
    return _plain(row["channel"]) != "air"


def _text(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _checked(row: Row) -> Cells:
    version = row.count("format")
    if not (row.cells.get("channel") or "air").lower().startswith("air"):
        raise ValueError(f"{row.where} is simulated, and a measurement cannot add to it")
    if version < _FIRST_WITH_FADES:
        raise ValueError(
            f"{row.where} has format {version}, whose intervals were too narrow; score its "
            "recording again with --iq, and add to that"
        )
    if version > FORMAT_VERSION:
        raise ValueError(f"{row.where} is of a later version of gr-stbc, or a row of totals")
    row = migrated(row)
    if added := row.cells.keys() - COLUMNS:
        raise ValueError(f"{row.where} has added columns ({', '.join(sorted(added))})")
    if lost := set(COLUMNS) - {*row.cells, *_OPTIONAL}:
        raise ValueError(f"{row.where} has lost columns ({', '.join(sorted(lost))})")
    if problem := spoilt_fec(row):
        raise ValueError(problem)
    cells = dict.fromkeys(COLUMNS) | as_written(row)
    if empty := [name for name in (*_FILLED, *_SETTINGS, *COUNTS) if cells[name] is None]:
        raise ValueError(f"{row.where} lacks its {', '.join(empty)}")
    groups_of(row)
    if cells["state"] and not _RUNS.fullmatch(cells["state"]):
        raise ValueError(f"{row.where}: the column state was edited or cut short")
    _require_agreement(cells, row.where)
    return cells | {"state": runs_cell(runs_of(cells))}


def _require_agreement(cells: Cells, where: str) -> None:
    if cells["bits"] != 8 * cells["packet_bytes"] * cells["packets"]:
        raise ValueError(f"{where}: bits or packets were rounded or edited")
    for name, (_, errors, total) in RATES.items() if cells["packets"] else ():
        rate, low, high = (cells[name + end] for end in ("", "_low", "_high"))
        if (
            None in (rate, low, high)
            or not math.isclose(rate * cells[total], cells[errors], rel_tol=_ROUNDING)
            or not (0 <= low <= rate <= high <= 1 and low < high)
        ):
            raise ValueError(f"{where}: {name}, its interval or its counts were rounded or edited")
