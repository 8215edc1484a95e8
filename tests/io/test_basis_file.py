import json

import numpy as np
import pytest
import scipy.io
from gnuradio import stbc
from gnuradio.stbc.analysis.properties import describe
from gnuradio.stbc.io.arrays.basis_file import write_code
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import gaussian, outside_data

GOLDEN = stbc.scheme("golden").code.basis
SMALL = np.array([[[1, -2j], [0.5 + 1j, 0]], [[1j, 0], [-1e-3, 2 - 1j]]])


def read(tmp_path, text, options="", encoding="utf-8", name="code.txt"):
    path = tmp_path / name
    path.write_bytes(text.encode(encoding))
    return stbc.scheme(f"{path}{options}").code.basis


@pytest.mark.parametrize(
    "content",
    [
        np.stack([GOLDEN.real, GOLDEN.imag], -1).tolist(),
        GOLDEN.astype(str).tolist(),
        {"real": GOLDEN.real.astype(str).tolist(), "imag": GOLDEN.imag.astype(str).tolist()},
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


@pytest.mark.parametrize(
    ("name", "expected"), [("golden", (8, 6, 5**0.5)), ("alamouti", (4, 1, 1))]
)
def test_outside_mathematica_files(name, expected):
    found = describe(stbc.scheme(outside_data(f"planewalker-{name}.txt")))
    assert (found["rank"], found["exponent"], found["min_det"]) == pytest.approx(expected)
