"""Reads matrices from text, as programs print them or people type them.

This file reads the lines: labels, a display's headings, and rows without brackets.
"""

import re
from collections.abc import Callable

import numpy as np

from .expressions import CLOSER, Entry, Parser, Value, is_known
from .scanner import BREAK, Scanner
from .variables import Variable
from .workspace import INDEX, Target, Workspace

MAX_TEXT_BYTES = 1 << 20

Note = Callable[[str], object]

_END = rf" ?(?=[\n{BREAK}]|\Z)"
_BLANK = re.compile(rf"[ ,;\v{BREAK}]*(?:\n|\Z)")
_SPACE = re.compile(rf"[ \v{BREAK}]*")
# A name alone after a prompt only asks for the display that follows.
_PROMPT = re.compile(
    r"function .*|(?:Out|In) ?\[\d+\](?: ?:?=|:)|(?:julia|octave:\d+|>)>(?: ?\w+ ?(?=\n))?"
)
_LABEL = re.compile(
    r"(?P<type>(?:[^\W\d][\w:]{0,40}(?:<[\w:<>, ]{1,80}>)? ){1,5}(?=[^\W\d]))?"
    rf"(?P<name>[^\W\d][\w.]{{0,63}})?(?P<index>(?:{INDEX}){{0,4}}) ?:?=(?!=)"
)
_CAPTION = re.compile(rf"(?!Columns? )([^\W\d]\w{{0,40}}(?: \d{{1,4}})?):{_END}")
_SLICE = re.compile(rf"\[cube slice:? (\d{{1,4}})\]{_END}")
_ZEROS = re.compile(r" ?(?:complex\()?(?:np\.|numpy\.)?(zeros|cell|empty)\(([^;\n]{0,99})")
_SCALE = re.compile(rf"(\d{{1,30}}(?:\.\d{{0,30}})?(?:e[+-]?\d{{1,3}})?) ?\*{_END}")
_COLUMNS = re.compile(rf"Columns? (\d{{1,4}})(?: (?:through|and) (\d{{1,4}}))?:?{_END}")
_SIZES = r"(\d{1,4}(?:[\u00d7x]\d{1,4}){1,2}|\d{1,4}(?=-element))"
_HEADING = re.compile(rf"{_SIZES}(?:-element)? [A-Za-z][\w{{}}, ]{{0,80}}:?{_END}")
_ARMADILLO = re.compile(r"ARMA_(?:MAT|CUB)_TXT_\w+ ?\n ?(\d{1,4}) (\d{1,4})(?: (\d{1,4}))?")
_NO_MEANING = re.compile(
    rf"(?:(?:Diagonal|Permutation) Matrix|clear(?: all)?;?|clc;?|end(?:function)?){_END}"
)
_TITLE = re.compile(
    r"[\s,;]*(?!(?i:nan|inf|infinity|na|err|true|false|indeterminate)\b|Columns? \d|ARMA_)"
    r"([^\W\d]\w*)\b([^\[\]{}=\n]{0,200})(?<!:)(?=\n(.{0,4000}))"
)


def parse_number(text: str) -> complex:
    """One complex number, such as `1 - 2.5*^-3 I` or `(1+1j)/2`."""
    try:
        return complex(parse_matrices(f"[[({text})]]").item())
    except ValueError:
        raise ValueError(f"cannot read {text.strip()[:40]!r} as a number") from None


def parse_matrices(text: str) -> np.ndarray:
    """A stack of matrices, or one table."""
    return text_variables(text, lambda _: None, gathers=True)[0].load()


def text_variables(text: str, note: Note, gathers: bool, is_table: bool = False) -> list[Variable]:
    """As `Workspace.variables`. `note` is told each choice that was made."""
    if re.search(r"^ *\[\d+,\d+\] =", text, re.M):  # Octave shows a cell array between such lines
        text = re.sub(r"^ *[{}] *$", "", text, flags=re.M)
    with np.errstate(all="ignore"):  # what is not finite is refused with its matrix
        return _Lines(Scanner(text, note)).read().variables(gathers, is_table)


class _Lines:
    def __init__(self, scanner: Scanner) -> None:
        self._scanner = scanner
        self._variables = Workspace(scanner)
        self._parser = Parser(scanner, self._variables)
        self._target: Target | None = None  # a label that waits for its value
        self._is_captioned = False
        self._heading = ""  # the variable whose parts are being shown
        self._scale: Entry | None = None
        self._rows: list[list[Entry]] = []
        self._left: list[np.ndarray] = []  # the earlier columns of a wide display
        self._columns: tuple[int, int] | None = None
        self._start = 0  # of the latest rows
        self._shape: tuple[int, ...] = ()  # from Armadillo's header

    def read(self) -> Workspace:
        scanner, is_line_start = self._scanner, True
        self._skip_title()
        while scanner.position < len(scanner.text):
            if scanner.take(_BLANK):
                if is_line_start and not self._continues():
                    self._end_matrix()
                is_line_start = True
                continue
            scanner.take(_SPACE)
            if not (self._label() or (is_line_start and self._display())):
                self._values()
            is_line_start = False
        self._end_matrix()
        self._require_nothing_waiting()
        return self._variables

    def _skip_title(self) -> None:
        while title := self._scanner.peek(_TITLE):
            word, rest, below = title.groups()
            # A row whose first cell is spoilt has as many cells as the next one.
            mark = "," if "," in rest else None
            cells = (word + rest).split(mark)[1:]
            are_numbers = cells and all(re.match(r" ?[-+(]*\.?\d", cell) for cell in cells)
            is_caption = len(cells) == 1 and not mark  # as in "Matrix 1"
            is_row = are_numbers and not is_caption and len(cells) + 1 == len(below.split(mark))
            if is_row or is_known(word, rest.startswith("(")):
                return
            self._scanner.note(f"skipping the title {(word + rest).strip(' ,;' + BREAK)[:40]!r}")
            self._scanner.position = title.end()

    def _label(self) -> bool:
        scanner, start = self._scanner, self._scanner.position
        if scanner.take(_PROMPT):
            self._end_matrix()
            return True
        if caption := scanner.take(_CAPTION):
            name, index, is_declaration = caption[1].replace(" ", ""), "", False
        elif page := scanner.take(_SLICE):
            name, index, is_declaration = "", f"[{page[1]}]", False
        elif label := scanner.take(_LABEL):
            name, index, is_declaration = label["name"] or "", label["index"], bool(label["type"])
        else:
            return False
        self._end_matrix()
        if self._target is not None and not self._target.place and index:
            self._heading, self._target = self._target.name, None
        if self._is_captioned:  # it may have been a title
            self._target = None
        self._is_captioned = bool(caption)
        self._require_nothing_waiting()
        name = self._heading if index and name in ("", "ans") else name
        self._target = self._variables.target(name, index, is_declaration, start)
        if zeros := scanner.take(_ZEROS):
            sizes = re.findall(r"\w+", zeros[2].partition("dtype")[0])
            self._variables.announce(name, sizes, zeros[1] == "cell", start)
            self._target = None
        return True

    def _display(self) -> bool:
        scanner = self._scanner
        if scale := scanner.take(_SCALE):
            self._end_matrix()
            self._scale = Entry(float(scale[1]) * (self._scale or Entry(1, 0)).value, scale.start())
        elif columns := scanner.take(_COLUMNS):
            if columns[1] == "1":
                self._end_matrix()
            self._end_columns()
            if int(columns[1]) != 1 + sum(block.shape[1] for block in self._left):
                raise scanner.error(f"the columns before column {columns[1]} are missing")
            self._columns = int(columns[2] or columns[1]) - int(columns[1]) + 1, columns.start()
        elif heading := scanner.take(_HEADING):
            self._end_matrix()
            sizes = re.findall(r"\d+", heading[1])
            self._variables.announce("", sizes, "Vector{Matrix" in heading[0], heading.start())
        elif header := scanner.take(_ARMADILLO):
            self._end_matrix()
            self._shape = tuple(int(size) for size in (header[3], header[1], header[2]) if size)
        else:
            return bool(scanner.take(_NO_MEANING))
        return True

    def _continues(self) -> bool:
        """Whether further columns of this matrix follow the blank line."""
        if self._columns is None:
            return False
        ahead = re.compile(r"\s*Columns? (?!1\b)").match(self._scanner.text, self._scanner.position)
        return bool(ahead) or not self._rows

    def _values(self) -> None:
        scanner = self._scanner
        row = self._parser.row(lambda: scanner.peek(_LABEL))
        if closer := scanner.peek(CLOSER):
            raise scanner.error(f"{closer[0]!r} closes nothing")
        ranks = {np.ndim(entry.value) for entry in row}
        if ranks == {0}:
            self._rows.append(row)
            # A constant ends with its statement, so that the next line can use it.
            label = self._target if len(row) == 1 else None
            if label and "\n" not in scanner.text[label.position : row[0].position]:
                self._end_matrix()
        elif ranks == {1}:
            rows = [[Entry(x, entry.position) for x in entry.value] for entry in row]
            if len(rows) > 1:  # Mathematica's tables have a matrix on each line, a row in each cell
                self._end_matrix()
                self._store(self._parser.matrix(rows), row[0].position)
            else:
                self._rows += rows
        elif ranks & {0, 1}:
            raise scanner.error("numbers stand beside a matrix, without a '*'", row[0].position)
        else:
            for entry in row:
                self._end_matrix()
                self._store(entry.value, entry.position)

    def _end_columns(self) -> None:
        if self._rows:
            block = self._parser.matrix(self._rows)
            width, position = self._columns or (block.shape[1], 0)
            if block.shape[1] != width or len(block) != len((self._left or [block])[0]):
                raise self._scanner.error("the rows below do not fill these columns", position)
            self._start = self._rows[0][0].position
            self._left.append(block)
        self._rows, self._columns = [], None

    def _end_matrix(self) -> None:
        self._end_columns()
        if self._left:
            matrix, self._left = np.hstack(self._left), []
            if shape := self._shape:
                if matrix.shape != (np.prod(shape[:-1]), shape[-1]):
                    raise self._scanner.error("the rows do not have the stated size", self._start)
                matrix, self._shape = matrix.reshape(shape), ()
            self._store(matrix, self._start)

    def _store(self, value: Value, position: int) -> None:
        scaled = value * self._scale.value if self._scale else value
        self._variables.store(self._target or Target("", (), position), scaled)
        self._target = self._scale = None

    def _require_nothing_waiting(self) -> None:
        if waiting := self._scale or self._target:
            what = "scale factor" if self._scale else "label"
            raise self._scanner.error(f"no matrix follows this {what}", waiting.position)
