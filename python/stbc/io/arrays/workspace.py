"""The variables that a basis file's text sets, and which of them belong together."""

import itertools
import re
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .scanner import Scanner
from .variables import Variable, loaded, part_names, unlike

INDEX = r"[(\[{]{1,2}[\w:,+ ]{1,30}[)\]}]{1,2}"

_NAME, _INDEX = re.compile(r"[^\W\d]\w{0,63}(?:\.[^\W\d]\w{1,63})*"), re.compile(INDEX)
_NUMBER = re.compile(r"[0-9]+$")


class Target(NamedTuple):
    """What a label names. `place` is its index, with the slowest part first."""

    name: str
    place: tuple[int, ...]
    position: int
    base: int | None = 1  # the first index, if the syntax settles it
    sizes: tuple[int, ...] = ()  # of a declaration in C++


@dataclass(eq=False)
class _Variable:
    name: str
    position: int
    value: Any = None  # None if it has indexed `parts`
    parts: dict[tuple[int, ...], np.ndarray] = field(default_factory=dict)
    base: int | None = 1
    is_used: bool = False

    @property
    def rank(self) -> int:
        return 3 if self.value is None else np.ndim(self.value)


def _without_stray_lines(blocks: list[np.ndarray], is_table: bool) -> list[np.ndarray]:
    """Joins blocks of unequal height, if they are one table or most rows are in whole matrices."""
    rows, heights = np.concatenate(blocks, axis=1), [block.shape[1] for block in blocks]
    height, total = max(heights), sum(heights)
    ends = {*range(height, total + height, height)}
    is_plain = 2 * height * heights.count(height) > total and ends <= {*np.cumsum(heights)}
    return [rows] if is_table else np.hsplit(rows, len(ends)) if is_plain else blocks


class Workspace:
    def __init__(self, scanner: Scanner) -> None:
        self._scanner = scanner
        self._all: list[_Variable] = []
        self._named: dict[str, _Variable] = {}
        self._rooms: list[tuple[str, float, bool, int]] = []

    def target(self, name: str, index: str, is_declaration: bool, position: int) -> Target:
        words = re.findall(r"[\w+]+|:", index.replace(" ", ""))
        if name == "Subscript" and words:  # as Mathematica spells a lowered index
            name, *words = words
        if is_declaration:
            sizes = tuple(int(word) for word in words if word.isdecimal())
            return Target(name, (), position, sizes=sizes if len(sizes) == len(words) else ())
        numbers = [word for word in words if word != ":"]
        if numbers == ["end+1"]:
            known = self._named.get(name)
            numbers = [str(1 + (len(known.parts) if known else 0))]
        places = "".join(":" if word == ":" else "k" for word in words)
        if not re.fullmatch(r"(::)?k+|k::|", places) or not all(n.isdecimal() for n in numbers):
            problem = f"{name}{index} does not name a whole matrix by its number, as B(:,:,2) does"
            raise self._scanner.error(problem, position)
        # Python and C++ count from 0 and Julia from 1, all in square brackets.
        base = None if index.startswith("[") else 1
        order = 1 if "][" in index else -1
        return Target(name, tuple(map(int, numbers))[::order], position, base)

    def announce(self, name: str, sizes: list[str], counts_matrices: bool, position: int) -> None:
        """As `B = zeros(2, 2, 4)` does, or the heading of a display."""
        room: float = 1
        for word in sizes:
            if (known := self._named.get(word)) and known.rank == 0:
                known.is_used = True
                room *= known.value.real
            elif word.isdecimal():
                room *= int(word)
        self._rooms.append((name, room, counts_matrices, position))

    def lookup(self) -> Any:
        """Reads a reference at the scanner's place, or else gives None."""
        scanner, start = self._scanner, self._scanner.position
        name = scanner.peek(_NAME)
        if not name or not (variable := self._named.get(name[0])):
            return None
        scanner.position, variable.is_used = name.end(), True
        if variable.rank == 3 and (index := scanner.take(_INDEX)):
            target = self.target(name[0], index[0], False, start)
            if target.place not in variable.parts:
                raise scanner.error(f"{name[0]}{index[0]} has not been set by that index")
            return variable.parts[target.place]
        return self._whole(variable)

    def store(self, target: Target, value: np.ndarray) -> None:
        name, known = target.name, self._named.get(target.name)
        value = self._without_pairs(target, value)
        if not target.place:
            whole = value.item() if name and value.size == 1 and value.ndim == 2 else value
            if known and known.is_used:  # as in B = 2 * B
                known.value, known.is_used = whole, False
            else:
                self._add(_Variable(name, target.position, whole))
            return
        if value.ndim != 2:
            raise self._scanner.error("this must be one matrix", target.position)
        if known is None or known.value is not None:
            known = self._add(_Variable(name, target.position))
        if target.place in known.parts and not known.is_used:
            raise self._scanner.error("this matrix has been set before", target.position)
        self._require_alike(value, known.parts.values(), target.position)
        known.parts[target.place], known.base, known.is_used = value, target.base, False

    def variables(self, gathers: bool, is_table: bool) -> list[Variable]:
        """The arrays by their names. If it `gathers`, single matrices make one stack instead.

        If it `is_table`, the caller knows how to cut the rows.
        """
        arrays = [variable for variable in self._all if variable.rank] or self._all
        if not arrays:
            raise ValueError("it holds no matrices")
        for unused in (
            v for v in self._all if gathers and not (v.is_used or v.rank) and arrays[0].rank
        ):
            problem = f"{unused.name} is set but never used; if it is a scale factor, apply it"
            raise self._scanner.error(problem, unused.position)
        real = {v.name for v in arrays if not np.imag(self._whole(v)).any()}
        if gathers and (part_names(real) or any(v.rank == 3 and v.name for v in arrays)):
            # What went into another variable is only a part of that.
            arrays = [variable for variable in arrays if not variable.is_used] or arrays
        elif gathers:
            return [self._gathered(self._in_order(arrays), is_table)]
        groups: dict[str, list[_Variable]] = {}
        for variable in arrays:
            groups.setdefault(variable.name, []).append(variable)
        return [self._gathered(group, is_table) for group in groups.values()]

    def _in_order(self, arrays: list[_Variable]) -> list[_Variable]:
        stems = {v.name.rstrip("0123456789") for v in arrays if not v.is_used}
        for used in (v for v in arrays if v.name.rstrip("0123456789") not in stems):
            raise self._scanner.error(
                f"{used.name} may belong to the basis, or only help to make it; gather the "
                "matrices in one list, such as {B1, B2}",
                used.position,
            )
        if len(stems) > 1 or not all(_NUMBER.search(v.name) for v in arrays):
            return arrays
        numbers = {int(_NUMBER.findall(v.name)[0]): v for v in arrays}
        if len(numbers) < len(arrays):
            raise ValueError("it holds two matrices of one number")
        return [numbers[number] for number in sorted(numbers)]

    def _gathered(self, group: list[_Variable], is_table: bool) -> Variable:
        stacks = [np.array(self._whole(variable), ndmin=3) for variable in group]
        is_uneven = len({s.shape for s in stacks}) > 1 == len({s.shape[::2] for s in stacks})
        if is_uneven and self._scanner.is_plain and not group[0].name:
            self._scanner.note("skipping stray blank lines")
            stacks = _without_stray_lines(stacks, is_table)
        matrices: list[np.ndarray] = []
        for variable, stack in zip(group, stacks, strict=False):
            if variable.rank == 3 and variable.name and matrices:
                raise self._scanner.error(f"{variable.name} is set again", variable.position)
            self._require_alike(stack[0], matrices, variable.position)
            matrices += [*stack]
        array, names = np.array(matrices), [*dict.fromkeys(v.name for v in group if v.name)]
        for name, room, counts_matrices, position in self._rooms:
            count = room if counts_matrices else room / array[0].size
            if name in ("", *names) and count > len(array):
                problem = f"it announces {count:g} matrices, so has room for more than {len(array)}"
                raise self._scanner.error(problem, position)
        array = array[0] if len(array) == 1 and group[0].rank == 2 else array
        name = f"{names[0]} to {names[-1]}" if names[8:] else ", ".join(names)
        return loaded(name, array if array.imag.any() else array.real)

    def _add(self, variable: _Variable) -> _Variable:
        self._all.append(variable)
        self._named[variable.name] = variable
        return variable

    def _whole(self, variable: _Variable) -> Any:
        if variable.value is not None:
            return variable.value
        name, parts = variable.name or "the array", variable.parts
        if len({len(index) for index in parts}) != 1:
            raise self._scanner.error(f"{name} has unlike indices", variable.position)
        base = min(1, *map(min, parts)) if variable.base is None else variable.base
        if min(map(min, parts)) < base:
            raise self._scanner.error(f"{name} counts from 0", variable.position)
        ranges = [range(base, max(axis) + 1)[: len(parts) + 1] for axis in zip(*parts, strict=True)]
        for missing in (index for index in itertools.product(*ranges) if index not in parts):
            number = ", ".join(map(str, missing[::-1]))
            raise self._scanner.error(f"{name} has no matrix {number}", variable.position)
        return np.array([parts[index] for index in sorted(parts)])

    def _without_pairs(self, target: Target, value: np.ndarray) -> np.ndarray:
        """In C++ a number is {re, im}, which shows as an axis more than there can be."""
        most = len(target.sizes) or (2 if target.place else 3)
        if value.ndim == most + 1 > 2 and value.shape[-1] == 2 and not value.imag.any():
            value = value[..., 0].real + 1j * value[..., 1].real
        if value.ndim > 3 or target.sizes not in ((), value.shape[: len(target.sizes)]):
            raise self._scanner.error(f"these lists have the shape {value.shape}", target.position)
        return value

    def _require_alike(self, matrix: np.ndarray, earlier: Collection[np.ndarray], at: int) -> None:
        if matrix.shape != (first := next(iter(earlier), matrix).shape):
            problem = unlike(len(earlier) + 1, matrix.shape, first)
            raise self._scanner.error(f"{problem}; if it is one table, add ,size=ROWSxCOLUMNS", at)
