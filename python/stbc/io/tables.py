"""CSV files: written plainly, and read back even after a spreadsheet has saved them."""

import csv
import io
import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

from .files import decode_text, read_text, start_of

_MAX_BYTES, _HEAD_BYTES = 1 << 28, 1 << 16
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_READER_MARKS = ("#", "'")  # of a comment, and of text
_GROUPED = r"[1-9]\d{0,2}([.,' \u00a0\u202f\u2019])\d{3}(\1\d{3})*([.,]0{1,2})?"


class TableWriter:
    def __init__(self, file: IO[str], columns: Sequence[str]) -> None:
        self._writer = csv.writer(file, lineterminator="\n")
        self._columns = columns
        self._writer.writerow(columns)

    def write(self, rows: Iterable[Mapping[str, Any]]) -> None:
        self._writer.writerows([_cell(row.get(name)) for name in self._columns] for row in rows)


def _cell(value: Any) -> Any:
    if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS + _READER_MARKS):
        return "'" + value
    return f"{value:.10g}" if isinstance(value, float) else value


class Row(NamedTuple):
    cells: dict[str, str]
    where: str  # file and line, for messages
    delimiter: str = ","

    def number(self, column: str) -> float:
        """A lone comma is a decimal comma: these columns never reach a thousand by much."""
        text = self.cells[column].replace("\u2212", "-")
        return self._finite(column, text if "." in text else text.replace(",", ".", 1))

    def large_number(self, column: str) -> float:
        """For a column that does reach thousands, where 1,090 could be read in two ways."""
        text, marks = self.cells[column], ",." if self.delimiter == ";" else ","
        if re.fullmatch(rf"-?[1-9]\d{{0,2}}[{marks}]\d{{3}}", text):
            raise ValueError(
                f"{self.where}: {column} {text!r} could have decimals or group thousands; write it "
                "without grouping, or with another number of decimals"
            )
        is_grouped = re.fullmatch(_GROUPED, text) and not re.fullmatch(r"\d+\.\d+", text)
        return self.count(column) if is_grouped else self.number(column)

    def count(self, column: str) -> int:
        """A whole number, so a separator before three digits groups thousands."""
        text = self.cells[column]
        if re.fullmatch(_GROUPED, text):
            return int(re.sub(r"[.,]0{1,2}$|\D", "", text))
        if text.isascii() and text.isdigit():
            return int(text)
        value = self._finite(column, text.replace(",", "."))
        if value < 0 or value != int(value):
            raise ValueError(f"{self.where}: {column} must be a count, got {text!r}")
        return int(value)

    def _finite(self, column: str, text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise ValueError(f"{self.where}: {column} must be a number, got {self.cells[column]!r}")
        return value


def row_from(values: Mapping[str, Any], where: str) -> Row:
    """As if it had been written and read. NaN is how a data frame holds an empty cell."""
    cells = {name: "" if v is None or v != v else str(v) for name, v in values.items()}
    return Row(cells, where)


def read_table(path: Path, required: Collection[str | tuple[str, ...]]) -> list[Row]:
    """The rows below the first line that names all `required` columns; of a tuple, any one."""
    choices = [(names,) if isinstance(names, str) else names for names in required]
    try:
        text = read_text(path, _MAX_BYTES)
    except ValueError as error:
        raise ValueError(f"{path}: {error}; save it as CSV") from None
    lines = text.split("\n")
    for number, delimiter, names in _headers(lines):
        if all(set(choice) & set(names) for choice in choices):
            return _rows(path, "\n".join(lines[number + 1 :]), delimiter, names, number + 1)
    wanted = ", ".join(" or ".join(choice) for choice in choices)
    raise ValueError(f"{path} has no header row with the columns {wanted}")


def has_columns(path: Path, required: Collection[str], but: str | None = None) -> bool:
    """Looks only at the start of the file, which may be of any kind."""
    try:
        lines = decode_text(start_of(path, _HEAD_BYTES)).split("\n")
    except ValueError:
        return False
    return any(set(required) <= set(names) and but not in names for *_, names in _headers(lines))


def _headers(lines: list[str]) -> Iterator[tuple[int, str, list[str]]]:
    """Each way to take one of the first lines as the header: its index, delimiter and names."""
    for number, line in enumerate(lines[:100]):
        for delimiter in ",;\t|":
            yield number, delimiter, [_name(cell) for cell in line.split(delimiter)]


def _name(cell: str) -> str:
    """`Delay (\u00b5s)` is `delay_us`."""
    words = re.sub(r"[][()]", " ", cell.strip().strip("\"'\ufeff")).lower()
    return "_".join(re.sub("[\u00b5\u03bc]", "u", words).split())


def _rows(path: Path, text: str, delimiter: str, names: list[str], above: int) -> list[Row]:
    for name in names:
        if name and names.count(name) > 1:
            raise ValueError(f"{path} has two columns called {name}")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    rows = []
    try:
        for record in reader:
            cells = [cell.strip().removeprefix("'") for cell in record]
            where = f"{path}, line {above + reader.line_num}"
            if (
                not any(cells)
                or record[0].lstrip().startswith("#")
                or [_name(c) for c in cells] == names
            ):
                continue
            if any(cells[len(names) :]):
                raise ValueError(f"{where}: {len(cells)} cells, but {len(names)} columns")
            cells += [""] * (len(names) - len(cells))
            rows.append(
                Row({n: c for n, c in zip(names, cells, strict=False) if n}, where, delimiter)
            )
    except csv.Error as error:
        raise ValueError(f"{path}, line {above + reader.line_num}: {error}") from None
    return rows
