"""LaTeX that needs no package: users' text, and a code's matrix."""

import re

import numpy as np

from ..codes import Code
from ..io.kinds import LATEX_MARK

_ESCAPES = {char: f"\\{char}" for char in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r'\texttt{"}',
    "`": r"\`{}",
    # After the \\ that ends a row, these would be its arguments.
    "[": "{[}",
    "*": "{*}",
}

_TURNS = {1: "+ ", -1: "- ", 1j: "+ j ", -1j: "- j "}
_TINY = 1e-6  # of the largest coefficient
_TERMS_IN_A_LINE = 8


def as_text(text: str) -> str:
    escaped = "".join(_ESCAPES.get(char, char) for char in re.sub(r"[\0-\x1f\x7f]", " ", text))
    return re.sub(r"([-',])(?=\1)", r"\1{}", escaped)  # two of them would be a ligature


def code_matrix(code: Code) -> str:
    """Each entry as a sum over the symbols, with a name for each coefficient, as papers have it."""
    forms, symbols = _forms(code.basis)
    forms, names = np.moveaxis(forms, 0, -1), _Coefficients(_TINY * float(np.abs(forms).max()))
    entries = [[names.sum_of(entry, symbols) for entry in row] for row in forms]
    definitions = names.definitions
    if np.sum(np.abs(forms) > names.tiny, axis=(1, 2)).max() > _TERMS_IN_A_LINE:
        sums = [entry for row in entries for entry in row]
        entries = [
            [f"x_{{{i + 1},{j + 1}}}" for j in range(code.n_slots)] for i in range(code.n_tx)
        ]
        listed = (entry for row in entries for entry in row)
        definitions = [
            f"${x} = {text}$" for x, text in zip(listed, sums, strict=True)
        ] + definitions
    matrix = " \\\\\n".join(map(" & ".join, entries))
    return (
        f"{LATEX_MARK}: rows are antennas and columns are slots, before scaling to unit power\n"
        f"\\[\nX_{{\\mbox{{\\scriptsize {as_text(code.name)}}}}} = \\left(\n"
        f"\\begin{{array}}{{{'c' * code.n_slots}}}\n{matrix}\n\\end{{array}}\n\\right)\n\\]\n"
    ) + ("{\\raggedright where\n" + ",\n".join(definitions) + ".\\par}\n") * bool(definitions)


class _Coefficients:
    """One name serves a value and its conjugate, and both times -1, j and -j."""

    def __init__(self, tiny: float) -> None:
        self.tiny = tiny
        self.definitions: list[str] = []
        self._texts: dict[complex, str] = {}
        self._learn("", 1)

    def sum_of(self, values: np.ndarray, symbols: list[str]) -> str:
        pairs = zip(values.tolist(), symbols, strict=True)
        terms = (self._text(value) + symbol for value, symbol in pairs if self._key(value))
        return " ".join(terms).removeprefix("+ ") or "0"

    def _key(self, value: complex) -> complex:
        return complex(round(value.real / self.tiny), round(value.imag / self.tiny))

    def _learn(self, name: str, value: complex) -> None:
        for turn, sign in _TURNS.items():
            self._texts.setdefault(self._key(turn * value), sign + name)

    def _text(self, value: complex) -> str:
        if self._key(value) not in self._texts:
            value_of_name = max((value * turn for turn in _TURNS), key=lambda c: (c.real, c.imag))
            name = f"c_{{{len(self.definitions) + 1}}}"
            self._learn(f"{name} ", value_of_name)
            self._learn(f"{name}^* ", value_of_name.conjugate())
            self.definitions.append(f"${name} = {_number(value_of_name, self.tiny)}$")
        return self._texts[self._key(value)]


def _forms(basis: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """What multiplies each complex symbol and its conjugate. An odd rank leaves a real symbol."""
    pairs = len(basis) // 2
    real, imaginary = basis[0 : 2 * pairs : 2], basis[1::2]
    forms = np.stack([real - 1j * imaginary, real + 1j * imaginary], axis=1) / 2
    names = [f"s_{{{k}}}{star}" for k in range(1, pairs + 1) for star in ("", "^*")]
    forms = np.concatenate([forms.reshape(-1, *basis.shape[1:]), basis[2 * pairs :]])
    return forms, names + [f"\\Re s_{{{pairs + 1}}}"] * (len(basis) % 2)


def _number(value: complex, tiny: float) -> str:
    text = f"{value.real:.6g}" + f" {value.imag:+.6g}j" * (abs(value.imag) > tiny)
    return re.sub(r"e\+?(-?)0*(\d+)", r" \\cdot 10^{\1\2} ", text)
