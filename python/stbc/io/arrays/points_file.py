"""Reads a user's constellation. docs/files.md explains the formats."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..._util.inputs import regular_size, say_understood
from ...codes.constellations import MAX_POINTS, Constellation
from ..files import read_text
from ..tables import has_columns, read_table
from .array_file import is_array_file, list_variables, take
from .basis_file import MAX_FILE_BYTES
from .basis_text import parse_matrices
from .variables import Variable

_MAX_ENTRIES = 3 * MAX_POINTS
_PARTS = (("re", "im"), ("real", "imag"), ("real", "imaginary"), ("i", "q"), ("x", "y"))
_LABELS = ("label", "labels", "bits")
_HEADING = re.compile(r"""^[ "']*[^\W\d][^=\[{\n]*$""", re.M)  # words, and no assignment

Found = tuple[np.ndarray, Sequence[Any] | None, str]  # points, labels, and where both were


def read_points(path: Path, key: str | None = None) -> Constellation:
    regular_size(path)
    try:
        points, labels, said = _read(path, key)
        constellation = Constellation.of(points, labels)
    except (ValueError, TypeError) as error:
        is_placed = str(error).startswith(str(path))
        raise ValueError(f"{path}: " * (not is_placed) + str(error)) from error
    order = ", labelled 0, 1, 2, ... as they come" * (labels is None)
    say_understood(f"{path}: {len(points)} points from {said}{order}")
    return constellation


def _read(path: Path, key: str | None) -> Found:
    if is_array_file(path):
        return _from_container(path, key)
    text = read_text(path, MAX_FILE_BYTES)
    for parts in _PARTS:
        if has_columns(path, parts):
            return _from_table(path, parts)
    array = parse_matrices(text, key)
    if np.squeeze(array).ndim > 1 and (heading := _HEADING.search(text)):
        raise ValueError(f"its columns are {heading[0].strip()!r}; call them re, im and label")
    return _from_array(array, "the text")


def _from_container(path: Path, key: str | None) -> Found:
    def fits(variable: Variable) -> bool:
        return variable.name not in _LABELS and math.prod(variable.shape) > 1

    taken = take(variables := list_variables(path, _MAX_ENTRIES), key, "points", fits)
    points, labels, said = _from_array(taken.array, taken.said.partition(", not ")[0])
    for variable in variables:
        if variable.name in _LABELS:
            rows = variable.load()
            if len(rows) == len(points) < rows.size:  # a row of bits for each point
                rows = np.array(["".join(f"{bit:g}" for bit in row) for row in rows])
            return points, rows.ravel().tolist(), f"{said}, with labels from {variable}"
    return points, labels, said


def _from_table(path: Path, parts: tuple[str, str]) -> Found:
    rows = read_table(path, parts)
    points = np.array([complex(*map(row.number, parts)) for row in rows])
    said = "the columns {} and {}".format(*parts)
    others = [name for row in rows[:1] for name in row.cells if name not in parts]
    for name in (name for name in _LABELS if name in others):
        return points, [row.cells[name] for row in rows], f"{said}, with labels from {name}"
    if others:
        raise ValueError(f"it has the column {others[0]}; call it label if it is one, or remove it")
    return points, None, said


def _from_array(array: np.ndarray, said: str) -> Found:
    array = np.squeeze(array)
    if array.ndim < 2:
        return array, None, said
    if array.ndim > 2 or array.shape[1] not in (2, 3) or array.imag.any():
        raise ValueError(
            "expected a list of complex points, or a row for each with its real part, its "
            f"imaginary part and perhaps its label; got shape {array.shape}"
        )
    real, imaginary, *labels = array.real.T
    said += ", as rows of real part, imaginary part" + ", label" * bool(labels)
    return real + 1j * imaginary, labels[0].tolist() if labels else None, said
