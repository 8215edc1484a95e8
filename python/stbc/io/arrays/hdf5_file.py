"""Lists an HDF5 file. MATLAB's -v7.3 and Octave's -hdf5 are such, with the axes in reverse."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .variables import TEXT, Variable, cells, kind_of, loaded

_NO_ARRAY = {"MATLAB_empty", "MATLAB_sparse", "MATLAB_object_decode"}


def hdf5_variables(path: Path, max_entries: int) -> list[Variable]:
    try:
        import h5py
    except ImportError:
        raise ValueError("it needs h5py: pip install h5py, or save with -v7 or NumPy") from None

    def variable(name: str, item: Any) -> Variable:
        held = np.array(item.attrs.get("MATLAB_class", "")).astype(str)
        marks = {*item.attrs, *item.parent.attrs}
        # Data that lies elsewhere would open a file that the user never named.
        is_here = isinstance(item, h5py.Dataset) and not (item.external or item.is_virtual)
        if not is_here or item.shape is None or marks & _NO_ARRAY:
            return Variable(name, (), "empty, sparse, an object, or in another file")
        is_reversed = marks & {"MATLAB_class", "OCTAVE_NEW_FORMAT"}
        shape = item.shape[::-1] if is_reversed else item.shape
        if held == "cell":
            members = (variable("", item.file[place]) for row in item for place in row.ravel())
            return cells(name, shape, lambda: members, max_entries)
        if held == "char":
            rows = ("".join(map(chr, item[:, row])) for row in range(shape[0]))
            return Variable(name, shape, TEXT, lambda: np.array([*rows]))
        if h5py.check_string_dtype(item.dtype):
            return Variable(name, shape, TEXT, lambda: np.array(item.asstr()[()], str))
        kind = "logical" if held == "logical" else kind_of(item.dtype)
        return Variable(name, shape, kind, lambda: item[...].T if is_reversed else item[...])

    def load(place: str, name: str) -> np.ndarray:
        with h5py.File(path, "r") as file:
            return variable(name, file[place]).load()

    places: list[str] = []
    with h5py.File(path, "r") as file:
        file.visit(places.append)  # it follows no links
        items = {place: file[place] for place in ["/", *places] if place[0] != "#"}
        datasets = {place: item for place, item in items.items() if isinstance(item, h5py.Dataset)}
        found = {place: variable(place.replace("/", "."), item) for place, item in datasets.items()}
        # A constellation's labels are small enough to be kept as an attribute.
        kept = {f"{p}/labels".strip("/"): item.attrs.get("labels") for p, item in items.items()}
    labels = [loaded(p.replace("/", "."), np.array(a)) for p, a in kept.items() if a is not None]
    return [v._replace(load=partial(load, place, v.name)) for place, v in found.items()] + labels
