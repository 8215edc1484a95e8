"""The variables that a basis file's text sets, and which of them make the basis."""

import itertools
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .scanner import Scanner

INDEX = r"[(\[{]{1,2}[\w:,+ ]{1,30}[)\]}]{1,2}"

_NAME, _INDEX = re.compile(r"[^\W\d]\w{0,63}(?:\.[^\W\d]\w{1,63})*"), re.compile(INDEX)
_NUMBERED = re.compile(r"(.*?)(\d{1,6})")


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
    allocated: tuple[float, bool] = (0, False)  # how many, and whether they are matrices
    is_used: bool = False

    @property
    def rank(self) -> int:
        return 3 if self.value is None else np.ndim(self.value)


class Workspace:
    """`count` is the number of values stored so far."""

    def __init__(self, scanner: Scanner) -> None:
        self._scanner = scanner
        self._all: list[_Variable] = []
        self._named: dict[str, _Variable] = {}
        self._read: set[tuple[str, tuple[int, ...]]] = set()  # by the statement in progress
        self._expected: list[tuple[tuple[int, ...], re.Match[str]]] = []
        self.count = 0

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
            raise self._scanner.error(
                f"{name}{index} does not name a whole matrix by its number, as B(:,:,2) does",
                position,
            )
        # Python and C++ count from 0 and Julia from 1, all in square brackets.
        base = None if index.startswith("[") else 1
        order = 1 if "][" in index else -1
        return Target(name, tuple(map(int, numbers))[::order], position, base)

    def allocate(self, target: Target, arguments: str, counts_matrices: bool) -> None:
        """As `B = zeros(2, 2, 4)`."""
        entries: float = 1
        for word in re.findall(r"\w+", arguments.partition("dtype")[0]):
            if (known := self._named.get(word)) and known.rank == 0:
                known.is_used = True
                entries *= known.value.real
            elif word.isdecimal():
                entries *= int(word)
        self._add(_Variable(target.name, target.position, allocated=(entries, counts_matrices)))

    def expect(self, sizes: tuple[int, ...], heading: re.Match[str]) -> None:
        """A display's heading has stated these sizes."""
        self._expected.append((sizes, heading))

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
            self._read.add((name[0], target.place))
            return variable.parts[target.place]
        self._read.add((name[0], ()))
        return self._whole(variable)

    def store(self, target: Target, value: np.ndarray) -> None:
        name, known = target.name, self._named.get(target.name)
        is_update = (name, target.place) in self._read
        self._read.clear()
        self.count += 1
        value = self._without_pairs(target, value)
        if not target.place:
            if known and is_update:
                known.value, known.is_used = value if value.size > 1 else value.item(), False
            else:
                if known and known.value is None and not known.parts:  # only allocated
                    self._all.remove(known)
                is_constant = name and value.size == 1 and value.ndim == 2
                self._add(_Variable(name, target.position, value.item() if is_constant else value))
            return
        if value.ndim != 2:
            raise self._scanner.error("this must be one matrix", target.position)
        if known is None or known.value is not None:
            known = self._add(_Variable(name, target.position))
        if target.place in known.parts and not is_update:
            raise self._scanner.error("this matrix has been set before", target.position)
        first = next(iter(known.parts.values()), value)
        self._require_alike(value, first, len(known.parts) + 1, target.position)
        known.parts[target.place], known.base, known.is_used = value, target.base, False

    def basis(self, key: str | None, note: Callable[[str], object]) -> np.ndarray:
        chosen = self._choose(key)
        if names := [*dict.fromkeys(v.name for v in chosen if v.name)]:
            note("from " + (f"{names[0]} to {names[-1]}" if names[8:] else ", ".join(names)))
        if any(variable.value is None for variable in chosen):
            note("in the order of its indices")
        matrices: list[np.ndarray] = []
        for variable in chosen:
            stack = np.array(self._whole(variable), ndmin=3)
            self._require_alike(
                stack[0], (matrices or stack)[0], len(matrices) + 1, variable.position
            )
            matrices += [*stack]
        for sizes, heading in self._expected if key is None else ():
            count = {1: sizes[0], 3: sizes[-1]}.get(len(sizes))
            if count not in (None, len(matrices)) and len(self._expected) == 1:
                raise self._scanner.error(
                    f"it announces {count} matrices, but {len(matrices)} follow", heading.start()
                )
        is_table = len(chosen) == 1 and chosen[0].rank == 2
        return matrices[0] if is_table else np.array(matrices)

    def _choose(self, key: str | None) -> list[_Variable]:
        arrays = [variable for variable in self._all if variable.rank] or self._all
        if not arrays:
            raise ValueError("it holds no matrices")
        names = ", ".join([*dict.fromkeys(v.name or "a matrix with no name" for v in arrays)][:20])
        if key is not None:
            if not (chosen := [variable for variable in arrays if variable.name == key]):
                raise ValueError(f"it holds no matrices called {key!r}, only: {names}")
            return chosen
        for variable in self._all:
            if not (variable.rank or variable.is_used or arrays is self._all):
                raise self._scanner.error(
                    f"{variable.name} is set but never used; if it is a scale factor, multiply "
                    "the matrices by it",
                    variable.position,
                )
        if any(variable.rank == 3 and variable.name for variable in arrays):
            # What went into another variable is only a part of that.
            arrays = [variable for variable in arrays if not variable.is_used] or arrays
            if (
                len({variable.name for variable in arrays}) > 1
                or sum(v.rank == 3 for v in arrays) > 1
            ):
                raise ValueError(f"it holds several arrays ({names}); add ,key=NAME")
            return arrays
        stems = {v.name.rstrip("0123456789") for v in arrays if not v.is_used}
        for variable in arrays:
            if variable.is_used and variable.name.rstrip("0123456789") not in stems:
                raise self._scanner.error(
                    f"{variable.name} may belong to the basis, or only help to make it; gather the "
                    "matrices in one list, such as {B1, B2}",
                    variable.position,
                )
        numbered = [_NUMBERED.fullmatch(variable.name) for variable in arrays]
        if not all(numbered) or len({match[1] for match in numbered if match}) > 1:
            return arrays
        numbers = [int(match[2]) for match in numbered if match]
        if len(set(numbers)) < len(numbers):
            raise ValueError(f"it holds two matrices of one number, among {names}")
        return [arrays[index] for index in np.argsort(numbers)]

    def _add(self, variable: _Variable) -> _Variable:
        self._all.append(variable)
        self._named[variable.name] = variable
        return variable

    def _whole(self, variable: _Variable) -> Any:
        if variable.value is not None:
            return variable.value
        name, parts = variable.name or "the array", variable.parts
        if len({len(index) for index in parts}) != 1:
            raise self._scanner.error(
                f"{name} has no matrices, or unlike indices", variable.position
            )
        base = min(1, *map(min, parts)) if variable.base is None else variable.base
        ranges = [range(base, max(axis) + 1) for axis in zip(*parts, strict=True)]
        if min(map(min, parts)) < base or math.prod(map(len, ranges)) != len(parts):
            first = [r[: len(parts) + 1] for r in ranges]
            missing = next((i for i in itertools.product(*first) if i not in parts), None)
            what = (
                f"has no matrix {', '.join(map(str, missing[::-1]))}"
                if missing
                else "counts from 0"
            )
            raise self._scanner.error(f"{name} {what}", variable.position)
        stack = np.array([parts[index] for index in sorted(parts)])
        room, counts_matrices = variable.allocated
        if room > (len(stack) if counts_matrices else stack.size):
            raise self._scanner.error(
                f"{name} is made with room for more than the {len(stack)} matrices set",
                variable.position,
            )
        return stack

    def _without_pairs(self, target: Target, value: np.ndarray) -> np.ndarray:
        """In C++ a number is {re, im}, which shows as an axis more than there can be."""
        most = len(target.sizes) or (2 if target.place else 3)
        if value.ndim == most + 1 > 2 and value.shape[-1] == 2 and not value.imag.any():
            value = value[..., 0].real + 1j * value[..., 1].real
        if value.ndim > 3 or target.sizes not in ((), value.shape[: len(target.sizes)]):
            raise self._scanner.error(f"these lists have the shape {value.shape}", target.position)
        return value

    def _require_alike(self, matrix: np.ndarray, first: np.ndarray, number: int, at: int) -> None:
        if matrix.shape != first.shape:
            raise self._scanner.error(
                "matrix {} has {} entries in each of {} rows, but the first has {} in {} (outside "
                "brackets, a blank line ends a matrix)".format(
                    number, *matrix.shape[::-1], *first.shape[::-1]
                ),
                at,
            )
