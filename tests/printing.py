"""Prints a basis as each program does, with all its digits."""

import numpy as np


def joined(basis, number, row, rows, matrices):
    """The last three are each an opener, a separator and a closer."""

    def join(items, marks):
        return marks[0] + marks[1].join(items) + marks[2]

    return join((join((join(map(number, r), row) for r in m), rows) for m in basis), matrices)


def spaced(unit, space=" "):
    def number(x):
        parts = repr(float(x.real)), "-" if x.imag < 0 else "+", repr(float(abs(x.imag))) + unit
        return space.join(parts)

    return number


def pair(opener, closer):
    return lambda x: f"{opener}{float(x.real)!r},{float(x.imag)!r}{closer}"


def table(matrix, number, separator="   "):
    return "".join(separator.join(map(number, row)) + "\n" for row in matrix)


def matlab_source(basis, rng):
    rows = [joined([m], spaced("i", ""), ("", " ", ""), ("[", "; ", "]"), ("",) * 3) for m in basis]
    return "".join(f"B(:,:,{k + 1}) = {rows[k]};\n" for k in rng.permutation(len(basis)))


def matlab_display(basis, rng):
    text = ""
    for k, matrix in enumerate(basis, 1):
        scale, width = 10.0 ** rng.integers(-3, 4), int(rng.integers(1, 4))
        text += f"\nB(:,:,{k}) =\n\n" + f"   {scale:.1e} *\n\n" * bool(scale != 1)
        for first in range(0, matrix.shape[1], width):
            block = matrix[:, first : first + width] / scale
            last = first + block.shape[1]
            span = f"Columns {first + 1} through {last}" if last > first + 1 else f"Column {last}"
            text += f"  {span}\n\n" * (width < matrix.shape[1]) + table(block, spaced("i")) + "\n"
    return text


def julia_display(basis, _):
    pages = (f"[:, :, {k}] =\n" + table(m, spaced("im", "")) for k, m in enumerate(basis, 1))
    return "{1}\u00d7{2}\u00d7{0} Array{{ComplexF64, 3}}:\n".format(*basis.shape) + "\n".join(pages)


def mathematica(x):
    return spaced("*I")(x).replace("e", "*^")


def numpy_text(show):
    def write(basis, _):
        with np.printoptions(floatmode="unique", linewidth=60):
            return show(basis)

    return write


BRACES = ("{", ", ", "}")
STYLES = {
    "matlab source": matlab_source,
    "matlab display": matlab_display,
    "matlab cat": lambda b, _: joined(
        b, spaced("i"), ("", ", ", ""), ("[", "\n", "]"), ("B = cat(3, ", ", ...\n", ");")
    ),
    "julia display": julia_display,
    "julia print": lambda b, _: joined(
        b, spaced("im"), ("", " ", ""), ("", "; ", ""), ("ComplexF64[", ";;; ", "]")
    ),
    "numpy print": numpy_text(str),
    "numpy repr": numpy_text(repr),
    "numpy list": numpy_text(lambda b: repr(list(b))),
    "python list": lambda b, _: repr(b.tolist()),
    "mathematica": lambda b, _: joined(b, mathematica, BRACES, BRACES, BRACES),
    "c++ print": lambda b, _: "\n".join(table(m, pair("(", ")"), " ") for m in b),
    "c++ source": lambda b, _: "auto B = "
    + joined(b, pair("{", "}"), BRACES, BRACES, BRACES)
    + ";",
    "csv": lambda b, _: "\n".join(table(m, spaced("i", ""), ",") for m in b),
}
