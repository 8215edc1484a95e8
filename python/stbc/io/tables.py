"""Tables: written plainly as CSV, and read as spreadsheets, programs and people save them."""

import csv
import io
import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

from .files import decode_text, read_text, start_of

_MAX_BYTES, _HEAD_BYTES = 1 << 28, 1 << 16
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_READER_MARKS = ("#", "'")  # of a comment, and of text
_GROUPED = r"[1-9]\d{0,2}([.,' \u00a0\u202f\u2019])\d{3}(\1\d{3})*([.,]0{1,2})?"
_DELIMITERS = ",;\t| "
_NEGATIVE = re.compile(r"\( *[\d.]+ *\)")  # as accountants write it
_WORD = re.compile(r"\W*[^\W\d]\w")
ERROR_CELL = r"#(?:[^\sa-z,;#!?]{2,16}[!?]|[N\u041d]/\w\b|NV\b|#{2,}(?= ?[,;\t] ?\S))"
_COMMENT = re.compile(rf'^[ "]*(?!{ERROR_CELL})#.*', re.M)

Columns = Collection[str | tuple[str, ...]]  # of a tuple, any one will do
_reader = partial(csv.reader, skipinitialspace=True)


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
    unnamed: str = ""  # the cell under no name, such as a data frame's index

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


def read_table(path: Path, required: Columns) -> list[Row]:
    try:
        text = read_text(path, _MAX_BYTES)
    except ValueError as error:
        raise ValueError(f"{path}: {error}; save it as CSV") from None
    if (rows := find_table(text, required, str(path))) is None:
        wanted = ", ".join(c if isinstance(c, str) else " or ".join(c) for c in required)
        raise ValueError(f"{path} has no header row with the columns {wanted}")
    return rows


def find_table(text: str, required: Columns, name: str) -> list[Row] | None:
    """The rows below the first line that names all `required` columns, if there is one."""
    for number, delimiter, names in _headers(text):
        if all({*names} & {*([c] if isinstance(c, str) else c)} for c in required):
            below = "\n" * number + "".join(text.split("\n", number)[number:])
            return [*_rows(below, delimiter, names, name)]
    return None


def has_columns(path: Path, required: Collection[str], but: str | None = None) -> bool:
    """Looks only at the start of the file, which may be of any kind, such as prose."""
    try:
        headers = _headers(decode_text(start_of(path, _HEAD_BYTES)), _DELIMITERS.strip(" "))
    except ValueError:
        return False
    return any(set(required) <= set(names) and but not in names for *_, names in headers)


def plain_rows(text: str, note: Callable[[str], object]) -> str:
    """A table whose columns need no names, line for line, with commas and decimal points."""
    data = "\n".join(line for line in text.split("\n") if not _WORD.match(line))
    delimiter = next((mark[0] for mark in (";", ", ", ",\t", "\t", "|", ",") if mark in data), " ")
    rows = {number: cells for number, cells in _records(text, delimiter, "") if cells}
    body = [cells for cells in rows.values() if not _WORD.match(cells[0])]
    # A data frame numbers its columns, and its rows under an empty corner.
    head = body[0] if body[2:] else ["?"]
    has_index = not head[0] and counts([cells[0] for cells in body[1:]])
    is_numbered = counts(head[has_index:], [0]) and (has_index or len(head) > 3)
    if is_numbered or (has_index and all(cell[:1].isalpha() for cell in head[1:])):
        note("skipping the numbers of its " + ("rows" if has_index else "columns"))
        for cells in body[1:]:
            cells[0] = "" if has_index else cells[0]
        del head[: len(head) * is_numbered]
    are_pairs = all("(" in cell for cells in body for cell in cells if cell)  # as (re,im)
    mark, lines = " " if delimiter == " " else ",", [""] * (text.count("\n") + 1)
    for number, cells in rows.items():
        for place, cell in enumerate(cells):
            plain = cell if are_pairs or cell[:1].isalpha() else cell.replace(",", ".")
            if _NEGATIVE.fullmatch(plain) or (plain != cell and "." in data):
                raise ValueError(f"line {number}: {cell} has two readings; write it as 1.5 or -1.5")
            cells[place] = plain
        lines[number - 1] = mark.join(cells)
    if mark == "," and all(re.fullmatch(r",*[-+.\deE]*", mark.join(cells)) for cells in body):
        raise ValueError("a column is empty; fill it, or leave out its delimiters")
    # A table need not begin in the first column.
    indent = min((re.split("[^,]", ",".join(cells))[0] for cells in body if cells), default="")
    ends = {line.strip(" ")[-1:] for line in data.split("\n") if line.strip(" ,;\t|")}
    if (indent and not has_index) or ends == {delimiter}:
        note("leaving out an empty column")
    return "\n".join(line.removeprefix(indent) for line in lines)


def counts(cells: Sequence[str], firsts: Sequence[int] = (0, 1)) -> bool:
    """Whether they only count up from one of the `firsts`."""
    return any(all(cell == str(n) for n, cell in enumerate(cells, first)) for first in firsts)


def _headers(text: str, delimiters: str = _DELIMITERS) -> Iterator[tuple[int, str, list[str]]]:
    """Each way to take one of the first lines as the header: its number, the delimiter, the names.

    A comment, or words between spaces, are a header only above a row of as many cells.
    """
    lines = text.split("\n", 100)[:100]
    rows = {n: line for n, line in enumerate(lines, 1) if line.strip() and not _COMMENT.match(line)}
    for number, line in (rows | dict(enumerate(lines, 1))).items():  # so comments come last
        below = next((row[:_HEAD_BYTES] for n, row in rows.items() if n > number), "")
        widths = {mark: len(next(_reader([below.strip()], delimiter=mark))) for mark in delimiters}
        for mark in delimiters:
            # A space before a unit, as in `Delay (ns)`, parts nothing.
            pattern = r"(?<=\S) +(?=[^ (\[])" if mark == " " else re.escape(mark)
            names = [_name(cell) for cell in re.split(pattern, line.lstrip("#% "))]
            if mark != " " and number in rows and line[0] != "%":
                yield number, mark, names
            else:
                yield from ((number, d, names) for d in delimiters if widths[d] == len(names))


def _name(cell: str) -> str:
    """`Delay (\u00b5s)` is `delay_us`."""
    words = re.sub(r"[][()]", " ", cell.strip().strip("\"'\ufeff")).lower()
    return "_".join(re.sub("[\u00b5\u03bc]", "u", words).split())


def _records(text: str, delimiter: str, place: str) -> Iterator[tuple[int, list[str]]]:
    """The number and the cells of each line. A comment has none."""
    reader = _reader(io.StringIO(_COMMENT.sub("", text)), delimiter=delimiter, strict=True)
    try:
        for record in reader:
            cells = [cell.strip().removeprefix("'") for cell in record]
            while cells and not cells[-1]:
                cells.pop()
            yield reader.line_num, cells
    except csv.Error as error:
        raise ValueError(f"{place}line {reader.line_num}: {error}") from None


def _rows(text: str, delimiter: str, names: list[str], path: str) -> Iterator[Row]:
    for name in names:
        if name and names.count(name) > 1:
            raise ValueError(f"{path} has two columns called {name}")
    for number, cells in _records(text, delimiter, f"{path}, "):
        where = f"{path}, line {number}"
        if len(cells) > len(names):
            raise ValueError(f"{where}: {len(cells)} cells, but {len(names)} columns")
        padded = cells + [""] * (len(names) - len(cells))
        if cells and [*map(_name, padded)] != names:
            found = dict(zip(names, padded, strict=True))
            yield Row(found, where, delimiter, unnamed=found.pop("", ""))
