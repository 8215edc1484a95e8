"""The grammar of a basis file's entries and lists. Nothing is handed to `eval`.

    sum     = product {("+" | "-") product}
    product = signed {("*" | "/" | juxtaposition) signed}
    signed  = {"+" | "-"} atom ["'" | ".'"] ["^" signed]
    atom    = number | name | function "(" sum {"," sum} ")" | "(" sum ["," sum] ")" | list
    list    = "[" rows "]" | "{" rows "}"

In a row, as in MATLAB, `1 -2i` is two entries and `1 - 2i` is one.
"""

import operator
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .scanner import BREAK, JOINED, Scanner
from .variables import unlike
from .workspace import Workspace

Value = Any  # a complex number, or an array of them

MAX_ENTRIES = 1 << 21  # in all the lists that a file makes
_MAX_DEPTH = 30

_SPACE = re.compile(f"[ {JOINED}]*")
_ANY_SPACE = re.compile(rf"[\s{BREAK}]*")
_NUMBER = re.compile(
    r"(\d{1,400}(?:\.\d{0,400})?|\.\d{1,400})(?:``?[\d.]{0,40})?(?:(?:[eEdDf]|\*\^)([+-]?\d{1,9}))?"
    r"(?:(im|i[fl]?|[jIJ])\b|[fFlL]\b)?(?![\d`]|\.(?![*/^']))",
    re.ASCII,
)
_NAME = re.compile(
    r"(?:(?:np|numpy|torch|math|cmath)\.|(?:std|arma|itpp)::)?([^\W\d]\w{0,63})(?:<\w+>)?"
)
_JULIA_TYPE = re.compile(
    r"(?:Complex|Float|Int|Matrix|Vector|Array|Any)(?:F?\d+|\{[\w{}, ]{1,60}\}|(?<=Any))(?=\[)"
)
_KEYWORD = re.compile(r"(dtype|shape|dims) ?= ?(\([\d, ]*\)|[\w.']+)")
_SIGN, _ROOT = re.compile(r"[+-]"), re.compile("\u221a")
_TIMES, _POWER = re.compile(r"\.?(\*(?!\*)|//?)"), re.compile(r"\.?\^|\*\*")
_TRANSPOSE = re.compile(r"\.?'|\.T\b")
_UNIT, _FACTOR = re.compile(r"I\b"), re.compile(r"[(\u221a]|[^\W\d]")
_MATRIX = re.compile(r"\{\s*\{")
_OPENER, CLOSER = re.compile(r"[\[{(]"), re.compile(r"[\]})]")
_ROW_END = re.compile(rf"[\]}};\n{BREAK}]|\Z")
_COMMA, _SEMICOLONS = re.compile(","), re.compile(";+")
_CLOSERS = {"[": "]", "{": "}", "(": ")"}

_CONSTANTS = dict.fromkeys(("i", "j", "I", "J", "im"), 1j) | {"GoldenRatio": (1 + 5**0.5) / 2 + 0j}
_CONSTANTS |= dict.fromkeys(("pi", "Pi", "M_PI"), np.pi + 0j) | {"E": np.e + 0j}
_FUNCTIONS: dict[str, Callable[..., Value]] = {
    "sqrt": lambda x: np.sqrt(x + 0j),  # adding 0 clears a negative zero, which would give -i
    "exp": np.exp,
    "conj": np.conj,
    "conjugate": np.conj,
    "rational": operator.truediv,
    "n": lambda x, digits=None: x,
}
_FUNCTIONS |= dict.fromkeys(("array", "asarray", "tensor", "matrix"), lambda x: x)
_FUNCTIONS |= dict.fromkeys(
    ("complex", "complex64", "complex128", "float64", "cx_double", "cx_float", "gr_complex"),
    lambda real, imaginary=0: real + 1j * imaginary,
)
_OPERATORS: dict[str, Callable[[Value, Value], Value]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": lambda base, power: (base + 0j) ** power,
}


def is_known(name: str, is_called: bool) -> bool:
    return name.lower() in _FUNCTIONS if is_called else name in _CONSTANTS


class Entry(NamedTuple):
    value: Value
    position: int
    text: str = ""
    has_comma: bool = False  # before it


class Parser:
    def __init__(self, scanner: Scanner, variables: Workspace) -> None:
        self._scanner, self._variables = scanner, variables
        self._inside = [""]  # the brackets that are open
        self._depth = self._entries = 0
        text = scanner.text
        # NumPy prints "1. +2.j" for one number.
        self._is_numpy = bool(re.search(r"\[\s*\[", text)) and ";" not in text.rpartition("]")[0]

    def row(self, ends: Callable[[], object] = lambda: False) -> list[Entry]:
        """Up to the end of a line or a list, or to a `;` inside a list."""
        scanner, entries, mark = self._scanner, list[Entry](), ""
        while True:
            self._space()
            if found := scanner.take(_COMMA) or (
                not self._inside[-1] and scanner.take(_SEMICOLONS)
            ):
                mark += found[0]
                continue
            if ends() or scanner.peek(_ROW_END):
                return self._joined(entries)
            start, value = scanner.position, self.sum()
            if not np.ndim(value) and mark not in ("", "," * bool(entries)):
                problem = "if semicolons end rows, add [ ]" if ";" in mark else "a cell is empty"
                raise scanner.error(problem, start)
            text = scanner.text[start : min(scanner.position, start + 99)].strip()
            entries.append(Entry(value, start, text, bool(mark)))
            mark = ""

    def sum(self) -> Value:
        scanner, value = self._scanner, self._product()
        while True:
            end = scanner.position
            # Only a row has entries to part: not parentheses, nor a statement about matrices.
            is_row = self._inside[-1] != "(" and (self._inside[-1] or not np.ndim(value))
            is_apart = self._space() and is_row
            sign = scanner.take(_SIGN)
            if not sign or (is_apart and not scanner.text[sign.end() :][:1].isspace()):
                scanner.position = end
                return value
            value = self._apply(sign[0], value, self._product())

    def _product(self) -> Value:
        scanner, start = self._scanner, self._scanner.position
        value = self._signed()
        while True:
            end = scanner.position
            is_apart = self._space()
            if sign := scanner.take(_TIMES):
                self._space()
                dividend = scanner.text[start:end].lstrip(" +-")
                divisor = scanner.peek(_NUMBER) if "/" in sign[0] else None
                if divisor and divisor[3] and _NUMBER.fullmatch(dividend):
                    problem = "the unit could multiply or divide; add parentheses"
                    raise scanner.error(f"in {dividend}/{divisor[0]} {problem}")
                value = self._apply(sign[1][0], value, self._signed())
            elif not np.ndim(value) and self._is_juxtaposed(is_apart):
                value = self._apply("*", value, self._signed())
            else:
                scanner.position = end
                return value

    def _is_juxtaposed(self, is_apart: bool) -> bool:
        """As in Julia's `2sqrt(5)` and Mathematica's `2 I`, `I Sqrt[5]` and `2 {{1}}`."""
        scanner = self._scanner
        if scanner.peek(_MATRIX):
            return True
        if not is_apart:
            return bool(scanner.peek(_FACTOR)) and scanner.text[scanner.position - 1].isdigit()
        is_cell = scanner.text[scanner.position :][:1] in ("i", "j") and self._inside[-1] == "{"
        is_mathematica = self._inside[-1] in ("{", "(") and not is_cell
        return bool(scanner.peek(_FACTOR if is_mathematica else _UNIT))

    def _signed(self) -> Value:
        scanner, is_negative = self._scanner, False
        self._depth += 1
        if self._depth > _MAX_DEPTH:
            raise scanner.error("brackets are nested too deeply")
        self._space(before_operand=True)
        while sign := scanner.take(_SIGN):
            is_negative ^= sign[0] == "-"
            self._space(before_operand=True)
        value = _FUNCTIONS["sqrt"](self._signed()) if scanner.take(_ROOT) else self._atom()
        if mark := scanner.take(_TRANSPOSE):
            if np.ndim(value) > 2:
                raise scanner.error("only a matrix can be transposed")
            value = np.atleast_2d(value).T if np.ndim(value) else value
            value = np.conj(value) if mark[0] == "'" else value
        end = scanner.position
        self._space()
        if scanner.take(_POWER):
            value = self._apply("^", value, self._signed())
        else:
            scanner.position = end
        self._depth -= 1
        return self._apply("-", 0j * np.zeros_like(value), value) if is_negative else value

    def _atom(self) -> Value:
        scanner, start = self._scanner, self._scanner.position
        if number := scanner.take(_NUMBER):
            size = float(f"{number[1]}e{number[2] or 0}")
            return complex(0, size) if number[3] else complex(size)
        scanner.take(_JULIA_TYPE)
        if opener := scanner.take(_OPENER):
            if opener[0] != "(":
                return self._list(opener[0])
            parts = self._arguments("(")[0]
            if len(parts) == 1:
                return parts[0]
            if len(parts) == 2 and not any(np.ndim(part) or part.imag for part in parts):
                return complex(parts[0].real, parts[1].real)  # as C++ prints it
            raise scanner.error("parentheses hold one value, or a pair (re,im)", start)
        if (value := self._variables.lookup()) is not None:
            return self._counted(value)
        if name := scanner.take(_NAME):
            function = name[1].lower()
            if function in (*_FUNCTIONS, "cat", "list") and (opener := scanner.take(_OPENER)):
                return self._call(function, *self._arguments(opener[0]), start)
            if name[1] in _CONSTANTS:
                return _CONSTANTS[name[1]]
        scanner.position = start
        raise scanner.unreadable()

    def _arguments(self, opener: str) -> tuple[list[Value], dict[str, str]]:
        scanner, start = self._scanner, self._scanner.position
        values, keywords = [], {}
        self._inside.append("(")
        while True:
            self._space()
            if keyword := scanner.take(_KEYWORD):
                keywords[keyword[1]] = keyword[2]
            else:
                values.append(self.sum())
            self._space()
            if not (scanner.take(_COMMA) or scanner.take(_SEMICOLONS)):
                break
        self._close(opener, start)
        return values, keywords

    def _call(self, name: str, values: list[Value], keywords: dict[str, str], start: int) -> Value:
        if name == "cat":
            axis: Value = keywords.get("dims") or (values.pop(0) if values else None)
            if np.ndim(axis) or axis not in (3, "3") or not values or max(map(np.ndim, values)) > 3:
                raise self._scanner.error("cat is read only with matrices along axis 3", start)
            values = [page for v in values for page in np.array(v, ndmin=3)]
        if name in ("cat", "list"):
            return self.stack([Entry(value, start) for value in values], start)
        try:
            return self._counted(_FUNCTIONS[name](*values))
        except (TypeError, ValueError, ZeroDivisionError):
            raise self._scanner.error(f"{name} cannot take these arguments", start) from None

    def _list(self, opener: str) -> Value:
        scanner, start = self._scanner, self._scanner.position
        self._inside.append(opener)
        pages: list[list[list[Entry]]] = [[]]
        rank, ended = 1, ""
        while True:
            if row := self.row():
                if len(ended) == 2:
                    raise scanner.error("';;' is read only at the end of a list", row[0].position)
                pages += [[]] * (len(ended) > 2)
                pages[-1].append(row)
                ended = ""
            if mark := scanner.take(_SEMICOLONS):  # Julia ends a page with three
                ended = mark[0]
                rank = max(rank, len(ended))
                if rank > 3:
                    raise scanner.error("an array has at most three axes")
            elif scanner.peek(CLOSER) or scanner.position == len(scanner.text):
                break
            else:
                scanner.position += 1
        self._close(opener, start)
        entries = [entry for page in pages for row in page for entry in row]
        has_lists = rank < 3 and any(np.ndim(entry.value) for entry in entries)
        if has_lists or (rank == 1 and len(pages[0]) < 2):
            return self.stack(entries, start)
        matrices = [Entry(self.matrix(page), page[0][0].position) for page in pages if page]
        return matrices[0].value if matrices and rank < 3 else self.stack(matrices, start)

    def matrix(self, rows: list[list[Entry]]) -> np.ndarray:
        start = rows[0][0].position
        return self.stack([Entry(self.stack(r, start), r[0].position) for r in rows], start)

    def stack(self, items: list[Entry], start: int) -> np.ndarray:
        if not items:
            raise self._scanner.error("a list is empty", start)
        first = np.shape(items[0].value)
        for number, item in enumerate(items, 1):
            if (shape := np.shape(item.value)) != first:
                raise self._scanner.error(unlike(number, shape, first), item.position)
        if len(first) > 3:
            raise self._scanner.error("brackets are nested too deeply", start)
        return self._counted(np.array([item.value for item in items], complex))

    def _joined(self, entries: list[Entry]) -> list[Entry]:
        """Puts back together what a space before a sign has parted, where it is one number."""
        inside, joined = self._inside[-1], entries[:1]
        has_commas = any(entry.has_comma for entry in entries[1:])
        for entry in entries[1:]:
            last = joined[-1]
            if entry.has_comma or np.ndim(entry.value) or np.ndim(last.value):
                joined.append(entry)
                continue
            is_signed = entry.text[0] in "+-"
            is_imaginary = is_signed and entry.text[-1] in "ijIJm" and last.text[-1] not in "ijIJm)"
            if has_commas and not (is_imaginary or (is_signed and inside == "{")):
                raise self._scanner.error(
                    f"commas part this row, but not {last.text!r} and {entry.text!r}; "
                    "if they are decimal commas, part the cells with semicolons or tabs",
                    entry.position,
                )
            # MATLAB's display has no room for the space in "1.0000 +10.0000i".
            is_tight = not inside and re.fullmatch(r"[+-]\d\d\.\d{4,}i", entry.text)
            is_tight = is_tight and re.fullmatch(r"-?\d+\.\d{4,}", last.text)
            is_numpy = self._is_numpy and entry.text[-1] == "j"
            if has_commas or (is_imaginary and (is_tight or is_numpy)):
                joined[-1] = last._replace(value=last.value + entry.value, text=entry.text)
            else:
                joined.append(entry)
        return joined

    def _apply(self, sign: str, left: Value, right: Value) -> Value:
        """A matrix may be scaled, or added to one of its size."""
        shapes = np.shape(left), np.shape(right)
        allowed = {"*": not all(shapes), "/": not shapes[1], "^": not any(shapes)}
        if not allowed.get(sign, shapes[0] == shapes[1]):
            raise self._scanner.error("{!r} cannot join the shapes {} and {}".format(sign, *shapes))
        if sign == "/" and right == 0:
            raise self._scanner.error("this divides by zero")
        try:
            return self._counted(_OPERATORS[sign](left, right))
        except (OverflowError, ZeroDivisionError):
            raise self._scanner.error("this power is infinite") from None

    def _counted(self, value: Value) -> Value:
        self._entries += np.size(value) * bool(np.ndim(value))
        if self._entries > MAX_ENTRIES:
            raise self._scanner.error(f"the lists up to here have over {MAX_ENTRIES} entries")
        return value if np.ndim(value) else complex(value)

    def _close(self, opener: str, start: int) -> None:
        scanner = self._scanner
        self._inside.pop()
        if closer := scanner.take(CLOSER):
            if closer[0] != _CLOSERS[opener]:
                raise scanner.error(f"{closer[0]!r} does not close {opener!r}")
        elif scanner.position == len(scanner.text):
            raise scanner.error(f"{opener!r} is never closed", start)
        else:
            raise scanner.unreadable()

    def _space(self, before_operand: bool = False) -> bool:
        """A newline ends a row in MATLAB's brackets and outside any, and is a space elsewhere."""
        scanner, start = self._scanner, self._scanner.position
        inside = self._inside[-1]
        ends_row = not inside or (inside == "[" and self._inside[-2] != "[")
        scanner.take(_ANY_SPACE)
        if ends_row and not (before_operand and scanner.peek(_OPENER)):
            scanner.position = start
            scanner.take(_SPACE)
        return scanner.position > start
