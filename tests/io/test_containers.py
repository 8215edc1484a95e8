"""One array out of a NumPy, MATLAB, Octave or HDF5 file, as a basis or as channels."""

import json
import logging
import struct
import sys
import tracemalloc
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from containers import EVERY_SAVER, SAVERS, cells_of, save_hdf5, save_v73
from gnuradio import stbc
from gnuradio.stbc.channels.block_fading import BlockFading
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import gaussian

GOLDEN = stbc.scheme("golden").code.basis
PAGES = np.moveaxis(GOLDEN, 0, -1)


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


every_container = pytest.mark.parametrize(("name", "save"), EVERY_SAVER.items(), ids=EVERY_SAVER)
matlab_formats = pytest.mark.parametrize("save", SAVERS.values(), ids=SAVERS)


def basis_in(name):
    return stbc.scheme(name).code.basis


def channels_in(name):
    return BlockFading.parse(name, link=False).measured


def assert_same_channels(found, matrices):
    matrices = matrices.reshape(-1, *matrices.shape[-2:])
    np.testing.assert_allclose(found, matrices / np.sqrt(np.mean(np.abs(matrices) ** 2)), atol=1e-5)


@matlab_formats
@settings(max_examples=15)
@given(st.integers(1, 5), st.integers(3, 8), st.integers(1, 4))
def test_cells_are_the_matrices_however_few(save, count, rows, columns):
    matrices = gaussian(np.random.default_rng(count), count, rows, columns)
    save("x.mat", {"B": cells_of(matrices), "legend": cells_of(["a", "bc"])})
    np.testing.assert_array_equal(basis_in("x.mat"), matrices)
    np.testing.assert_array_equal(basis_in("x.mat,rows=time"), matrices.swapaxes(1, 2))
    assert_same_channels(channels_in("x.mat"), matrices)


@matlab_formats
def test_other_variables_do_not_spoil_a_basis(save, caplog):
    caplog.set_level(logging.INFO)
    others = {
        "curves": cells_of([np.ones((1, 3)), np.eye(2)]),
        "log": np.zeros((400, 400)),
        "s": "x",
    }
    save("x.mat", {"B": PAGES} | others)
    assert basis_in("x.mat") == pytest.approx(GOLDEN)
    assert "8 matrices of 2 antennas by 2 slots, from B (2x2x8, complex), not" in caplog.text
    save("x.mat", {"code": {"name": "golden", "inner": {"basis": PAGES}}})
    for key in ("", ",key=code", ",key=code.inner.basis"):
        assert basis_in(f"x.mat{key}") == pytest.approx(GOLDEN)
    save("x.mat", {"A": cells_of(GOLDEN[:4]), "B": PAGES})
    with pytest.raises(
        ValueError, match=r"A \(1x4, a cell array\), B \(2x2x8, complex\); add ,key"
    ):
        basis_in("x.mat")


def test_a_matlab_object_and_numpys_pickles_are_passed_over():
    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    scipy.io.savemat("x.mat", {"B": PAGES})
    flags = element(6, struct.pack("<II", 17, 0))
    opaque = element(
        14, flags + element(1, b"when") + element(1, b"MCOS") + element(1, b"datetime")
    )
    Path("x.mat").write_bytes(Path("x.mat").read_bytes() + opaque)
    np.savez("x.npz", B=GOLDEN, notes=np.array([{}], object))
    with zipfile.ZipFile("x.npz", "a") as archive:
        archive.writestr("README", "words")
    content = {"authors": ["A. N."], "B": GOLDEN.astype(str).tolist()}
    Path("x.json").write_text(json.dumps(content))
    for name in ("x.mat", "x.npz", "x.json"):
        assert basis_in(name) == pytest.approx(GOLDEN)
    with pytest.raises(ValueError, match="when is logical, sparse or an object"):
        basis_in("x.mat,key=when")


@pytest.mark.parametrize("form", ["v7", "v7.3"])
@pytest.mark.parametrize("wrap", [lambda x: x, lambda x: cells_of([x]), lambda x: {"a": x}])
def test_nothing_escapes_the_memory_limit(form, wrap):
    SAVERS[form]("x.mat", {"basis": PAGES, "big": wrap(np.zeros((200, 200, 200)))})
    tracemalloc.start()
    assert basis_in("x.mat") == pytest.approx(GOLDEN)
    with pytest.raises(ValueError, match="limit"):
        basis_in("x.mat,key=big")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 1 << 23


def test_v73_names_its_extra(monkeypatch):
    save_v73("x.mat", {"B": PAGES})
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ValueError, match="pip install h5py, or save with -v7"):
        basis_in("x.mat")


@matlab_formats
def test_a_cut_file_is_refused_or_whole(save):
    save("x.mat", {"B": cells_of(GOLDEN)})
    data, refused = Path("x.mat").read_bytes(), 0
    for end in range(0, len(data), len(data) // 40):
        Path("cut.mat").write_bytes(data[:end])
        try:
            assert basis_in("cut.mat") == pytest.approx(GOLDEN)
        except ValueError:
            refused += 1
    assert refused >= 39


@pytest.mark.parametrize("form", [*SAVERS, "npy", "npz"])
@settings(max_examples=20)
@given(
    st.lists(st.sampled_from(["n", "path"]), max_size=3).flatmap(
        lambda more: st.permutations(["rx", "tx", *more])
    ),
    st.booleans(),
    st.integers(0, 99),
)
def test_any_layout_of_channels_comes_back_by_its_axes(form, axes, has_parts, seed):
    rng = np.random.default_rng(seed)
    array = gaussian(rng, *rng.integers(2, 5, len(axes)))
    letters = "abcde"[: len(axes)]
    kept = [
        c for name in ("n", "rx", "tx") for c, a in zip(letters, axes, strict=True) if a == name
    ]
    expected = np.einsum(f"{letters}->{''.join(kept)}", array)
    if has_parts and form != "octave":
        array, axes = np.stack([array.real, array.imag], -1), [*axes, "reim"]
    name = "x.mat" if form in SAVERS else f"x.{form}"
    savers = SAVERS | {"npy": lambda n, v: np.save(n, v["G"]), "npz": lambda n, v: np.savez(n, **v)}
    savers[form](name, {"G": array})
    assert_same_channels(channels_in(f"{name},axes={':'.join(axes)}"), expected)


@pytest.mark.parametrize(
    ("name", "shape", "axes"),
    [
        ("x.npy", (2, 2), "rx:tx"),
        ("x.npy", (4, 2, 2), "n:rx:tx"),
        ("x.npy", (500, 3, 2), "n:rx:tx"),
        ("x.npy", (9, 48, 2, 4), "n:n:rx:tx"),
        ("x.mat", (2, 4, 30), "rx:tx:n"),
        ("x.mat", (30, 2, 4), "n:rx:tx"),
        ("x.npy", (2, 2, 8), None),
        ("x.mat", (2, 2, 4), None),
        ("x.mat", (2, 2, 12, 4), None),  # QuaDRiGa
        ("x.npy", (300, 1, 2, 1, 2, 12, 4), None),  # Sionna
        ("x.npy", (300, 1, 2, 1, 2, 1, 1), None),
        ("x.npy", (300, 2, 2, 4), None),  # DeepMIMO
        ("x.npy", (300, 2, 2, 64), None),
    ],
)
def test_axes_are_assumed_only_if_no_others_fit(name, shape, axes, rng, caplog):
    array = gaussian(rng, *shape)
    np.save(name, array) if name == "x.npy" else scipy.io.savemat(name, {"H": array})
    if axes is None:
        with pytest.raises(ValueError, match=r"name them, as in .*,axes=(n:)*rx:(n:)?tx"):
            channels_in(name)
        return
    np.testing.assert_array_equal(channels_in(name), channels_in(f"{name},axes={axes}"))
    (row,) = stbc.simulate("alamouti", 0, channel=name, rx=1, errors=1)
    (line,) = caplog.messages
    assert f"axes={axes}: " in line and "using 1 of" in line and row["n_rx"] == 1


def test_real_arrays_and_rival_variables_need_an_answer(rng, caplog):
    h = gaussian(rng, 50, 2, 2)
    np.save("db.npy", 20 * np.log10(abs(h)))
    np.save("flat.npy", abs(h) + 0j)
    np.save("parts.npy", np.stack([h.real, h.imag], -1))
    np.savez("two.npz", H=h[0], noise=h)
    for name, advice in [
        ("db.npy", "decibels.*values=real"),
        ("flat.npy", "no imaginary parts"),
        ("parts.npy", "axes=n:rx:tx:reim"),
        ("two.npz", "key="),
        ("db.npy,axes=n:rx", "names 2 axes"),
        ("db.npy,axes=n:rx:rx", "once each"),
        ("db.npy,axes=taps:rx:tx", "one of n, rx"),
    ]:
        with pytest.raises(ValueError, match=advice):
            channels_in(name)
    assert_same_channels(channels_in("flat.npy,values=real"), abs(h))
    np.save("one.npy", np.eye(2))
    stbc.simulate("golden", 0, channel="one.npy", errors=1)
    assert "as real gains" in caplog.text


@every_container
@pytest.mark.parametrize(
    "names", ["Hr Hi", "basis_re basis_im", "real_h imag_h", "HReal HImag", "I Q", "h h_imag"]
)
def test_obvious_parts_are_joined_and_named(name, save, names, rng, caplog):
    caplog.set_level(logging.INFO)
    real, imaginary = names.split()
    save(name, {imaginary: GOLDEN.imag, real: GOLDEN.real})
    assert basis_in(name) == pytest.approx(GOLDEN)
    assert f"from {real}+{imaginary} (8x2x2, complex)" in caplog.text
    h = gaussian(rng, 30, 2, 2)
    save(name, {real: h.real, imaginary: h.imag})
    assert_same_channels(channels_in(name), h)


@every_container
def test_other_parts_are_named_by_the_key(name, save):
    save(name, {"A": GOLDEN.imag, "B": GOLDEN.real, "C": GOLDEN})
    with pytest.raises(ValueError, match="several arrays"):
        basis_in(name)
    assert basis_in(f"{name},key=B+A") == pytest.approx(GOLDEN)
    assert_same_channels(channels_in(f"{name},key=B+A,axes=n:rx:tx"), GOLDEN)
    with pytest.raises(ValueError, match="two real arrays of one shape"):
        basis_in(f"{name},key=B+C")


def test_parts_in_cells_and_in_text():
    scipy.io.savemat("x.mat", {"Br": cells_of(GOLDEN.real), "Bi": cells_of(GOLDEN.imag)})
    Path("x.py.txt").write_text(f"B_im = {GOLDEN.imag.tolist()}\nB_re = {GOLDEN.real.tolist()}")
    flat = GOLDEN.reshape(8, 4)
    Path("flat.txt").write_text(f"Br = {flat.real.tolist()}\nBi = {flat.imag.tolist()}")
    for name in ("x.mat", "x.py.txt", "flat.txt,size=2x2"):
        assert basis_in(name) == pytest.approx(GOLDEN), name


@pytest.mark.parametrize("name", ["x.h5", "x.hdf5", "x.dat", "x.mat", "x"])
@pytest.mark.parametrize("fields", [None, ("real", "imag"), ("Im", "Re")])
def test_plain_hdf5_has_its_axes_as_stated(name, fields, rng):
    h = stored = gaussian(rng, 50, 3, 2)
    if fields:
        parts = [h.imag if field.lower().startswith("im") else h.real for field in fields]
        stored = np.rec.fromarrays(parts, names=fields)
    save_hdf5(name, {"site": {"room": {"H": stored}}, "code": GOLDEN, "note": "words"})
    for key in ("site/room/H", "/site/room/H", "site.room.H", "site"):
        assert_same_channels(channels_in(f"{name},key={key}"), h)
    assert basis_in(f"{name},key=code") == pytest.approx(GOLDEN)


def test_hdf5_loads_one_dataset_and_opens_no_other_file():
    save_hdf5("other.h5", {"basis": GOLDEN[::-1]})
    with h5py.File("x.h5", "w", userblock_size=512) as file:
        file["B"], file["basis"] = GOLDEN, h5py.ExternalLink("other.h5", "basis")
        file["loop"], file["nothing"] = file["/"], h5py.Empty(float)
        file.create_dataset("huge", (10**6, 10**6, 2), complex, chunks=True)
        file.create_dataset("raw", (8, 2, 2), complex, external=[("other.h5", 0, 512)])
    assert basis_in("x.h5") == pytest.approx(GOLDEN)
    for key, message in ("huge", "limit"), ("raw", "another file"), ("basis", "no array called"):
        with pytest.raises(ValueError, match=message):
            basis_in(f"x.h5,key={key}")
    Path("cut.h5").write_bytes(Path("x.h5").read_bytes()[:900])
    with pytest.raises(ValueError, match="not a readable HDF5 file"):
        basis_in("cut.h5")


@pytest.mark.parametrize(
    ("axes", "shape"), [("n:tx", (300, 1, 2)), ("n:rx", (300, 2, 1)), ("tx:n", (300, 1, 2))]
)
@pytest.mark.parametrize("name", ["x.npz", "v7.mat"])
def test_a_single_antenna_needs_no_axis(name, axes, shape, rng):
    h = gaussian(rng, 300, 2)
    EVERY_SAVER[name](name, {"h": h.T if axes == "tx:n" else h})
    assert_same_channels(channels_in(f"{name},axes={axes}"), h.reshape(shape))
    with pytest.raises(ValueError, match=",axes=n:tx"):
        channels_in(name)


@pytest.mark.parametrize("name", ["x.txt", "x.m", "x.dat", "x.csv", "x.json", "x"])
def test_octaves_text_under_any_suffix(name, rng):
    h, points = gaussian(rng, 30, 2, 2), gaussian(rng, 1, 4)
    SAVERS["octave"](name, {"basis": PAGES, "h": h, "points": points})
    Path(name).write_text("# my set\n\n" + Path(name).read_text(), newline="\r")
    assert basis_in(name) == pytest.approx(GOLDEN)
    assert_same_channels(channels_in(name), h)
    assert stbc.scheme("golden", name) == stbc.scheme("golden", points[0])
