"""Lists the text file that Octave's `save` writes by default, whatever its suffix."""

import math
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..files import read_text
from .variables import (
    CELLS,
    COMPLEX,
    REAL,
    TEXT,
    Refusal,
    Variable,
    check_size,
    stack_cells,
    unreadable,
)

MAX_BYTES = 1 << 28

_BLOCK = re.compile(r"^[#%] name: (.*)\n", re.M)
_FIELD = re.compile(r"^[#%] (\w+): (.*\S)", re.M)
_COMMENT = re.compile(r"^[#%].*", re.M)
_NUMERIC = re.compile(r"(float |u?int\d+ )?(complex )?(diagonal )?(matrix|scalar)")


class _Block(NamedTuple):
    name: str
    fields: dict[str, str]
    shape: tuple[int, ...]
    body: str

    @property
    def type(self) -> str:
        return self.fields.get("type", "").removeprefix("global ")


def octave_variables(path: Path, max_entries: int) -> Iterator[Variable]:
    pieces = _BLOCK.split(read_text(path, MAX_BYTES))
    blocks = map(_block, pieces[1::2], pieces[2::2])
    for block in blocks:
        yield from _variables(block, block.name, blocks, max_entries)


def _block(name: str, text: str) -> _Block:
    fields, body = dict(_FIELD.findall(text)), _COMMENT.sub("", text).strip()
    sizes = [fields.get("rows", "1"), fields.get("columns", "1")]
    if "ndims" in fields:
        line, _, body = body.partition("\n")
        sizes = line.split()
    return _Block(name.strip(), fields, tuple(map(int, sizes)), body)


def _variables(block: _Block, name: str, rest: Iterator[_Block], limit: int) -> Iterator[Variable]:
    """The members of a cell array or struct are the blocks after it."""

    def members(count: int) -> list[list[Variable]]:
        found = [
            [*_variables(member, f"{name}.{member.name}", rest, limit)]
            for _, member in zip(range(count), rest, strict=False)
        ]
        if len(found) < count:
            raise Refusal(f"the file ends inside {name}")
        return found

    def load_cells(cells: list[list[Variable]]) -> np.ndarray:
        arrays = [c[0].load() if c and c[0].kind in (REAL, COMPLEX) else None for c in cells]
        return stack_cells(name, arrays, limit)

    if block.type == "cell":
        yield Variable(
            name, block.shape, CELLS, partial(load_cells, members(math.prod(block.shape)))
        )
    elif block.type == "scalar struct":
        yield from (one for found in members(int(block.fields["length"])) for one in found)
    elif block.type == "struct":
        members(int(block.fields["length"]))
        yield unreadable(name, "a struct array")
    elif block.type.endswith("string"):
        yield Variable(name, (), TEXT, partial(np.array, block.body))
    elif _NUMERIC.fullmatch(block.type):
        kind = COMPLEX if "complex" in block.type else REAL
        yield Variable(name, block.shape, kind, partial(_array, block, name, limit))
    else:
        yield unreadable(name, f"of type {block.type}")


def _array(block: _Block, name: str, limit: int) -> np.ndarray:
    check_size(block.shape, limit)
    values = np.array(re.sub(r"[(,)]", " ", block.body).replace("NA", "nan").split(), float)
    is_diagonal, parts = "diagonal" in block.type, 1 + ("complex" in block.type)
    if len(values) != parts * (min(block.shape) if is_diagonal else math.prod(block.shape)):
        raise Refusal(f"{name} has {len(values) // parts} entries for its shape {block.shape}")
    values = values.view(complex) if parts == 2 else values
    if is_diagonal:
        return np.eye(block.shape[0], block.shape[1]) * np.resize(values, block.shape[1])
    # A matrix is written by rows, and an array with ndims in memory's order.
    return values.reshape(block.shape, order="F" if "ndims" in block.fields else "C")
