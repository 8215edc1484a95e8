"""Chooses among a container's variables, and joins real and imaginary parts."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .variables import CELLS, COMPLEX, REAL, TEXT, TooLarge, Variable, part_names

_NAMES_SHOWN = 20

Test = Callable[[Variable], bool]


class Taken(NamedTuple):
    array: np.ndarray
    is_cells: bool  # then its first axis counts them
    said: str  # which variable it is
    name: str
    left: list[Variable]


def take(
    variables: list[Variable], key: str | None, usual: str, fits: Test, option: str = "key"
) -> Taken:
    """The one that `key` names; or the one called `usual`; or the only one that `fits`."""
    offered = _joined(variables if key is None else named(variables, key), key)
    numeric = [v for v in offered if v.kind in (REAL, COMPLEX, CELLS)]
    found = next(filter(None, _candidates(numeric, usual, fits)), offered[: len(offered) == 1])
    if not found:
        raise ValueError(f"it holds no array of matrices, only: {_listing(offered) or 'nothing'}")
    if len(found) > 1:
        hint = f", or ,{option}=RE+IM for two parts" * all(v.kind != COMPLEX for v in found)
        raise ValueError(f"it holds several arrays, {_listing(found)}; add ,{option}=NAME{hint}")
    (chosen,) = found
    if chosen not in numeric:
        raise ValueError(f"{chosen.name or 'its array'} is {chosen.kind}, not an array of numbers")
    left = [v for v in variables if v.name not in (chosen.name, *chosen.name.split("+"))]
    others = _listing([v.name for v in left if (v.name, v.kind) != ("stack", TEXT)])
    said = f"{chosen}" + f", not {others}" * bool(others)
    return Taken(chosen.load(), chosen.kind == CELLS, said, chosen.name, left)


def named(variables: list[Variable], key: str) -> list[Variable]:
    """The variable, the members of a struct or group, or the two of `RE+IM`."""
    starts = [part.strip(" .") + "." for part in key.replace("/", ".").split("+")]
    if found := [v for start in starts for v in variables if f"{v.name}.".startswith(start)]:
        return found
    raise ValueError(f"it has no array called {key!r}, only: {_listing(variables)}")


def _joined(variables: list[Variable], key: str | None) -> list[Variable]:
    if key and "+" in key:
        if len(variables) != 2 or not _are_parts(*variables):
            raise ValueError(f"{key} must be two real arrays of one shape: {_listing(variables)}")
        return [_complex(*variables)]
    by_name = {v.name: v for v in variables}
    pairs = [(by_name[real], by_name[imaginary]) for real, imaginary in part_names(by_name)]
    pairs = [pair for pair in pairs if _are_parts(*pair)]
    parts = {part for pair in pairs for part in pair}
    return [*(_complex(*pair) for pair in pairs), *(v for v in variables if v not in parts)]


def _are_parts(real: Variable, imaginary: Variable) -> bool:
    return real.shape == imaginary.shape and real.kind == imaginary.kind in (REAL, CELLS)


def _complex(real: Variable, imaginary: Variable) -> Variable:
    def load() -> np.ndarray:
        first, second = real.load(), imaginary.load()
        if first.shape != second.shape or np.iscomplexobj(first) or np.iscomplexobj(second):
            raise ValueError(f"{real.name} and {imaginary.name} are not real matrices of one shape")
        return first + 1j * second

    kind = COMPLEX if real.kind == REAL else CELLS
    return Variable(f"{real.name}+{imaginary.name}", real.shape, kind, load)


def _candidates(numeric: list[Variable], usual: str, fits: Test) -> Iterator[list[Variable]]:
    """The likeliest first, so that cells are looked into only if nothing simpler decides."""
    yield numeric if len(numeric) == 1 else []
    names = {v: v.name.partition("+")[0] for v in numeric if v.size > 1}
    yield [v for v, name in names.items() if name == usual]
    yield [v for v, name in names.items() if name.endswith(f".{usual}")]
    yield [v for v in numeric if fits(v) and _holds_matrices(v)]
    yield [v for v in numeric if len(v.shape) > 1 < min(v.shape)]


def _holds_matrices(variable: Variable) -> bool:
    """Only its content tells a cell array of matrices from one of labels."""
    try:
        return variable.kind != CELLS or variable.load().size > 0
    except ValueError as error:
        return isinstance(error, TooLarge)


def _listing(variables: Sequence[Variable | str]) -> str:
    more = ", and more" * (len(variables) > _NAMES_SHOWN)
    return ", ".join(map(str, variables[:_NAMES_SHOWN])) + more
