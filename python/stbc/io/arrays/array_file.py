"""Reads arrays of numbers from NumPy and MATLAB files. Nothing is unpickled."""

import math
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np


def is_array_file(path: Path) -> bool:
    return _format_of(path) != ""


def is_matlab_file(path: Path) -> bool:
    return _format_of(path) == "mat"


def read_arrays(path: Path, max_entries: int) -> dict[str, np.ndarray]:
    """All arrays in the file, by name. A MATLAB cell array has its cells on the last axis."""
    kind = _format_of(path)
    with _damage_reported(kind), path.open("rb") as file:
        if kind == "npy":
            return {"": _read_npy(file, max_entries)}
        if kind == "npz":
            with zipfile.ZipFile(file) as archive:
                return {
                    name.removesuffix(".npy"): _read_npy(archive.open(name), max_entries)
                    for name in archive.namelist()
                }
        return _read_mat(file, max_entries)


def choose_array(arrays: dict[str, np.ndarray], key: str | None, usual: str) -> np.ndarray:
    """The array that `key` names, or else the one called `usual`, or else the only likely one."""
    numeric = {name: array for name, array in arrays.items() if array.dtype.kind in "iufc"}
    if key is not None and key not in numeric:
        raise ValueError(f"it has no array of numbers called {key!r}, only: {', '.join(numeric)}")
    if (key or usual) in numeric:
        return numeric[key or usual]
    likely = [name for name, array in numeric.items() if array.ndim >= 3] or list(numeric)
    if not likely:
        raise ValueError("it holds no array of numbers")
    if len(likely) > 1:
        raise ValueError(f"it holds several arrays ({', '.join(likely)}); add ,key=NAME")
    return numeric[likely[0]]


def _format_of(path: Path) -> str:
    with path.open("rb") as file:
        start = file.read(12)
    for magic, kind in ((b"\x93NUMPY", "npy"), (b"PK\3\4", "npz"), (b"MATLAB ", "mat")):
        if start.startswith(magic) and (kind != "mat" or start[7:8].isdigit()):
            return kind
    suffix = path.suffix.lower()[1:]
    return suffix if suffix in ("npy", "npz", "mat") else ""


class _Refusal(ValueError):
    """A message of our own, as opposed to a library's."""


@contextmanager
def _damage_reported(kind: str) -> Iterator[None]:
    try:
        yield
    except _Refusal:
        raise
    except Exception as error:  # on damaged input these readers raise a dozen types
        advice = " In MATLAB or Octave, save with -v7." if kind == "mat" else ""
        raise ValueError(f"not a readable .{kind} file ({error}).{advice}") from error


def _check_size(shape: tuple[int, ...], max_entries: int) -> None:
    if math.prod(shape) > max_entries:
        raise _Refusal(f"an array of shape {shape} is past the limit of {max_entries} entries")


def _read_npy(file: IO[bytes], max_entries: int) -> np.ndarray:
    version = np.lib.format.read_magic(file)
    read_header = (
        np.lib.format.read_array_header_1_0
        if version == (1, 0)
        else np.lib.format.read_array_header_2_0
    )
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        raise _Refusal("it holds pickled objects, which are never loaded; save a complex array")
    _check_size(
        (*shape, math.ceil(dtype.itemsize / 32)) if dtype.itemsize > 32 else shape, max_entries
    )
    file.seek(0)
    return np.lib.format.read_array(file, allow_pickle=False)


def _read_mat(file: IO[bytes], max_entries: int) -> dict[str, np.ndarray]:
    import scipy.io  # slow to import, and rarely needed

    if file.read(10) == b"MATLAB 7.3":
        raise _Refusal("MATLAB's -v7.3 format is not supported; save with -v7")
    file.seek(0)
    for _, shape, _ in scipy.io.whosmat(file):
        _check_size(shape, max_entries)
    file.seek(0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        contents = scipy.io.loadmat(file)
    arrays = {name: value for name, value in contents.items() if isinstance(value, np.ndarray)}
    for name, array in arrays.items():
        cells = list(array.ravel("F")) if array.dtype == object else []
        if cells and all(np.ndim(cell) == 2 for cell in cells):
            for number, cell in enumerate(cells, 1):
                if cell.shape != cells[0].shape:
                    raise _Refusal(f"matrix {number} of {name} is {cell.shape}, unlike the first")
            arrays[name] = np.stack(cells, axis=-1)
    return arrays
