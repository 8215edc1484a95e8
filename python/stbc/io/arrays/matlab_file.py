"""Lists a MATLAB file up to -v7, and has SciPy load one variable of it at a time.

SciPy's own listing fails on a string or a table, and says nothing of what a cell or struct costs.
"""

import io
import struct
import warnings
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .variables import COMPLEX, REAL, TEXT, TooLarge, Variable, cells, loaded

_HEADER_BYTES, _TAG_BYTES, _HEAD_BYTES = 128, 8, 1024
_COMPRESSED = 15
_CELL, _STRUCT, _CHAR, _NUMERIC, _OPAQUE = 1, 2, 4, range(6, 16), 17
_IS_COMPLEX, _IS_LOGICAL = 0x800, 0x200
_BYTES_PER_ENTRY = 32  # in a cell array of complex 2x2 matrices


def mat_variables(path: Path, max_entries: int) -> Iterator[Variable]:
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
    if header[-2:] not in (b"IM", b"MI"):  # -v4, which holds only matrices and packs nothing
        yield from (loaded(*pair) for pair in _loadmat(path).items() if hasattr(pair[1], "ravel"))
        return

    def load(name: str, position: int, size: int) -> Any:
        if size > _BYTES_PER_ENTRY * max_entries + _HEAD_BYTES:
            raise TooLarge(f"it is past the limit of {max_entries} entries")
        return _loadmat(io.BytesIO(header + _element(path, order, position, size)[0]))[name]

    order, position = "<" if header[-2:] == b"IM" else ">", _HEADER_BYTES
    while position + _TAG_BYTES <= path.stat().st_size:
        head, end = _element(path, order, position, _HEAD_BYTES)
        flags, shape, name, size = _describe(head, order)
        kind, get, position = flags & 255, partial(load, name, position, size), end
        if kind == _STRUCT:
            try:
                yield from _members(name, get, get(), max_entries)
            except Exception as error:  # SciPy raises a dozen types, and it may not be wanted
                yield Variable(name, (), f"a struct that cannot be read: {error}")
        elif kind == _CELL:
            yield cells(name, shape, get, max_entries)
        elif name and (kind == _CHAR or kind in _NUMERIC):  # objects keep data under no name
            held = TEXT if kind == _CHAR else COMPLEX if flags & _IS_COMPLEX else REAL
            yield Variable(name, shape, "logical" if flags & _IS_LOGICAL else held, get)
        elif name:
            yield Variable(name, (), "logical, sparse or an object")


def _members(name: str, get: Callable[[], Any], value: Any, limit: int) -> Iterator[Variable]:
    """The variables in a `value` as SciPy loads it. They `get` it again, so none is kept alive."""
    if not isinstance(value, np.ndarray) or (value.dtype.names and value.size != 1):
        yield Variable(name, (), "sparse, a struct array or an object")
    elif value.dtype.names:
        for field in value.dtype.names:
            inner = partial(lambda field: get()[field].item(), field)
            yield from _members(f"{name}.{field}", inner, value[field].item(), limit)
    elif value.dtype == object:
        yield cells(name, value.shape, get, limit)
    else:
        yield loaded(name, value)._replace(load=get)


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


def _loadmat(file: Any) -> Any:
    import scipy.io  # slow to import, and rarely needed

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return scipy.io.loadmat(file, appendmat=False)
