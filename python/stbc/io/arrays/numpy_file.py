"""Lists NumPy's .npy and .npz files from their headers. Nothing is unpickled."""

import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np

from .variables import Variable, check_size, kind_of


def npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    """The shape, whether the order is Fortran's, and the type."""
    form = np.lib.format
    try:
        is_first = form.read_magic(file) == (1, 0)
        return (form.read_array_header_1_0 if is_first else form.read_array_header_2_0)(file)
    except Exception as error:  # its parser raises several types
        raise ValueError(f"the header is damaged: {error}") from error


def npy_variables(path: Path, max_entries: int) -> Iterator[Variable]:
    yield _variable("", lambda: path.open("rb"), max_entries)


def npz_variables(path: Path, max_entries: int) -> Iterator[Variable]:
    archive = zipfile.ZipFile(path)  # it closes when the last of its variables is dropped
    for member in filter(lambda name: name.endswith(".npy"), archive.namelist()):
        yield _variable(member.removesuffix(".npy"), partial(archive.open, member), max_entries)


def _variable(name: str, opened: Callable[[], IO[bytes]], max_entries: int) -> Variable:
    with opened() as file:
        shape, _, dtype = npy_header(file)

    def load() -> np.ndarray:
        check_size((*shape, dtype.itemsize // 32), max_entries)  # strings may be of any length
        with opened() as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    return Variable(name, shape, "pickled objects" if dtype.hasobject else kind_of(dtype), load)
