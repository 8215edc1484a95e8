"""What a container holds, known before any of it is loaded, and the choice among that."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

REAL, COMPLEX, CELLS, TEXT = "real", "complex", "a cell array", "text"

_NAMES_SHOWN = 20


class Refusal(ValueError):
    """A message of our own, as opposed to a library's."""


class TooLarge(Refusal):
    pass


class Variable(NamedTuple):
    """A struct's field is named like `code.basis`. Cells load as a stack, along a first axis."""

    name: str
    shape: tuple[int, ...]
    kind: str  # one of the four above, or else what it is in words
    load: Callable[[], np.ndarray]

    def __str__(self) -> str:
        return f"{self.name or 'the array'} ({'x'.join(map(str, self.shape)) or 1}, {self.kind})"


def unreadable(name: str, what: str, failure: type[Refusal] = Refusal) -> Variable:
    def refuse() -> np.ndarray:
        raise failure(f"{name or 'its array'} is {what}")

    return Variable(name, (), what, refuse)


def kind_of(dtype: np.dtype) -> str:
    return {"c": COMPLEX, "U": TEXT}.get(dtype.kind, REAL if dtype.kind in "iuf" else str(dtype))


def check_size(shape: Sequence[int], max_entries: int) -> None:
    if math.prod(shape) > max_entries:
        raise TooLarge(f"an array of shape {(*shape,)} is past the limit of {max_entries} entries")


def stack_cells(name: str, items: Sequence[Any], max_entries: int) -> np.ndarray:
    for number, cell in enumerate(items, 1):
        if not isinstance(cell, np.ndarray) or cell.dtype.kind not in "iufc" or not cell.size:
            raise Refusal(f"cell {number} of {name} holds no matrix")
        if cell.shape != items[0].shape:
            raise Refusal(f"matrix {number} of {name} is {cell.shape}, unlike the first")
    if not items:
        raise Refusal(f"{name} has no cells")
    check_size((len(items), *items[0].shape), max_entries)
    return np.stack(items)


def cells(name: str, shape: tuple[int, ...], get: Callable[[], Any], max_entries: int) -> Variable:
    """`get` gives an array of objects, which are taken in MATLAB's order."""
    return Variable(name, shape, CELLS, lambda: stack_cells(name, [*get().ravel("F")], max_entries))


def unpack(name: str, get: Callable[[], Any], value: Any, max_entries: int) -> Iterator[Variable]:
    """The variables in a `value` as SciPy loads it. They `get` it again, so none is kept alive."""
    if not isinstance(value, np.ndarray):
        yield unreadable(name, "sparse, or an object")
    elif value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            inner = partial(lambda field: get()[field].item(), field)
            yield from unpack(f"{name}.{field}", inner, value[field].item(), max_entries)
    elif value.dtype.names:
        yield unreadable(name, "a struct array")
    elif value.dtype == object:
        yield cells(name, value.shape, get, max_entries)
    else:
        yield Variable(name, value.shape, kind_of(value.dtype), get)


def choose(
    variables: Sequence[Variable], key: str | None, usual: str, fits: Callable[[Variable], bool]
) -> Variable:
    """The one that `key` names; or the one called `usual`; or the only one that `fits`."""
    if key is not None:
        inside = [v for v in variables if v.name == key or v.name.startswith(f"{key}.")]
        if not inside:
            raise Refusal(f"it has no array of numbers called {key!r}, only: {listing(variables)}")
        variables = inside
    numeric = [v for v in variables if v.kind in (REAL, COMPLEX, CELLS)]
    for found in _candidates(numeric, usual, fits):
        if len(found) > 1:
            raise Refusal(f"it holds several arrays, {listing(found)}; add ,key=NAME")
        if found:
            return found[0]
    if len(variables) == 1 and variables[0].kind != TEXT:
        return variables[0]  # which says what is wrong with it
    raise Refusal(f"it holds no array of matrices, only: {listing(variables) or 'nothing'}")


def _candidates(
    numeric: list[Variable], usual: str, fits: Callable[[Variable], bool]
) -> Iterator[list[Variable]]:
    """The likeliest first, so that cells are looked into only if nothing simpler decides."""
    if len(numeric) == 1:
        yield numeric
    named = [v for v in numeric if v.name.rpartition(".")[2] == usual and math.prod(v.shape) > 1]
    yield [v for v in named if v.name == usual]
    yield named
    yield [v for v in numeric if fits(v) and _holds_matrices(v)]
    yield [v for v in numeric if len(v.shape) > 1 < min(v.shape)]


def _holds_matrices(variable: Variable) -> bool:
    """Only its content tells a cell array of matrices from one of labels."""
    try:
        return variable.kind != CELLS or variable.load().size > 0
    except Refusal as refusal:
        return isinstance(refusal, TooLarge)


def listing(variables: Sequence[Variable | str]) -> str:
    more = ", and more" * (len(variables) > _NAMES_SHOWN)
    return ", ".join(map(str, variables[:_NAMES_SHOWN])) + more
