"""Tells a container's format by its content, and lists its variables."""

import re
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import numpy as np

from ..files import start_of
from .hdf5_file import hdf5_variables
from .json_file import json_variables
from .matlab_file import mat_variables
from .numpy_file import npy_variables, npz_variables
from .octave_file import octave_variables
from .variables import TooLarge, Variable, check_size, part_names

# How each format starts, and the suffixes that tell it if the start does not.
_FORMATS: dict[str, tuple[bytes, str, Callable[[Path, int], Iterable[Variable]]]] = {
    ".npy": (rb"\x93NUMPY", ".npy", npy_variables),
    ".npz": (rb"PK\x03\x04", ".npz", npz_variables),
    "MATLAB -v7.3": (rb"MATLAB 7\.3", "", hdf5_variables),
    "MATLAB (-v7)": (rb"MATLAB \d", ".mat", mat_variables),
    "HDF5": (rb"(?s)(.{512})?\x89HDF", ".h5 .hdf5", hdf5_variables),
    "Octave": (rb"\W*?([#%][^\r\n]*[\r\n]\s*)*[#%] name: .*\s+[#%] type: ", "", octave_variables),
    "JSON": (rb'[^\w#%{[]*\{[\s\0]*"', ".json", json_variables),
}


def format_of(path: Path) -> str | None:
    """None for plain text."""
    start, suffix = start_of(path, 1024), path.suffix.lower()
    found = [name for name, (magic, _, _) in _FORMATS.items() if re.match(magic, start)]
    found += [name for name, (_, suffixes, _) in _FORMATS.items() if suffix in suffixes.split()]
    return found[0] if found else None


def is_matlab_file(path: Path) -> bool:
    return str(format_of(path)).startswith(("MATLAB", "Octave"))


def list_variables(path: Path, max_entries: int) -> list[Variable]:
    name = format_of(path) or ""
    try:
        variables = [*_FORMATS[name][2](path, max_entries)]
    except Exception as error:  # on damaged input these readers raise a dozen types
        raise ValueError(f"not a readable {name} file: {error}") from error
    return [v._replace(load=partial(_load, v, max_entries)) for v in variables]


def _load(variable: Variable, max_entries: int) -> np.ndarray:
    try:
        check_size(variable.shape, max_entries)
        array = variable.load()
    except Exception as error:
        failure = TooLarge if isinstance(error, TooLarge) else ValueError
        raise failure(f"{variable} cannot be loaded: {error}") from error
    parts = part_names(array.dtype.names or ())
    return array[parts[0][0]] + 1j * array[parts[0][1]] if parts else array
