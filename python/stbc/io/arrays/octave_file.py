"""Lists the text file that Octave's `save` writes by default, whatever its suffix."""

import itertools
import math
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from ..files import read_text
from .variables import COMPLEX, REAL, Variable, cells, loaded

_MAX_BYTES = 1 << 28

_BLOCK = re.compile(r"^[#%] name: (.*)\n", re.M)
_COMMENT = re.compile(r"^[#%](?: (\w+): (.*\S))?.*", re.M)
_NUMERIC = re.compile(r"(float |u?int\d+ |bool )?(complex )?(diagonal )?(matrix|scalar)")

Blocks = Iterator[tuple[str, str]]  # the name and the text of each


def octave_variables(path: Path, max_entries: int) -> Iterator[Variable]:
    pieces = _BLOCK.split(read_text(path, _MAX_BYTES))
    blocks = zip(map(str.strip, pieces[1::2]), pieces[2::2], strict=True)
    for name, text in blocks:
        yield from _variables(name, text, blocks, max_entries)


def _variables(name: str, text: str, rest: Blocks, limit: int) -> list[Variable]:
    """The members of a cell array or struct are the blocks after it."""
    fields, body = dict(_COMMENT.findall(text)), _COMMENT.sub("", text).strip()
    sizes = [fields.get("rows", "1"), fields.get("columns", "1")]
    if "ndims" in fields:
        line, _, body = body.partition("\n")
        sizes = line.split()
    shape, held = tuple(map(int, sizes)), fields.get("type", "").removeprefix("global ")
    if held in ("cell", "struct", "scalar struct"):
        count = math.prod(shape) if held == "cell" else int(fields["length"])
        blocks = itertools.islice(rest, count)
        members = [_variables(f"{name}.{key}", member, rest, limit) for key, member in blocks]
        if len(members) < count:
            raise ValueError(f"the file ends inside {name}")
        if held == "cell":
            return [cells(name, shape, lambda: [m[0] if m else None for m in members], limit)]
        if held == "scalar struct":
            return [variable for member in members for variable in member]
    if held.endswith("string"):
        return [loaded(name, np.array(body.split()))]
    if _NUMERIC.fullmatch(held):
        kind = "logical" if "bool" in held else COMPLEX if "complex" in held else REAL
        # A matrix is written by rows, and an array with ndims in memory's order.
        return [Variable(name, shape, kind, partial(_array, body, held, shape, "ndims" in fields))]
    return [Variable(name, (), f"a {held}, which must be saved as a full matrix")]


def _array(body: str, held: str, shape: tuple[int, ...], is_by_columns: bool) -> np.ndarray:
    values = np.array(re.sub(r"[(,)]", " ", body).replace("NA", "nan").split(), float)
    values = values.view(complex) if "complex" in held else values
    if "diagonal" in held:
        return np.eye(shape[0], shape[1]) * np.resize(values.reshape(min(shape)), shape[1])
    return values.reshape(shape, order="F" if is_by_columns else "C")
