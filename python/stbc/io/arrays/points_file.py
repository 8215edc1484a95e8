"""Reads a user's constellation. docs/files.md explains the formats."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..._util.inputs import regular_size, say_understood
from ...codes.constellations import MAX_POINTS, Constellation
from ..files import read_text
from ..tables import counts, find_table
from .array_file import format_of, list_variables
from .basis_text import MAX_TEXT_BYTES, Note, text_variables
from .choice import named, take
from .variables import COMPLEX, PARTS, REAL, TEXT, Variable, loaded

_MAX_ENTRIES = 16 * MAX_POINTS
_LABELS = ("label", "labels", "bits")
# Words and no assignment, or a comment that ends like the header of a table in polar form.
_HEADING = re.compile(r"""(?im)^[ "',;]*([^\W\d][^=\[{\n]*|#.{,20}\b(phase|angle)\W*)$""")


def read_points(path: Path, key: str | None = None, labels: str | None = None) -> Constellation:
    """`labels` names a variable, a column or a file, or is `none`."""
    try:
        constellation, said = _read(path, key, labels)
    except (ValueError, TypeError) as error:
        is_placed = str(error).startswith(str(path))
        raise ValueError(f"{path}: " * (not is_placed) + str(error)) from error
    say_understood(f"{path}: {len(constellation.points)} points from {said}")
    return constellation


def _read(path: Path, key: str | None, wish: str | None) -> tuple[Constellation, str]:
    notes: list[str] = []
    variables = _variables(path, notes.append)
    stated = [] if wish in (None, "none") else [_wished(variables, str(wish))]

    called = [*filter(_is_called_labels, variables)]
    rest = [variable for variable in variables if variable not in (*stated, *called)]
    taken = take(rest, key, "points", lambda variable: variable.size > 1, "points")
    points, labels, said = np.squeeze(taken.array), None, ", ".join([taken.said, *notes])
    if points.ndim > 1:
        if points.ndim > 2 or points.shape[1] not in (2, 3) or points.imag.any():
            raise ValueError(
                "expected a list of complex points, or a row for each with its real part, its "
                f"imaginary part and perhaps its label; got shape {points.shape}"
            )
        real, imaginary, *third = points.real.T
        points, said = real + 1j * imaginary, f"{said}, as rows of real and imaginary part"
        labels = loaded("the third column", third[0]) if third and wish is None else None
    if wish is None:
        # In a struct or a group, labels belong to the points beside them or below.
        beside = (v for v in called if taken.name.startswith(v.name.rpartition(".")[0]))
        labels = next(beside, labels)
        what = "variable" if format_of(path) or "+" not in taken.name else "column"
        for other in (
            v for v in called + taken.left if not labels and _could_label(v, len(points))
        ):
            raise ValueError(
                f"it has the {what} {other.name}; call it label or add ,labels={other.name} if it "
                "holds the labels, and otherwise add ,labels=none"
            )
    if labels := stated[0] if stated else labels:
        values, how = _label_values(labels, len(points))
        return Constellation.of(points, values), f"{said}, with labels from {labels}{how}"
    return Constellation.of(points), f"{said}, labelled 0, 1, 2, ... as they come"


def _variables(path: Path, note: Note) -> list[Variable]:
    """Of a table with a header, they are its columns."""
    regular_size(path)
    if format_of(path):
        return list_variables(path, _MAX_ENTRIES)
    text = read_text(path, MAX_TEXT_BYTES)
    for parts in (*PARTS, ("x", "y")):
        if rows := find_table(text, parts, str(path)):
            columns = {name: [row.cells[name] for row in rows] for name in rows[0].cells}
            if any(unnamed := [row.unnamed for row in rows]) and not counts(unnamed):
                columns["unnamed"] = unnamed
            points = np.array([complex(*map(row.number, parts)) for row in rows])
            others = (loaded(name, np.array(c)) for name, c in columns.items() if name not in parts)
            return [loaded("+".join(parts), points), *others]
    found = text_variables(text, note, gathers=False, is_table=True)
    found = [loaded(v.name, np.squeeze(v.load().reshape(-1, v.shape[-1]))) for v in found]
    if found[0].shape[1:] and not found[0].name and (heading := _HEADING.search(text)):
        raise ValueError(f"its columns are {heading[1]!r}; call them re, im and label, one each")
    return found


def _wished(variables: list[Variable], wish: str) -> Variable:
    """A variable's name comes before a file's."""
    if wish not in [v.name for v in variables] and (path := Path(wish).expanduser()).exists():
        try:
            found = _variables(path, lambda _: None)
        except ValueError as error:
            raise ValueError(f"labels={wish}: {error}") from error
        found = [*filter(_is_called_labels, found)] or [v for v in found if v.size > 1]
        found = [variable._replace(name=wish) for variable in found]
    else:
        found = named(variables, wish)
    if len(found) != 1:
        raise ValueError(f"{wish} holds {len(found)} arrays; call only one of them labels")
    return found[0]


def _is_called_labels(variable: Variable) -> bool:
    """A single number called bits says how many a point has."""
    name = variable.name.rpartition(".")[2].lower()
    return name in _LABELS and (variable.kind != REAL or variable.size > 1)


def _could_label(variable: Variable, count: int) -> bool:
    """As numbers, strings or a matrix of bits."""
    has_room = variable.size in (count, count * (count.bit_length() - 1))
    return variable.kind != COMPLEX and count in variable.shape and has_room


def _label_values(variable: Variable, count: int) -> tuple[list[str], str]:
    """As `Constellation.of` takes them, and how they were read."""
    if (array := np.squeeze(variable.load())).size < count:
        raise ValueError(f"{variable} does not hold a label for each of {count} points")
    array = array.astype(str) if variable.kind == TEXT else array
    if array.ndim > 1:
        rows = array if len(array) == count else array.T
        return ["".join(map(_plain, row)) for row in rows], ", most significant bit first"
    texts = [*map(_plain, array)]
    if sorted(texts) == sorted(str(label + 1) for label in range(count)):
        return [str(int(text) - 1) for text in texts], ", counted from 1"
    return texts, ""


def _plain(label: Any) -> str:
    """Whole numbers also come as 3.0e+00, 3+0j and True."""
    with suppress(ValueError):
        return f"{np.real_if_close(complex(label)):.10g}"
    return str(label)
