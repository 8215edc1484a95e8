"""Bases as text. The samples of Octave 7, Julia, Armadillo, Eigen and IT++ are their own output."""

import logging

import numpy as np
import pytest
from gnuradio import stbc
from gnuradio.stbc.io.arrays.basis_text import parse_matrices, parse_number
from hypothesis import given, settings
from hypothesis import strategies as st
from printing import STYLES
from reference import gaussian

SMALL = np.array([[[1, -2j], [0.5 + 1j, 0]], [[1j, 0], [-1e-3, 2 - 1j]]])


def read(tmp_path, text, options="", encoding="utf-8"):
    path = tmp_path / "code.txt"
    path.write_bytes(text.encode(encoding))
    return stbc.scheme(f"{path}{options}").code.basis


FIRST, SECOND = "[1 -2i; 0.5+1i 0]", "[1i 0; -0.001 2-1i]"
SHOWN = (
    "   1.0000 +      0i        0 - 2.0000i\n   0.5000 + 1.0000i        0 +      0i\n",
    "        0 + 1.0000i        0 +      0i\n  -0.0010 +      0i   2.0000 - 1.0000i\n",
)
JULIA = (
    "1.0 + 0.0im 0.0 - 2.0im; 0.5 + 1.0im 0.0 + 0.0im",
    "0.0 + 1.0im 0.0 + 0.0im; -0.001 + 0.0im 2.0 - 1.0im",
)
SPELLINGS = {
    "mathematica": "(* two\n\n matrices *)\nb = {{{1, -2*I}, {1/2 + I, 0}},\n"
    " {{I, 0.}, {-1.`16*^-3, 2 -\n 1. I}}};",
    "mathematica, one by one": "{{1,-2 I},\n{.5+I,0}}\n\n{{0+I,0},\n{-1*^-3,2-I}}",
    "matlab pages": "% code\nB = zeros(2,2,2);\nB(:,:,1) = [1 -2i; 0.5+1i 0];\n"
    "B(:,:,2) = [1j, 0 % note\n -1e-3, ...\n 2 - 1*i];",
    "matlab cat": "B = cat(3, [1 -2j; 0.5 + 1j 0], [i 0; -0.001 2-i]);",
    "matlab cell": "B = {[1, -2i; .5+1i, 0], [1i, 0; -1E-3, 2-1i]}",
    "matlab display": "B(:,:,1) =\n\n  1.0 + 0.0i  0.0 - 2.0i\n  0.5 + 1.0i  0.0 + 0.0i\n\n\n"
    "B(:,:,2) =\n\n  0.0 + 1.0i  0.0 + 0.0i\n  -0.001 + 0.0i  2.0 - 1.0i\n",
    "numpy repr": repr(SMALL),
    "numpy print": np.array2string(SMALL, suppress_small=True, max_line_width=20),
    "savetxt": "# first\n (1+0j) (0+-2j)\n (0.5+1j) (0+0j)\n"
    "# second\n (0+1j) (0+0j)\n (-1e-3+0j) (2-1j)\n",
    "semicolons": "1;-2i\n0.5+i;0\n;;\ni;0\n-0.001;2\u2212i\n",
    "indices out of order": f"B(:,:,2) = {SECOND}; B(:,:,1) = {FIRST};",
    "numbered names": f"B10 = {SECOND};\nB9 = {FIRST};",
    "cells by index": f"B = cell(1,2);\nB{{2}} = {SECOND};\nB{{1}} = {FIRST};",
    "appended": f"B{{end+1}} = {FIRST};\nB{{end+1}} = {SECOND};",
    "scaled afterwards": f"s = sqrt(4);\nB = cat(3, 2*{FIRST}, {SECOND}*s);\nB = B/s;",
    "from other matrices": "A = [1 0.5-1i; 2i 0]; t = 1e-3;\nB(:,:,1) = A';\n"
    "B(:,:,2) = B(:,:,1) - A' + [i 0; -t 2-i];",
    "matlab scale factor": "B(:,:,1) =\n\n   1.0e-01 *\n\n  10.0000 + 0.0000i   0.0000 -20.0000i\n"
    "   5.0000 +10.0000i   0.0000 + 0.0000i\n\n\nB(:,:,2) =\n\n" + SHOWN[1],
    "matlab columns": ">> B\n\nB(:,:,1) =\n\n   1.0e+03 *\n\n  Column 1\n\n   0.0010 + 0.0000i\n"
    "   0.0005 + 0.0010i\n\n  Column 2\n\n   0.0000 - 0.0020i\n   0.0000 + 0.0000i\n\n\n"
    "B(:,:,2) =\n\n  Columns 1 through 2\n\n" + SHOWN[1],
    "octave pages": "B =\n\nans(:,:,1) =\n\n{}\nans(:,:,2) =\n\n{}\n".format(*SHOWN),
    "octave cells": "C =\n{{\n  [1,1] =\n\n{}\n  [1,2] =\n\n{}\n}}\n".format(*SHOWN),
    "octave celldisp": "C{{1}} = \n\n{}\nC{{2}} = \n\n{}\n".format(*SHOWN),
    "julia display": "2\u00d72\u00d72 Array{ComplexF64, 3}:\n[:, :, 1] =\n 1.0+0.0im  0.0-2.0im\n"
    " 0.5+1.0im  0.0+0.0im\n\n[:, :, 2] =\n    0.0+1.0im  0.0+0.0im\n -1.0f-3+0.0im  2.0-1.0im\n",
    "julia print": "ComplexF64[{};;; {}]".format(*JULIA),
    "julia vector": "2-element Vector{{Matrix{{ComplexF64}}}}:\n [{}]\n [{}]".format(*JULIA),
    "julia source": "B = cat([1 -2im; 1//2+im 0], [im 0; -1//1000 2-im], dims=3)",
    "python source": "import numpy as np\nB = np.zeros((2, 2, 2), dtype=complex)\n"
    "B[1] = np.array([[1j, 0], [-1e-3, 2 - 1j]])\nB[0] = np.array([[2, -4j], [1 + 2j, 0]]) / 2",
    "mathematica, exact": "Out[3]= 1/Sqrt[4] {{{2, -4 I}, {Sqrt[5] E^(I Pi/2) (2 - I)/Sqrt[5], 0}},"
    " {{2 (-1)^(1/2), 0}, {-0.00\\\n2, Complex[4, -2]}}}",
    "mathematica table": '"{1, -2*I}","{0.5 + I, 0}"\n"{I, 0}","{-0.001, 2 - I}"',
    "eigen": "  (1,0) (0,-2)\n(0.5,1)  (0,0)\n\n(0,1) (0,0)\n(-0.001,0) (2,-1)\n",
    "armadillo print": "B:\n[cube slice: 0]\n    (+1.000e+00,+0.000e+00)    (+0.000e+00,-2.000e+00)"
    "\n    (+5.000e-01,+1.000e+00)    (0,0)\n\n[cube slice: 1]\n    (+0.000e+00,+1.000e+00)  (0,0)"
    "\n    (-1.000e-03,+0.000e+00)    (+2.000e+00,-1.000e+00)\n",
    "armadillo save": "ARMA_CUB_TXT_FC016\n2 2 2\n (1,0) (0,-2)\n (0.5,1) (0,0)\n (0,1) (0,0)\n"
    " (-1e-03,0) (2,-1)\n",
    "it++": "{[[1+0i 0-2i]\n [0.5+1i 0+0i]] [[0+1i 0+0i]\n [-0.001+0i 2-1i]]}",
    "c++ source": "/* code */\nconst std::complex<float> B[2][2][2] = {\n"
    "  {{{1.f, 0}, {0, -2}}, {{0.5f, 1}, {0, 0}}}, // first\n"
    "  {{{0, 1}, {0, 0}}, {{-1e-3, 0}, {2, -1}}},\n};",
    "second column": ",1,-2i\n,0.5+i,0\n,,\n,i,0\n,-0.001,2-i\n",
    "matlab function": f"function B = code()\nB = zeros(2,2);\nB(:,:,1) = {FIRST};\n"
    f"B(:,:,2) = {SECOND};\nend\n",
    "subscripts": "Subscript[B, 2] = {{I, 0}, {-0.001, 2 - I}}\n"
    "Subscript[B, 1] = {{1, -2 I}, {0.5 + I, 0}}",
    "captions": "Complex basis\nGolden, 2005\n\nMatrix 2:\n(0,1) (0,0)\n(-0.001,0) (2,-1)\n"
    "Matrix 1:\n(1,0) (0,-2)\n(0.5,1) (0,0)\n",
    "a caption as the title": f"Basis:\nB = cat(3, {FIRST}, {SECOND})",
    "a sum of matrices": "B1 = [1 0; 0.5 0] +1i*[0 -2; 1 0];\nB2 = B1 -B1 + " + SECOND,
    "banners": f"#=====\n{FIRST}\n#= one =#\n#=====#\n{SECOND}\n#= the end",
    "typed at a prompt": f">> B1 = {FIRST};\n>> B2\n\nB2 =\n\n{SHOWN[1]}",
    "percentages in comments": "% rate 50%\n1,-2i # 5%\n0.5+i,0\n\ni,0\n-0.001,2-i\n",
    "titled": "My code, version 2\n\n1\t-2i\n0.5+i\t0\n\ni\t0\n-0.001\t2-i\n",
}


@pytest.mark.parametrize("text", SPELLINGS.values(), ids=SPELLINGS)
@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r")]
)
def test_text_as_people_save_it(text, encoding, newline, tmp_path):
    assert read(tmp_path, text.replace("\n", newline), encoding=encoding) == pytest.approx(SMALL)


@given(st.integers(1, 6), st.integers(1, 4), st.integers(1, 5), st.integers(-4, 4))
@settings(max_examples=25)
@pytest.mark.parametrize("style", STYLES)
def test_a_random_basis_comes_back_from_every_style(style, count, rows, columns, exponent):
    rng = np.random.default_rng([count, rows, columns])
    basis = gaussian(rng, count + 1, rows, columns + (rows == 1)) * 10.0**exponent
    np.testing.assert_allclose(parse_matrices(STYLES[style](basis, rng)), basis, rtol=1e-12)


def combined(inner):
    """Text that has only the parentheses that it needs, with its value and how tightly it binds."""

    def wrap(term, least):
        return term[0] if term[2] >= least else f"({term[0]})"

    def binary(left, sign, right, space):
        level = 1 if sign in "+-" else 2
        a, b = left[1], right[1]
        value = {"+": a + b, "-": a - b, "*": a * b, "/": a / (b or 1)}[sign]
        needs = level + 1 + (sign == "/" and right[0].endswith("i")) * 9
        text = wrap(right, needs) if b or sign != "/" else "1"
        return f"{wrap(left, level)}{space}{sign}{space}{text}", value, level

    return (
        st.builds(binary, inner, st.sampled_from("+-*/"), inner, st.sampled_from(["", " "]))
        | inner.map(lambda term: (f"-{wrap(term, 3)}", 0 - term[1], 3))
        | inner.map(lambda term: (f"sqrt({term[0]})", np.sqrt(term[1] + 0j), 4))
    )


NUMBERS = st.builds(
    lambda size, unit: (f"{size / 4}{unit}", size / 4 * (1j if unit else 1 + 0j), 4),
    st.integers(0, 40),
    st.sampled_from(["", "i"]),
)


@settings(max_examples=500)
@given(st.recursive(NUMBERS, combined, max_leaves=8))
def test_any_formula_has_the_value_of_its_tree(term):
    text, value, _ = term
    assert parse_number(text) == pytest.approx(value)
    assert parse_matrices(f"[1 {text} -1; {text} 2 {text}]") == pytest.approx(
        np.array([[1, value, -1], [value, 2, value]])
    )


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("(1+1i)/2", 0.5 + 0.5j),
        ("-(1+2i)", -1 - 2j),
        ("i*(1+2i)", -2 + 1j),
        ("sqrt(-1)", 1j),
        ("-2^2", -4),
        ("2^-1", 0.5),
        ("1/2 I", 0.5j),
        ("2\u221a4", 4),
        ("exp(1i*pi/2)", 1j),
        ("1./sqrt(4)", 0.5),
        ("np.complex128(1+2j)", 1 + 2j),
        ("std::complex<double>(1,-2)", 1 - 2j),
    ],
)
def test_entries(text, value):
    assert parse_number(text) == pytest.approx(value)


def test_the_reading_is_reported_and_a_key_chooses(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    text = f"Two codes\nA = cat(3, {SECOND}, {FIRST});\nB(:,:,1) = {FIRST};\nB(:,:,2) = {SECOND};"
    assert read(tmp_path, text, ",key=B") == pytest.approx(SMALL)
    assert caplog.messages[0].endswith(
        "code.txt: 2 matrices of 2 antennas by 2 slots, skipping the title 'Two codes', from B "
        "(2x2x2, complex), not A"
    )
    with pytest.raises(ValueError, match=r"several arrays, A \(.*\), B \(.*\); add ,key="):
        read(tmp_path, text)


@pytest.mark.parametrize("encoding", ["cp1252", "gbk", "cp1251", "shift_jis"])
def test_comments_in_any_encoding(encoding, tmp_path):
    comment = "% Gr\u00f6\u00dfe \u77e9\u9635 \u043a\u043e\u0434".encode(encoding, "ignore").decode(
        encoding
    )
    assert read(tmp_path, f"{comment}\n{FIRST}\n{SECOND}", encoding=encoding) == pytest.approx(
        SMALL
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{{1,0},{0,1}}\n{{1,0},\n{0}}", "line 3: row 2 has 1 entries"),
        ("[1 0;0 1]\n[0 1;1 0]\n[2 3;3 2]", "matrix 3.*dependent"),
        ("[1 0;0 1]\n[0 NaN;1 0]", "line 2.*NaN"),
        ("[1 0;0 1]\n[0 1e999;1 0]", "matrix 2.*infinity"),
        ("{{{Cos[2],0},{0,1}}}", "line 1.*Cos.*apply N"),
        ("B = [cos(2) 0; 0 1]", "line 1.*cos.*-v7"),
        ("B = np.array([[np.cos(2), 0]])", "line 1.*cos.*numpy.save"),
        ("{{{1,0},{0,1}}} // Transpose", "Transpose is not applied"),
        ("1,0,0,1\n#NAME?,1i,1i,0\n", r"line 2: #NAME\? is a spreadsheet's error"),
        ("1;0\n0;#DIV/0!\n", "line 2: #DIV/0!"),
        ("1\t0\n0\t#N/A\n", "line 2: #N/A"),
        ("Err:502,0\n0,1\n", "line 1.*Err:502.*error cells"),
        ("oops,0\n0,1\n", "line 1.*oops"),
        ("1,,0\n0,1\n", "line 1: a cell is empty"),
        ("1,0,\n,0,1\n", "line 2: a cell is empty"),
        ('B =\n"0,5","1,0"\n"1,0","0,5"\n', "line 2.*decimal comma"),
        ("0,5 -1\n1 0,5\n", "line 1.*decimal commas"),
        ("[1 0;0 1]\n[[0 1]]\n[[1 0]]\n[1i 0;0 1]", "line 2: matrix 2 has 1x2 entries"),
        ("B1 =\n1;0\n0;1\n", "line 2.*semicolons"),
        ("B = cat(3, [1 0], [0 1])\nB = cat(3, [1i 0], [0 1i])", "line 2: B is set again"),
        ("B(:,:,1) = [1 0]\nB(:,:,3) = [0 1]", "no matrix 2"),
        ("B(:,:,2) = [1 0]\nB(:,:,3) = [0 1]", "no matrix 1"),
        ("B(:,:,1) = [1 0]\nB(:,:,1) = [0 1]", "line 2.*set before"),
        ("B = zeros(1,2,3);\nB(:,:,1) = [1 0]\nB(:,:,2) = [0 1]", "line 1.*room for"),
        ("B(1,:,1) = [1 0]\nB(2,:,1) = [0 1]", "line 1.*whole matrix"),
        ("B(:,:,1) = [1 0]\nB(:,:,2) =\n", "line 2: no matrix follows this label"),
        ("scale = 0.5;\n[1 0;0 1]\n[0 1;1 0]", "line 1: scale is set but never used"),
        ("0.5 [1 0;0 1]\n[0 1;1 0]", "line 1: numbers stand beside"),
        ("[1 0;0 1]*[0 1;1 0]", "cannot join"),
        ("1/3i 0\n0 1", "could multiply or divide"),
        ("U = [1 2; 3 4];\nB1 = U';\nB2 = 1i*U';", "line 1: U may belong to the basis"),
        ("[1 0]\n\n[0 1]\n(* third\n[1i 0]", "line 4: a comment is never closed"),
        ("[1/0 0]", "divides by zero"),
        ("Columns 1 through 2\n\n1 0\n\nColumn 4\n\n1", "line 5.*missing"),
        ("2x2x3 Array{Int64, 3}:\n[:, :, 1] =\n1 0\n0 1\n", "announces 3"),
        ("[1 2\n \u22ee \u22f1\n 3 4]", "line 2.*left out"),
        ("A = {[1 0;0 1]};" + "A = cat(3, A, A);" * 40, "over 2097152 entries"),
        ("[[[__import__('os').getpid()]]]", "line 1"),
        ("{{1,0},{0,1}", "never closed"),
        ("[[[1, 2, ..., 3]]]", "left out"),
        ("[" * 9999, "too deeply"),
        ("[1;1;1;1;1;1;1;1;1]\n[1;1;1;1;1;1;1;1;2]", "1 to 8 antennas"),
        ("1 " * 600_000, "at most 1048576 bytes"),
        ("", "no matrices"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_text_is_explained(text, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, text)


@settings(max_examples=1500)
@given(
    st.sampled_from(list(SPELLINGS.values())),
    st.integers(0, 200),
    st.integers(0, 6),
    st.text("{}[]();:,.+-*/^`'=#% \n\\ijIeB019\v\f", max_size=5),
)
def test_mangled_text_gives_matrices_or_a_message(outcomes, text, where, cut, insert):
    try:
        matrices = parse_matrices(text[:where] + insert + text[where + cut :])
    except ValueError as error:
        assert str(error).startswith(("line", "matrix", "it holds"))
        assert cut or insert
        outcomes["refused"] += 1
    else:
        assert np.array(matrices, complex).ndim in (2, 3)
        outcomes["taken"] += 1


@pytest.mark.timeout(20)
@pytest.mark.parametrize(
    "unit", [" ", "1", "a", "\n", "(*", "1 ", "[]", "+ ", "a(", ";", "a ", "2^", "-", "a=1;"]
)
def test_a_long_run_of_anything_is_read_quickly(unit, tmp_path):
    with pytest.raises(ValueError):
        read(tmp_path, "[[" + unit * (200_000 // len(unit)) + "x")
