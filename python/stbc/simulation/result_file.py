"""The CSV file that holds a simulation's rows, and lets a run resume."""

from pathlib import Path
from typing import Any, NamedTuple

from ..detectors import Detector
from ..io.tables import Row, read_table
from ..phy.fallback import DEFAULT_ITERATIONS
from ..results.rows import (
    COLUMNS,
    FORMAT_VERSION,
    LINK_COLUMNS,
    as_written,
    columns_of,
    digests_of,
    identity_cell,
    migrated,
    spoilt_fec,
    write_rows,
)
from .identity import Identities
from .point import Point
from .point_rows import row_of, shared_cells, tally_of
from .resuming import changed_part, outdated, parts_now
from .settings import Settings
from .tally import Tally

_ADVICE = "it is left alone; choose another output"

Key = tuple[str, str, float | str, float]


class Usual(NamedTuple):
    detector: str
    iterations: int
    air_format: int | None


def usual_settings(path: Path | None, is_coded: bool) -> Usual:
    """Those of a run that names none. A file goes on as it began."""
    rows = [as_written(row) for row in _read(path)]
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
        if version < 5 and (problem := outdated(migrated(row))):
            raise ValueError(
                f"{row.where} {problem}, so this version would count otherwise. Delete the row to "
                "count it again, or choose another output"
            )
    return [migrated(row) for row in rows]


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
            cells, wanted = as_written(row), {"sweep": settings.key}
            if cells["sweep"] == settings.key:
                wanted = shared_cells(settings[cells["sweep_value"]])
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
            self._rows[key], self.tallies[key] = cells, tally_of(row)
            setting = settings[cells["sweep_value"]]
            parts = parts_now(row, setting, pairs, identities)
            if problem := changed_part(row, parts):
                raise ValueError(f"{row.where} {problem}; {_ADVICE}")
            known = {column: digest for column, digest in parts.items() if digest}
            cells["identity"] = identity_cell(digests_of(row) | known)
        # The curves stay in the order in which they were first asked for: gaps are to the first.
        names = [key[:2] for key in self._rows] + [(str(p.scheme), str(p)) for p in pairs]
        self._places = {name: place for place, name in enumerate(dict.fromkeys(names))}

    def add(self, point: Point, tally: Tally) -> None:
        self.tallies[point.key] = self.tallies.get(point.key, Tally()) + tally
        self._unsaved[point.key] = point

    def save(self) -> None:
        if self._path is None or not self._unsaved:
            return
        self._rows |= {key: row_of(p, self.tallies[key]) for key, p in self._unsaved.items()}
        self._unsaved.clear()
        keys = sorted(self._rows, key=lambda key: (self._places[key[:2]], key))
        write_rows(self._path, (self._rows[key] for key in keys))
