"""Lists a MATLAB -v7.3 file, which is HDF5 with the axes in reverse."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .variables import (
    CELLS,
    COMPLEX,
    REAL,
    TEXT,
    Refusal,
    Variable,
    check_size,
    stack_cells,
    unreadable,
)

_MAX_DEPTH = 8


def hdf5_variables(path: Path, max_entries: int) -> Iterator[Variable]:
    try:
        import h5py
    except ImportError:
        raise Refusal(
            "MATLAB's -v7.3 format needs h5py: pip install h5py, or save with -v7"
        ) from None

    def load(place: str, name: str) -> np.ndarray:
        with h5py.File(path, "r") as file:
            if _kind(item := file[place]) != CELLS:
                return _array(item, max_entries)
            check_size(item.shape, max_entries)
            cells = [file[reference] for reference in item[()].ravel()]
            check_size((sum(getattr(cell, "size", 0) for cell in cells),), max_entries)
            arrays = [
                _array(c, max_entries) if _kind(c) in (REAL, COMPLEX) else None for c in cells
            ]
        return stack_cells(name, arrays, max_entries)

    def walk(group: Any, prefix: str) -> Iterator[Variable]:
        for key in group:
            # A link of another kind would open a file that the user never named.
            if key.startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
                continue
            item, name = group[key], prefix + key
            if _class_of(item) == "struct" and _is_group(item) and name.count(".") < _MAX_DEPTH:
                yield from walk(item, f"{name}.")
            elif kind := _kind(item):
                yield Variable(name, item.shape[::-1], kind, partial(load, item.name, name))
            else:
                yield unreadable(name, "empty, logical, sparse or an object")

    with h5py.File(path, "r") as file:
        yield from walk(file, "")


def _is_group(item: Any) -> bool:
    return not hasattr(item, "dtype")


def _class_of(item: Any) -> str:
    return str(np.array(item.attrs.get("MATLAB_class", "")).astype(str))


def _kind(item: Any) -> str | None:
    if _is_group(item) or item.attrs.get("MATLAB_empty") or item.external or item.is_virtual:
        return None
    held = _class_of(item)
    if held in ("double", "single") or held.startswith(("int", "uint")):
        return COMPLEX if item.dtype.names or item.dtype.kind == "c" else REAL
    return {"cell": CELLS, "char": TEXT}.get(held)


def _array(item: Any, max_entries: int) -> np.ndarray:
    check_size(item.shape[::-1], max_entries)
    data = item[()].T
    if _kind(item) == TEXT:
        return np.array("".join(map(chr, data.ravel())))
    return data["real"] + 1j * data["imag"] if data.dtype.names else data
