"""What a container holds, known before any of it is loaded."""

import math
import re
from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

REAL, COMPLEX, CELLS, TEXT = "real", "complex", "a cell array", "text"

PARTS = (("re", "im"), ("real", "imag"), ("real", "imaginary"), ("i", "q"), ("r", "i"))


class TooLarge(ValueError):
    pass


class Variable(NamedTuple):
    """A struct's field is named like `code.basis`. Cells load as a stack, along a first axis."""

    name: str
    shape: tuple[int, ...]
    kind: str  # one of the four above, or else what it is in words
    load: Callable[[], np.ndarray] = lambda: np.empty(0)  # of a kind that is not read

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def __str__(self) -> str:
        return f"{self.name or 'the array'} ({'x'.join(map(str, self.shape)) or 1}, {self.kind})"


def loaded(name: str, array: np.ndarray) -> Variable:
    return Variable(name, array.shape, kind_of(array.dtype), lambda: array)


def kind_of(dtype: np.dtype) -> str:
    if dtype.kind == "c" or (len(names := dtype.names or ()) == 2 and part_names(names)):
        return COMPLEX
    return REAL if dtype.kind in "iuf" else TEXT if dtype.kind in "SU" else str(dtype)


def part_names(names: Collection[str]) -> list[tuple[str, str]]:
    """Pairs such as `Hr` and `Hi`, `re_h` and `im_h`, `I` and `Q`, or `h` and `h_imag`."""
    pairs = (
        (name[: found.start()] + case(real) + name[found.end() :], name)
        for name in names
        for real, imaginary in (*PARTS, ("", "_im"), ("", "_imag"))
        for case in (str.lower, str.upper, str.title)
        for found in re.finditer(case(imaginary), name)
    )
    return [pair for pair in dict.fromkeys(pairs) if pair[0] in names]


def check_size(shape: Sequence[int], max_entries: int) -> None:
    if math.prod(shape) > max_entries:
        raise TooLarge(f"an array of shape {(*shape,)} is past the limit of {max_entries} entries")


def unlike(number: int, shape: tuple[int, ...], first: tuple[int, ...]) -> str:
    what = {1: "row", 2: "matrix"}.get(len(first), "item")
    sizes = ("x".join(map(str, sizes)) or 1 for sizes in (shape, first))
    return "{} {} has {} entries, but the first has {}".format(what, number, *sizes)


def cells(name: str, shape: tuple[int, ...], get: Callable[[], Any], max_entries: int) -> Variable:
    """`get` gives SciPy's array of arrays, or variables in MATLAB's order."""

    def load() -> np.ndarray:
        found = found.ravel("F") if isinstance(found := get(), np.ndarray) else found
        if not (items := [loaded("", c) if isinstance(c, np.ndarray) else c for c in found]):
            raise ValueError("it has no cells")
        for number, cell in enumerate(items, 1):
            if getattr(cell, "kind", None) not in (REAL, COMPLEX) or 0 in cell.shape:
                raise ValueError(f"cell {number} holds no matrix")
            if cell.shape != items[0].shape:
                raise ValueError(unlike(number, cell.shape, items[0].shape))
        check_size((len(items), *items[0].shape), max_entries)
        return np.stack([cell.load() for cell in items])

    return Variable(name, shape, CELLS, load)
