"""The results that a user hands to `plot` or `compare`: files, rows, or lists of either."""

import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from .._util.inputs import note_input
from ..io.tables import Row, read_table, row_from
from .rows import FORMAT_VERSION, SWEPT_BY_NAME, migrated, spoilt_fec

_NAMES = ("scheme", "detector", "snr_db")

_log = logging.getLogger(__name__)


class Source(NamedTuple):
    name: str
    rows: list[Row]  # in today's format
    made_by: frozenset[tuple[str, str]]  # the versions and formats that they had


def read_sources(given: Any) -> list[Source]:
    """In the order given. All loose rows are one source."""
    tables: dict[str, list[Row]] = {}
    for number, item in enumerate(_items(given), 1):
        if isinstance(item, str | os.PathLike):
            tables[str(Path(item))] = read_table(Path(item), _NAMES)
            note_input(Path(item))
            continue
        name = "the results" if isinstance(item, Mapping) else f"run {number}"
        rows = tables.setdefault(name, [])
        for row in _items(item):
            if not isinstance(row, Mapping):
                raise TypeError(f"results are rows, which are dictionaries, or paths; got {row!r}")
            rows.append(row_from(row, f"{name}, row {len(rows) + 1}"))
    return [_source(name, rows) for name, rows in (tables or {"the results": []}).items()]


def _items(given: Any) -> list:
    if hasattr(given, "to_dict"):  # a data frame
        return given.to_dict("records")
    is_one = isinstance(given, str | os.PathLike | Mapping) or not isinstance(given, Iterable)
    return [given] if is_one else [*given]


def _source(name: str, rows: list[Row]) -> Source:
    if not rows:
        raise ValueError(f"{name} has no rows")
    for row in rows:
        require_columns(row, _NAMES)
        if not row.cells["scheme"] or not row.cells["detector"]:
            raise ValueError(f"{row.where}: the scheme or the detector is missing")
        if row.cells.get("format") and row.count("format") > FORMAT_VERSION:
            raise ValueError(f"{row.where} is of a later version of gr-stbc, or a row of totals")
    if problem := next(filter(None, map(spoilt_fec, rows)), None):
        _log.warning("%s", problem)
    made_by = frozenset((r.cells.get("version", ""), r.cells.get("format", "")) for r in rows)
    return Source(name, [*map(migrated, rows)], made_by)


def require_columns(row: Row, columns: Sequence[str]) -> None:
    if missing := [name for name in columns if name not in row.cells]:
        raise ValueError(f"{row.where} lacks {', '.join(missing)}")


class Sweep(NamedTuple):
    key: str
    outnumbers_snrs: bool


def common_sweep(sources: Iterable[Source]) -> Sweep | None:
    """The sweep of all rows, if there is one and its values are numbers."""
    rows = [row.cells for source in sources for row in source.rows]
    keys, values, snrs = (
        {row.get(name, "").lower() for row in rows} for name in ("sweep", "sweep_value", "snr_db")
    )
    if len(keys) != 1 or keys & {"", *SWEPT_BY_NAME}:
        return None
    return Sweep(keys.pop(), len(values) > len(snrs))


def counts_packets(sources: Iterable[Source]) -> bool:
    return all(row.cells.get("packets") for source in sources for row in source.rows)
