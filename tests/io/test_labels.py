"""A constellation's labels, wherever they are kept."""

import json
import logging
import re
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from command import stbc as command
from containers import EVERY_SAVER, SAVERS
from gnuradio import stbc

RING = np.exp(2j * np.pi * np.arange(8) / 8) * np.linspace(1, 2, 8)
LABELS = np.array([3, 0, 6, 1, 7, 2, 4, 5])
BITS = LABELS[:, None] >> [2, 1, 0] & 1
LABELLED = stbc.scheme("alamouti", dict(zip(LABELS, RING, strict=True)))
UNLABELLED = stbc.scheme("alamouti", RING)

FORMS = {
    "numbers": LABELS[None] * 1.0,
    "from 1": LABELS[:, None] + 1.0,
    "rows of bits": BITS * 1.0,
    "columns of bits": BITS.T * 1.0,
    "logical": BITS > 0,
}
every_container = pytest.mark.parametrize(("name", "save"), EVERY_SAVER.items(), ids=EVERY_SAVER)


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(name):
    return stbc.scheme(f"alamouti:{name}")


def advice_on(name):
    with pytest.raises(ValueError) as caught:
        read(name)
    return re.findall(r",\w+=[\w.+]+", str(caught.value))


@every_container
@pytest.mark.parametrize("labels", FORMS.values(), ids=FORMS)
def test_labels_in_a_second_variable_are_taken_or_asked_for(name, save, labels):
    save(name, {"X": RING[None], "Labels": labels})
    assert read(name) == LABELLED
    save(name, {"X": RING[None], "L": labels})
    assert advice_on(f"{name},points=X") == [",labels=L", ",labels=none"]
    assert read(f"{name},labels=L") == read(f"{name},points=X,labels=L") == LABELLED
    assert read(f"{name},points=X,labels=none") == UNLABELLED


@every_container
def test_points_in_two_parts(name, save):
    save(name, {"I": RING.real[None], "Q": RING.imag[None], "labels": LABELS[None] * 1.0})
    assert read(name) == LABELLED
    save(name, {"a": RING.real[None], "b": RING.imag[None]})
    assert advice_on(name) == [",points=NAME", ",points=RE+IM"]
    assert read(f"{name},points=a+b") == UNLABELLED


@pytest.mark.parametrize("form", ["v7", "v7.3"])
def test_the_characters_of_dec2bin(form):
    rows = np.array([f"{label:03b}" for label in LABELS])
    labels = rows if form == "v7" else rows[:, None]
    SAVERS[form]("p.mat", {"points": RING[None], "labels": labels})
    assert read("p.mat") == LABELLED


def test_labels_that_cannot_be_read_are_not_passed_over():
    np.savez("p.npz", points=RING, labels=LABELS.astype(object))
    np.savez("short.npz", points=RING, labels=LABELS[:4])
    np.savez("twice.npz", points=RING, labels=LABELS // 2)
    for name, message in ("p", "pickled"), ("short", "each of 8"), ("twice", "once each"):
        with pytest.raises(ValueError, match=message):
            read(f"{name}.npz")
    np.savez("count.npz", points=RING, bits=3)
    assert read("count.npz") == UNLABELLED


def test_each_group_has_its_own_labels():
    groups = {"a": {"points": RING, "labels": LABELS}, "b": {"points": RING}}
    EVERY_SAVER["x.h5"]("p.h5", groups)
    assert read("p.h5,points=a") == read("p.h5,points=b/points,labels=a/labels") == LABELLED
    assert advice_on("p.h5,points=b") == [",labels=a.labels", ",labels=none"]


@pytest.mark.parametrize("holder", ["/", "set", "set/X"])
@pytest.mark.parametrize("labels", [LABELS, [f"{label:03b}" for label in LABELS]])
def test_labels_in_an_attribute(holder, labels):
    with h5py.File("p.h5", "w") as file:
        file["set/X"] = RING
        file[holder].attrs["labels"] = labels
    assert read("p.h5") == LABELLED


def test_labels_in_text():
    points = ", ".join(f"{x:.17g}" for x in RING)
    pairs = RING.view(float).reshape(8, 2)
    Path("p.m").write_text(f"M = 8;\nX = [{points}];\nlabels = {LABELS + 1};\n")
    content = {"points": pairs.tolist(), "bits": [f"{label:03b}" for label in LABELS]}
    Path("p.json").write_text(json.dumps(content))
    np.savetxt("p.txt", np.c_[LABELS, pairs], header="label re im")
    np.savetxt("p.dat", np.c_[pairs, LABELS + 1])
    for name in ("p.m", "p.json", "p.txt", "p.dat"):
        assert read(name) == LABELLED, name
        assert read(f"{name},labels=none") == UNLABELLED, name
    for header, column in ("symbol,re,im", "symbol"), (",re,im", "unnamed"):
        np.savetxt("p.csv", np.c_[LABELS, pairs], delimiter=",", header=header, comments="")
        assert advice_on("p.csv") == [f",labels={column}", ",labels=none"]
        assert read(f"p.csv,labels={column}") == LABELLED


def test_points_as_julia_shows_them():
    rows = "".join(f" {x.real:.17g} {x.imag:+.17g}im\n" for x in RING)
    Path("p.txt").write_text("8-element Vector{ComplexF64}:\n" + re.sub(r"(\d [+-])", r"\1 ", rows))
    assert read("p.txt") == UNLABELLED


def test_labels_in_a_second_file(caplog):
    caplog.set_level(logging.INFO)
    np.save("p.npy", RING)
    (folder := Path("own").resolve()).mkdir()
    np.save("own/a.npy", LABELS)
    np.savetxt("own/b.txt", BITS)
    Path("own/c.csv").write_text("bits\n" + "".join(f"{label:03b}\n" for label in LABELS))
    scipy.io.savemat("own/d.mat", {"M": 8, "map": LABELS + 1})
    for path in sorted(folder.iterdir()):
        assert read(f"p.npy,labels={path}") == LABELLED, path
        assert stbc.scheme("alamouti", f"p.npy,labels=own/{path.name}") == LABELLED
    assert caplog.messages[-1].endswith("with labels from own/d.mat (1x8, real), counted from 1")
    with pytest.raises(ValueError, match=r"no array called 'absent\.txt'"):
        read("p.npy,labels=absent.txt")
    with pytest.raises(ValueError, match="no option 'labels'"):
        read("psk8,labels=own/a.npy")


def test_a_result_names_the_labelled_points_and_their_file_is_kept():
    np.save("p.npy", RING)
    np.savetxt("labels.txt", LABELS)
    scheme, before = "alamouti:p.npy,labels=labels.txt", Path("labels.txt").read_bytes()
    command("sim", "--scheme", scheme, "--snr", 0, "--errors", 5, "-o", "out.csv")
    assert str(LABELLED) in Path("out.csv").read_text()
    Path("in").write_bytes(b"data")
    done = command("loopback", "in", "--scheme", scheme, "-o", "labels.txt", status=2)
    assert "is an input of this run" in done.stderr
    assert Path("labels.txt").read_bytes() == before
