"""Takes one array from a NumPy, MATLAB or Octave file, and loads no other."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..files import start_of
from .matlab_file import mat_variables
from .matlab_hdf5 import hdf5_variables
from .numpy_file import npy_variables, npz_variables
from .octave_file import octave_variables
from .variables import CELLS, TEXT, Refusal, Variable, choose, listing

_FORMATS = {
    npy_variables: rb"\x93NUMPY",
    npz_variables: rb"PK\x03\x04",
    hdf5_variables: rb"MATLAB 7\.3",
    mat_variables: rb"MATLAB \d",
    octave_variables: rb"(\xef\xbb\xbf)?([#%].*\s+)?[#%] name: .*\s+[#%] type: ",
}
_BY_SUFFIX = {".npy": npy_variables, ".npz": npz_variables, ".mat": mat_variables}

Lister = Callable[[Path, int], Iterator[Variable]]


class Taken(NamedTuple):
    array: np.ndarray
    is_cells: bool  # then its first axis counts them
    said: str  # which variable it is
    stack: str | None = None  # the file's text variable of that name


def is_array_file(path: Path) -> bool:
    return _lister(path) is not None


def is_matlab_file(path: Path) -> bool:
    return _lister(path) not in (None, npy_variables, npz_variables)


def list_variables(path: Path, max_entries: int) -> list[Variable]:
    with _damage_reported(path):
        variables = (_lister(path) or mat_variables)(path, max_entries)
        return [v._replace(load=_damage_reported(path)(v.load)) for v in variables]


def take(
    variables: list[Variable], key: str | None, usual: str, fits: Callable[[Variable], bool]
) -> Taken:
    """As `variables.choose` chooses."""
    chosen = choose(variables, key, usual, fits)
    if (array := chosen.load()).dtype.kind not in "iufc":
        raise Refusal(f"{chosen} holds no numbers")
    stated = [v for v in variables if v.name == "stack" and v.kind == TEXT]
    left = [v.name for v in variables if v is not chosen and v not in stated]
    said = str(chosen) + f", not {listing(left)}" * bool(left)
    stack = "".join(stated[0].load().ravel()) if stated else None
    return Taken(array, chosen.kind == CELLS, said, stack)


def _lister(path: Path) -> Lister | None:
    start = start_of(path)
    found = (lister for lister, magic in _FORMATS.items() if re.match(magic, start))
    return next(found, _BY_SUFFIX.get(path.suffix.lower()))


@contextmanager
def _damage_reported(path: Path) -> Iterator[None]:
    try:
        yield
    except Refusal:
        raise
    except Exception as error:  # on damaged input these readers raise a dozen types
        if is_matlab_file(path):
            raise ValueError(
                f"not a readable .mat file ({error}). In MATLAB or Octave, save with -v7."
            ) from error
        raise ValueError(f"not a readable NumPy file ({error})") from error
