"""Lists a MATLAB file up to -v7, and has SciPy load one variable of it at a time.

SciPy's own listing fails on a string or a table, and says nothing of what a cell or struct costs.
"""

import io
import struct
import warnings
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from .variables import (
    COMPLEX,
    REAL,
    TEXT,
    Refusal,
    TooLarge,
    Variable,
    cells,
    check_size,
    unpack,
    unreadable,
)

_HEADER_BYTES, _TAG_BYTES, _HEAD_BYTES = 128, 8, 1024
_COMPRESSED = 15
_CELL, _STRUCT, _CHAR, _NUMERIC, _OPAQUE = 1, 2, 4, range(6, 16), 17
_IS_COMPLEX, _IS_LOGICAL = 0x800, 0x200
_BYTES_PER_ENTRY = 32  # in a cell array of complex 2x2 matrices


def mat_variables(path: Path, max_entries: int) -> Iterator[Variable]:
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
    if header[-2:] not in (b"IM", b"MI"):
        yield from _version_4(path, max_entries)
        return
    order, position = "<" if header[-2:] == b"IM" else ">", _HEADER_BYTES
    while position + _TAG_BYTES <= path.stat().st_size:
        head, end = _element(path, order, position, _HEAD_BYTES)
        flags, shape, name, size = _describe(head, order)
        kind = flags & 255
        get = partial(_load, path, header, position, name, shape, size, max_entries)
        position = end
        if not name:  # where MATLAB keeps the content of objects
            continue
        if kind == _STRUCT:
            try:
                yield from unpack(name, get, get(), max_entries)
            except TooLarge:
                yield unreadable(name, "a struct past the limit; save the array alone", TooLarge)
            except Exception:  # SciPy raises a dozen types, and the struct may not be wanted
                yield unreadable(name, "a struct that cannot be read; save the array alone")
        elif kind == _CELL:
            yield cells(name, shape, get, max_entries)
        elif kind == _CHAR or (kind in _NUMERIC and not flags & _IS_LOGICAL):
            held = TEXT if kind == _CHAR else COMPLEX if flags & _IS_COMPLEX else REAL
            yield Variable(name, shape, held, get)
        else:
            yield unreadable(name, "logical, sparse or an object")


def _element(path: Path, order: str, position: int, most: int) -> tuple[bytes, int]:
    """At most so many bytes of the variable at `position`, unpacked; and the next position."""
    with path.open("rb") as file:
        file.seek(position)
        kind, size = struct.unpack(f"{order}II", tag := file.read(_TAG_BYTES))
        if kind == _COMPRESSED:
            data = zlib.decompressobj().decompress(file.read(min(size, 2 * most)), most)
        else:
            data = tag + file.read(min(size, most))
    return data, position + _TAG_BYTES + size


def _describe(head: bytes, order: str) -> tuple[int, tuple[int, ...], str, int]:
    """The flags, shape and name of a variable, and its size unpacked."""
    size, flags = struct.unpack_from(f"{order}4xI8xI", head)
    position, shape = 24, ()
    if flags & 255 != _OPAQUE:
        (length,) = struct.unpack_from(f"{order}4xI", head, position)
        shape = struct.unpack_from(f"{order}{length // 4}i", head, position + _TAG_BYTES)
        position += _TAG_BYTES + length + -length % 8
    kind, length = struct.unpack_from(f"{order}II", head, position)
    start, length = (4, kind >> 16) if kind >> 16 else (_TAG_BYTES, length)  # short ones are packed
    return flags, shape, head[position + start :][:length].decode("latin-1"), _TAG_BYTES + size


def _load(
    path: Path, header: bytes, position: int, name: str, shape: tuple, size: int, max_entries: int
) -> Any:
    check_size(shape, max_entries)
    if size > _BYTES_PER_ENTRY * max_entries + _HEAD_BYTES:
        raise TooLarge(f"{name} is past the limit of {max_entries} entries")
    data, _ = _element(path, "<" if header[-2:] == b"IM" else ">", position, size)
    if len(data) < size:
        raise Refusal(f"the file ends inside {name}")
    return _loadmat(io.BytesIO(header + data), name)


def _version_4(path: Path, max_entries: int) -> Iterator[Variable]:
    import scipy.io

    def load(name: str, shape: tuple[int, ...]) -> Any:
        check_size(shape, max_entries)
        return _loadmat(path, name)

    for name, shape, kind in scipy.io.whosmat(path, appendmat=False):
        if kind == "double":
            yield Variable(name, shape, COMPLEX, partial(load, name, shape))


def _loadmat(file: Any, name: str) -> Any:
    import scipy.io  # slow to import, and rarely needed

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return scipy.io.loadmat(file, appendmat=False, variable_names=[name])[name]
