import json

import numpy as np
import pytest
import scipy.io
from gnuradio import stbc
from gnuradio.stbc.analysis.properties import describe
from gnuradio.stbc.io.arrays.basis_file import write_code
from gnuradio.stbc.io.arrays.basis_text import parse_matrices
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import gaussian, outside_data

GOLDEN = stbc.scheme("golden").code.basis
SMALL = np.array([[[1, -2j], [0.5 + 1j, 0]], [[1j, 0], [-1e-3, 2 - 1j]]])


def read(tmp_path, text, options="", encoding="utf-8", name="code.txt"):
    path = tmp_path / name
    path.write_bytes(text.encode(encoding))
    return stbc.scheme(f"{path}{options}").code.basis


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
    "titled": "My code, version 2\n\n1\t-2i\n0.5+i\t0\n\ni\t0\n-0.001\t2-i\n",
}


@pytest.mark.parametrize("text", SPELLINGS.values(), ids=SPELLINGS)
@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r")]
)
def test_text_as_people_save_it(text, encoding, newline, tmp_path):
    assert read(tmp_path, text.replace("\n", newline), encoding=encoding) == pytest.approx(SMALL)


@pytest.mark.parametrize(
    "content",
    [
        np.stack([GOLDEN.real, GOLDEN.imag], -1).tolist(),
        GOLDEN.astype(str).tolist(),
        {"name": "g", "basis": {"re": GOLDEN.real.tolist(), "im": GOLDEN.imag.tolist()}},
        [[[{"real": x.real, "imag": x.imag} for x in row] for row in matrix] for matrix in GOLDEN],
    ],
)
def test_json_forms(content, tmp_path):
    assert read(tmp_path, json.dumps(content), name="code.json") == pytest.approx(GOLDEN)


def test_layouts_are_inferred_or_chosen(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cells = np.empty(8, object)
    cells[:] = list(GOLDEN)
    scipy.io.savemat("last.mat", {"B": np.moveaxis(GOLDEN, 0, -1), "n": 2})
    scipy.io.savemat("first.mat", {"B": GOLDEN}, do_compression=True)
    scipy.io.savemat("cells.mat", {"B": cells})
    scipy.io.savemat("complex.mat", {"B": GOLDEN[::2].T})
    np.save("last.npy", np.moveaxis(GOLDEN, 0, -1))
    np.savez("two.npz", a=GOLDEN[::-1], b=GOLDEN)
    np.savetxt("flat.txt", GOLDEN.reshape(8, 4))
    np.savetxt("tall.csv", GOLDEN.reshape(16, 2), delimiter=",")
    for name in [
        "last.mat",
        "first.mat",
        "cells.mat",
        "complex.mat,rows=time,symbols=complex",
        "last.npy",
        "two.npz,key=b",
        "flat.txt,size=2x2",
        "tall.csv,size=2x2",
    ]:
        assert stbc.scheme(name).code.basis == pytest.approx(GOLDEN), name
    np.save("cube.npy", stbc.scheme("a4").code.basis[:4])
    for name, advice in [("cube.npy", "stack=last"), ("two.npz", "key="), ("flat.txt", "size=")]:
        with pytest.raises(ValueError, match=advice):
            stbc.scheme(name)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{{1,0},{0,1}}\n{{1,0},\n{0}}", "line 3.*matrix 2 has 1 entries"),
        ("[1 0;0 1]\n[0 1;1 0]\n[2 3;3 2]", "matrix 3.*dependent"),
        ("[1 0;0 1]\n[0 NaN;1 0]", "line 2.*NaN"),
        ("[1 0;0 1]\n[0 1e999;1 0]", "matrix 2.*infinity"),
        ("{{{Sqrt[2],0},{0,1}}}", "apply N"),
        ("[[[__import__('os').getpid()]]]", "line 1"),
        ("{{1,0},{0,1}", "never closed"),
        ("0,5;1\n1;0,5\n", "decimal commas"),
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


def test_pickles_damage_and_bombs_are_refused(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("objects.npy", np.array([{}], object))
    np.savez_compressed("bomb.npz", np.zeros((4000, 4000), np.uint8))
    (tmp_path / "cut.npy").write_bytes(b"\x93NUMPY\1\0")
    (tmp_path / "new.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(200))
    for name, message in [
        ("objects.npy", "pickled"),
        ("bomb.npz", "limit"),
        ("cut.npy", "not a readable"),
        ("new.mat", "-v7"),
    ]:
        with pytest.raises(ValueError, match=message):
            stbc.scheme(name)


@settings(max_examples=150)
@given(
    st.integers(1, 8),
    st.integers(1, 9),
    st.integers(1, 20),
    st.sampled_from([".npy", ".npz", ".mat", ".json", ".txt"]),
)
def test_any_basis_survives_export_and_import(tmp_path, n_tx, n_slots, rank, suffix):
    code = stbc.Code(
        gaussian(np.random.default_rng(rank), min(rank, 2 * n_tx * n_slots), n_tx, n_slots)
    )
    again = stbc.scheme(write_code(code, tmp_path / f"code{suffix}")).code
    assert np.array_equal(again.basis, code.basis)
    assert again.name == code.name


@settings(max_examples=1500)
@given(
    st.sampled_from(list(SPELLINGS.values())),
    st.integers(0, 150),
    st.integers(0, 6),
    st.text("{}[]();,.+-*/^`=#% \n\\ijIe019\v\f", max_size=5),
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
@pytest.mark.parametrize("unit", [" ", "1", "a", "\n", "(*", "1 ", "[]", "+ ", "a(", ";"])
def test_a_long_run_of_anything_is_read_quickly(unit, tmp_path):
    with pytest.raises(ValueError):
        read(tmp_path, "[[" + unit * (200_000 // len(unit)) + "x")


@pytest.mark.parametrize(
    ("name", "expected"), [("golden", (8, 6, 5**0.5)), ("alamouti", (4, 1, 1))]
)
def test_outside_mathematica_files(name, expected):
    found = describe(stbc.scheme(outside_data(f"planewalker-{name}.txt")))
    assert (found["rank"], found["exponent"], found["min_det"]) == pytest.approx(expected)
