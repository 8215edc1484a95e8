"""Reads and writes the basis matrices of a code."""

import json
import logging
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..._checks import one_of
from ...codes.code import Code, per_complex_symbol, size_problem
from ..files import decode_text, replacing
from .array_file import choose_array, is_array_file, is_matlab_file, read_arrays
from .basis_text import parse_matrices, parse_number

FILE_OPTIONS = ("stack", "rows", "symbols", "key", "size")
MAX_FILE_BYTES = 1 << 20
_MAX_ENTRIES = 1 << 17

_log = logging.getLogger(__name__)


def read_code(path: Path, options: Mapping[str, str]) -> Code:
    """The code in a file; docs/codes.md explains the formats and `options`."""
    try:
        if not path.is_file():
            raise ValueError("this is not a regular file")
        if path.stat().st_size > MAX_FILE_BYTES:
            raise ValueError(f"a basis file may have at most {MAX_FILE_BYTES} bytes")
        array, stack = _read_array(path, options.get("key"))
        return Code(_arrange(array, stack, is_matlab_file(path), options))
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror}") from error
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path}: {error}") from error


def write_code(code: Code, path: Path) -> str:
    """Writes the format that the suffix names; returns a scheme string that reads it back."""
    suffix = one_of("the suffix", path.suffix.lower(), (".npy", ".npz", ".mat", ".json", ".txt"))
    basis = code.basis
    with replacing(path) as scratch, scratch.open("wb") as file:
        if suffix == ".npy":
            np.save(file, basis)
        elif suffix == ".npz":
            np.savez(file, basis=basis, stack="first")
        elif suffix == ".mat":
            import scipy.io

            scipy.io.savemat(file, {"basis": np.moveaxis(basis, 0, -1), "stack": "last"})
        elif suffix == ".json":
            content = {"stack": "first", "real": basis.real.tolist(), "imag": basis.imag.tolist()}
            file.write(json.dumps(content).encode())
        else:
            rows = ([", ".join(f"{x:.17g}" for x in row) for row in matrix] for matrix in basis)
            matrices = ("[[" + "],\n  [".join(matrix) + "]]" for matrix in rows)
            file.write(("[" + ",\n\n ".join(matrices) + "]\n").encode())
    return f"{path},stack=first" if suffix == ".npy" and code.rank <= code.n_slots else str(path)


def _read_array(path: Path, key: str | None) -> tuple[np.ndarray, str | None]:
    """The numbers, and the axis that counts matrices if the file says so."""
    if is_array_file(path):
        arrays = read_arrays(path, _MAX_ENTRIES)
        stated = arrays.get("stack", np.empty(0))
        stack = str(stated.ravel()[0]) if stated.dtype.kind == "U" and stated.size else None
        return choose_array(arrays, key, "basis"), stack
    text = decode_text(path.read_bytes())
    if path.suffix.lower() != ".json" and not re.match(r'\s*\{\s*"', text):
        return np.array(parse_matrices(text)), "first"
    try:
        content = json.loads(text, parse_int=float)
        stack = content.pop("stack", None) if isinstance(content, dict) else None
        return _from_json(content, key), stack
    except json.JSONDecodeError as error:
        raise ValueError(f"not valid JSON: {error}") from None
    except RecursionError:
        raise ValueError("its lists are nested too deeply") from None


def _from_json(content: Any, key: str | None = None) -> np.ndarray:
    if isinstance(content, dict):
        for real, imaginary in (("real", "imag"), ("re", "im")):
            if real in content and imaginary in content:
                parts = _from_json([content[real], content[imaginary]])
                return np.asarray(parts[0] + 1j * parts[1])
        names = [key] if key else ["basis"] if "basis" in content else list(content)
        nested = {
            n: _from_json(content[n]) for n in names if isinstance(content.get(n), list | dict)
        }
        return choose_array(nested, key, "basis")
    if isinstance(content, list):
        items = [_from_json(item) for item in content]
        for number, item in enumerate(items, 1):
            if item.shape != items[0].shape:
                what = {1: "row", 2: "matrix"}.get(item.ndim, "item")
                raise ValueError(f"{what} {number} has shape {item.shape}, unlike the first")
        return np.array(items)
    if isinstance(content, str):
        return np.array(parse_number(content))
    if not isinstance(content, float):
        raise ValueError(f"{json.dumps(content)} is not a number")
    return np.array(content)


def _arrange(
    array: np.ndarray, stack: str | None, matlab: bool, options: Mapping[str, str]
) -> np.ndarray:
    """Brings the array to shape (K, n_tx, n_slots)."""
    if array.ndim == 4 and array.shape[-1] == 2 and array.dtype.kind != "c":
        array = array[..., 0] + 1j * array[..., 1]
    if array.ndim == 2:
        array, stack = _cut_table(array, options.get("size")), "first"
    if array.ndim != 3:
        raise ValueError(f"expected a stack of matrices, got an array of shape {array.shape}")
    stack = options.get("stack", stack) or _infer_stack(array.shape, matlab)
    if one_of("option stack", stack, ("first", "last")) == "last":
        array = np.moveaxis(array, -1, 0)

    rows = options.get("rows")
    if rows is None and array.shape[1] > array.shape[2] > 1:
        if size_problem((1, array.shape[1], 1)):
            rows = "time"
        else:
            _log.warning(
                "reading %d antennas by %d slots; if the rows are time slots, add ,rows=time",
                *array.shape[1:],
            )
    if one_of("option rows", rows or "antennas", ("antennas", "time")) == "time":
        array = array.swapaxes(1, 2)
    symbols = one_of("option symbols", options.get("symbols", "real"), ("real", "complex"))
    return per_complex_symbol(array) if symbols == "complex" else array


def _cut_table(table: np.ndarray, size: str | None) -> np.ndarray:
    match = re.fullmatch(r"([1-9]\d?)x([1-9]\d?)", size or "")
    if match is None:
        raise ValueError(
            f"it holds one table of {table.shape[0]} by {table.shape[1]}, so the size of a matrix "
            "is ambiguous; put blank lines between the matrices, or add ,size=ROWSxCOLUMNS"
        )
    rows, columns = int(match[1]), int(match[2])
    if table.shape[1] not in (columns, rows * columns) or table.size % (rows * columns):
        raise ValueError(f"a table of shape {table.shape} does not split into {size} matrices")
    return table.reshape(-1, rows, columns)


def _infer_stack(shape: tuple[int, ...], matlab: bool) -> str:
    """A code has more matrices than a matrix has rows or columns, so the long axis counts them."""
    readings = {"first": shape, "last": (shape[2], shape[0], shape[1])}
    usual, other = ("last", "first") if matlab else ("first", "last")
    usual_count = readings[usual][0]
    count, rows, columns = readings[other]
    if usual_count > count or count > 2 * rows * columns:
        return usual
    if count >= usual_count * (2 if rows == columns else 4) > 2:
        return other
    described = {axis: "{} matrices of {}x{}".format(*sizes) for axis, sizes in readings.items()}
    raise ValueError(
        f"shape {shape} is ambiguous: add ,stack=first for {described['first']} along the first "
        f"axis, or ,stack=last for {described['last']} along the last"
    )
