"""A place in the text of a basis file, and errors that name its line."""

import re
from collections.abc import Callable

from ..tables import ERROR_CELL, plain_rows

BREAK = "\f"  # stands for a comment on a line of its own, which ends a matrix as a blank line does
JOINED = "\v"  # stands for the end of a line that is continued

_COMMENT = re.compile(
    r"\(\*.*?(?:\*\)|(\Z))|/\*.*?(?:\*/|(\Z))|^[ \t]?[%#]\{[ \t]?$.*?(?:[%#]\}|(\Z))"
    r"|#=(?!=)[^#]*=#|(?:#|%|(?<!\d)//|//(?!\d))[^\n]*",
    re.S | re.M,
)
_ERROR_CELL = re.compile(rf'(?:^|(?<=[,;"\t\d)ij])) ?({ERROR_CELL})', re.M)
_PERCENT = re.compile(r'^[^#%/\n]*(\d%)(?=[,;"\t]|$)', re.M)
_POSTFIX = re.compile(r"[}\]] ?// ?(Conjugate|Transpose|Reverse|Flatten|Round|Re\b|Im\b)")
_QUOTED_DECIMAL = re.compile(r'"[-+]?\d+,\d[^"(){}\n]{0,60}"')
_LEFT_OUT = re.compile(r"\.\.\.|[\u2026\u22ee\u22ef\u22f1]|<< ?\d+ ?>>")
_SPELLINGS = {"\u2212": "-", "\u2013": "-", "\u03c0": "pi", "\u2148": "I", '"': " ", "\ufeff": " "}
_SPELLINGS |= {"\\[ImaginaryI]": "I", "\\[Pi]": "Pi"}

_ADVICE = (
    "save plain numbers, with no error cells: in Mathematica apply N, in MATLAB or Octave save "
    "with -v7, and in Python use numpy.save"
)


class Scanner:
    """Reads the text with its comments gone, and every line still where it was."""

    def __init__(self, text: str, note: Callable[[str], object]) -> None:
        self.text, self.position = re.sub(r"[^\S\n\t]+", " ", text), 0
        self._refuse(_ERROR_CELL, "{} is a spreadsheet's error, not a number")
        self._refuse(_POSTFIX, "{} is not applied here; in Mathematica, apply it before saving")
        self._refuse(_PERCENT, "{} is a percentage; save plain numbers")
        text = _COMMENT.sub(self._blanked, self.text)
        self.note, self.is_plain = note, not re.search(r"[][{}=]", text)
        self.text = text = re.sub(r"[ \t]+", " ", plain_rows(text, note) if self.is_plain else text)
        self._refuse(_QUOTED_DECIMAL, "{} has a decimal comma outside a plain table")
        text = re.sub(rf"(?<=[^\n ]) ?{BREAK}", " ", text)
        # Mathematica wraps a line even inside a number.
        text = re.sub(r"(?<=[\d.])\\\n(\d+)", rf"\1{JOINED}", text)
        text = re.sub(r"(?:(?<=\S) ?\.\.\.|\\) ?\n", JOINED, text)
        for written, plain in _SPELLINGS.items():
            text = text.replace(written, plain)
        self.text = text
        self._refuse(_LEFT_OUT, "it holds '{}' where entries were left out; save the whole array")

    def peek(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        return pattern.match(self.text, self.position)

    def take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if match := self.peek(pattern):
            self.position = match.end()
        return match

    def error(self, problem: str, position: int | None = None) -> ValueError:
        above = self.text[: self.position if position is None else position]
        line = 1 + above.count("\n") + above.count(JOINED)
        return ValueError(f"line {line}: {problem}")

    def unreadable(self) -> ValueError:
        """For whatever comes next."""
        rest = self.text[self.position :].lstrip(f" {JOINED}{BREAK}")
        word = re.match(r"[^\s,;]{1,40}|[^\n]", rest)
        what = f"cannot read {word[0]!r} as a number" if word else "a number is missing"
        return self.error(f"{what}; {_ADVICE}")

    def _blanked(self, comment: re.Match[str]) -> str:
        if comment.lastindex:  # it ran into the end of the text
            raise self.error("a comment is never closed", comment.start())
        return BREAK + "\n" * comment[0].count("\n")

    def _refuse(self, pattern: re.Pattern[str], problem: str) -> None:
        if match := pattern.search(self.text):
            raise self.error(problem.format(match[match.lastindex or 0]), match.start())
