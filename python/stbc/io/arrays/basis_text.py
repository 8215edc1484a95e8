"""Reads matrices from text that Mathematica, MATLAB or NumPy wrote. Nothing is evaluated."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

_NUMBER = r"(?:\d{1,400}(?:\.\d{0,400})?|\.\d{1,400})(?:`[\d.]{0,40})?(?:(?:[eEdD]|\*\^)[+-]?\d+)?"
_TERM = re.compile(
    rf"\s*(?P<sign>[+-]\s*[+-]?)?\s*(?:(?P<before>[iIjJ])\s*\*\s*)?"
    rf"(?:(?P<number>{_NUMBER})(?P<after>\s*\*\s*1?[iIjJ]|[iIjJ]|\s+I)?|(?P<alone>[iIjJ]))"
    rf"(?:\s*/\s*(?P<divisor>{_NUMBER}))?(?![\w.`])",
    re.ASCII,
)
_COMMENT = re.compile(r"\(\*.*?(?:\*\)|\Z)|^[ \t]*%\{.*?(?:%\}|\Z)|(?:#|%|//)[^\n]*", re.S | re.M)
_PREALLOCATION = re.compile(r"^[ \t]*\w+ *= *(?:complex\()?zeros\(.*$", re.M)
_LABEL = re.compile(
    r"(?:\b[A-Za-z_]\w{0,63}|^[ \t]*)(?:[(\[{]{1,2}[\w:, ]{0,30}[)\]}]{1,2})? ?:?=", re.M
)
_WRAPPER = re.compile(
    r"\b(?:np\.|numpy\.)?array\(|\bcat\( *3 *,|, *(?:dtype|shape) *= *(?:\([\d, ]*\)|[\w.]+)"
)
_TITLE = re.compile(r"[ \t\"]*(?!nan\b|inf\b)[^\W\d]{2}[^\[\]{}=]*", re.I)
_BREAK = "\f"  # stands where a label or a blank line separates two matrices
_CLOSERS = {"[": "]", "{": "}"}
_MAX_DEPTH = 4


@dataclass
class _Node:
    """A row of numbers, or a list of nodes, and the line where it starts."""

    line: int
    items: list = field(default_factory=list)

    @property
    def depth(self) -> int:
        return 1 + (self.items[0].depth if self.items and isinstance(self.items[0], _Node) else 0)


def parse_number(text: str) -> complex:
    """One complex number, such as `1 - 2.5*^-3 I` or `(0.5+1j)`."""
    values = _entries(text.replace("(", " ").replace(")", " "), joined=True)
    if len(values) != 1:
        raise ValueError(f"cannot read {text.strip()[:40]!r} as a number")
    return values[0]


def parse_matrices(text: str) -> list:
    """Nested lists of complex numbers: several matrices, or one table."""
    text = _simplify(_without_title(text))
    # NumPy prints "1. +2.j" for one number, where MATLAB would read two.
    numpy_style = re.search(r"\[\s*\[", text) is not None and ";" not in text.rpartition("]")[0]
    matrices: list[_Node] = []
    open_matrix: _Node | None = None
    for node in _Reader(text, numpy_style).top_level():
        if node is not None and node.depth == 1:
            if open_matrix is None:
                matrices.append(open_matrix := _Node(node.line))
            open_matrix.items.append(node)
            continue
        open_matrix = None
        if node is not None:
            matrices += node.items if node.depth == 3 else [node]
    if not matrices:
        raise ValueError("it holds no matrices")
    values = [_rows(matrix, number, matrices[0]) for number, matrix in enumerate(matrices, 1)]
    return (
        values[0] if len(values) == 1 and not re.search(r"[\[{]\s*[\[{]\s*[\[{]", text) else values
    )


def _without_title(text: str) -> str:
    """Blanks the lines of plain words at the top."""
    lines = text.split("\n")
    for number, line in enumerate(lines[:20]):
        if _TITLE.fullmatch(line[:200]):
            lines[number] = ""
        elif line.strip(" \t,;"):
            break
    return "\n".join(lines)


def _simplify(text: str) -> str:
    """Leaves numbers, brackets and separators, on their original lines."""
    text = re.sub(r"[^\S\n]+", " ", text)
    if "..." in re.sub(r"\.\.\. ?\n", "", _COMMENT.sub("", text)):
        raise ValueError("it holds '...' where entries were left out; save the whole array")
    text = re.sub(r"^ ?$", _BREAK, text, flags=re.M)
    text = _COMMENT.sub(lambda comment: _BREAK + "\n" * comment[0].count("\n"), text)
    text = re.sub(rf"(?<=\S)([ \t]*){_BREAK}", r"\1", text)
    text = re.sub(r"(?:\.\.\.|\\)[ \t]*\n", "\v", text)
    text = _LABEL.sub(_BREAK, _WRAPPER.sub(" ", _PREALLOCATION.sub("", text)))
    return text.translate({0x2212: "-", 0xA0: " ", ord("("): " ", ord(")"): " ", ord('"'): " "})


def _entries(text: str, joined: bool) -> list[complex]:
    """The numbers in a stretch without commas. `joined` reads "1 +2j" as one."""
    values: list[complex] = []
    text = " ".join(text.split())
    position = 0
    was_real = False
    while position < len(text):
        term = _TERM.match(text, position)
        if term is None:
            word = text[position:].split()[0][:40]
            advice = "; entries must be finite, plain numbers (in Mathematica, apply N)"
            raise ValueError(f"cannot read {word!r} as a number{advice}")
        sign = term["sign"] or ""
        imaginary = bool(term["before"] or term["after"] or term["alone"])
        value = _real(term["number"] or "1") * (-1) ** sign.count("-") * (1j if imaginary else 1)
        if term["divisor"]:
            if _real(term["divisor"]) == 0:
                raise ValueError(f"{term[0].strip()!r} divides by zero")
            value /= _real(term["divisor"])
        starts_entry = text[position].isspace() and not sign[-1:].isspace()
        if values and sign and (not starts_entry or (joined and was_real and imaginary)):
            values[-1] += value
        else:
            values.append(complex(value))
        was_real = not imaginary
        position = term.end()
    return values


def _real(number: str) -> float:
    return float(re.sub(r"\*\^|[dD]", "e", re.sub(r"`[\d.]*", "", number)))


class _Reader:
    def __init__(self, text: str, numpy_style: bool) -> None:
        self._pieces = iter(re.split(r"([\[\]{}])", text))
        self._numpy_style = numpy_style
        self._line = 1

    def top_level(self) -> Iterator[_Node | None]:
        """Bracketed lists and bare rows; None where a matrix ends."""
        for piece in self._pieces:
            if piece in _CLOSERS:
                yield self._bracketed(piece, "", 1)
            elif piece in _CLOSERS.values():
                raise ValueError(f"line {self._line}: {piece!r} closes nothing")
            else:
                for line in piece.split("\n"):
                    cells = line.strip(" \t,;\v" + _BREAK)
                    if _BREAK in line or (not cells and len(line.strip()) > 1):
                        yield None
                    if cells:
                        yield self._bare_row(cells)
                    self._line += 1 + line.count("\v")
                self._line -= 1

    def _bare_row(self, cells: str) -> _Node:
        if ";" in cells and "," in cells:
            raise ValueError(
                f"line {self._line}: both commas and semicolons outside brackets. If these are "
                "decimal commas, save with points; if semicolons end rows, add [ ]"
            )
        return self._row(cells.replace(";", ","), self._line)

    def _row(self, text: str, line: int) -> _Node:
        try:
            if "," not in text:
                return _Node(line, _entries(text, self._numpy_style))
            return _Node(line, [parse_number(cell) for cell in text.strip().rstrip(",").split(",")])
        except ValueError as error:
            raise ValueError(f"line {line}: {error}") from None

    def _bracketed(self, opener: str, outer: str, depth: int) -> _Node:
        node = _Node(self._line)
        if depth > _MAX_DEPTH:
            raise ValueError(f"line {node.line}: brackets are nested too deeply")
        text = ""
        for piece in self._pieces:
            if piece in _CLOSERS:
                node.items.append(self._bracketed(piece, opener, depth + 1))
            elif piece in _CLOSERS.values():
                if piece != _CLOSERS[opener]:
                    raise ValueError(f"line {self._line}: {piece!r} does not close {opener!r}")
                return self._finish(node, text, opener == "[" and outer != "[")
            else:
                text += piece
                self._line += piece.count("\n") + piece.count("\v")
        raise ValueError(f"line {node.line}: {opener!r} is never closed")

    def _finish(self, node: _Node, text: str, newline_ends_row: bool) -> _Node:
        if node.items:
            if stray := re.sub(r"[\s,;]+", " ", text).strip():
                raise ValueError(
                    f"line {node.line}: {stray[:40]!r} stands among the lists; entries must be "
                    "plain numbers (in Mathematica, apply N)"
                )
            return node
        line = node.line
        for row in re.split(r"(?<=[;\n])" if newline_ends_row else r"(?<=;)", text):
            if row.strip().strip(";"):
                node.items.append(self._row(row.strip().strip(";"), line))
            line += row.count("\n")
        return node.items[0] if len(node.items) == 1 else node


def _rows(matrix: _Node, number: int, first: _Node) -> list[list[complex]]:
    where = f"matrix {number} (line {matrix.line})"
    if matrix.depth != 2 or not all(isinstance(r, _Node) and r.depth == 1 for r in matrix.items):
        raise ValueError(f"{where} is not a list of rows")
    width = len(first.items[0].items)
    for row in matrix.items:
        if len(row.items) != width:
            raise ValueError(
                f"line {row.line}: a row of matrix {number} has {len(row.items)} entries, "
                f"but the first row has {width}"
            )
    if len(matrix.items) != len(first.items):
        raise ValueError(
            f"{where} has {len(matrix.items)} rows, but the first has {len(first.items)}"
            " (outside brackets, a blank line ends a matrix)"
        )
    return [row.items for row in matrix.items]
