"""Reads and writes the basis matrices of a code."""

import json
import math
import re
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import numpy as np

from ... import _kernels
from ..._util.checks import one_of
from ..._util.inputs import regular_size, say_understood
from ...codes.code import Code, per_complex_symbol, size_problem
from ..files import read_text, replacing, start_of
from .array_file import Taken, is_array_file, is_matlab_file, list_variables, take
from .basis_text import parse_matrices
from .json_file import json_variables
from .variables import CELLS, Variable

FILE_OPTIONS = ("stack", "rows", "symbols", "key", "size")
MAX_FILE_BYTES = 1 << 20  # of text
_MAX_ENTRIES = 1 << 17
_LARGEST_BASIS = 2 * _kernels.MAX_SYMBOLS * _kernels.MAX_TX * _kernels.MAX_SLOTS  # as pairs

Note = Callable[[str], object]


def read_code(path: Path, options: Mapping[str, str]) -> Code:
    """The code in a file; docs/files.md explains the formats and `options`."""
    regular_size(path)
    notes: list[str] = []
    try:
        code = _read(path, options, notes.append)
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path}: {error}") from error
    is_tall = "rows" not in options and code.n_tx > code.n_slots > 1
    found = f"{code.rank} matrices of {code.n_tx} antennas by {code.n_slots} slots"
    advice = "; if the rows are time slots, add ,rows=time" * is_tall
    say_understood(f"{path}: {', '.join([found, *notes])}{advice}", assumed=is_tall)
    return code


def is_exported(path: Path) -> bool:
    """Whether `write_code` could have written this file, so that it holds a basis and no more."""
    try:
        if is_array_file(path):
            names = {variable.name for variable in list_variables(path, _MAX_ENTRIES)}
            is_plain = names in ({""}, {"basis", "stack"})
        else:
            is_plain = start_of(path).startswith((b"[[[", b'{"stack": "first", "real"'))
        options = {"stack": "first"} if path.suffix.lower() == ".npy" else {}
        return is_plain and _read(path, options | {"rows": "antennas"}, lambda _: None).rank > 0
    except (ValueError, TypeError):
        return False


def write_code(code: Code, path: Path) -> str:
    """Writes the format that the suffix names; returns a scheme string that reads it back."""
    suffix = one_of("the suffix", path.suffix.lower(), (".npy", ".npz", ".mat", ".json", ".txt"))
    basis = code.basis
    with replacing(path) as file:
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


def _read(path: Path, options: Mapping[str, str], note: Note) -> Code:
    key, fits = options.get("key"), partial(_fits, "size" in options)
    is_json = path.suffix.lower() == ".json"
    if is_array_file(path):
        taken = take(list_variables(path, _MAX_ENTRIES), key, "basis", fits)
    elif re.match(r'\s*\{\s*"', text := read_text(path, MAX_FILE_BYTES)) or is_json:
        taken = take(json_variables(text), key, "basis", fits)
    else:
        taken = Taken(parse_matrices(text, key, note), False, "", "first")
    if taken.said:
        note(f"from {taken.said}")
    return Code(_arrange(taken, is_matlab_file(path), options, note))


def _fits(takes_tables: bool, variable: Variable) -> bool:
    shape = variable.shape
    is_table = takes_tables and len(shape) == 2 and min(shape) > 1
    is_stack = variable.kind == CELLS or len(shape) in (3, 4)
    return (is_table or is_stack) and math.prod(shape) <= _LARGEST_BASIS


def _arrange(taken: Taken, matlab: bool, options: Mapping[str, str], note: Note) -> np.ndarray:
    """Brings the array to shape (K, n_tx, n_slots)."""
    array, size = taken.array, options.get("size")
    stack = "first" if taken.is_cells else options.get("stack") or taken.stack
    if array.ndim == 4 and array.shape[-1] == 2 and array.dtype.kind != "c":
        array = array[..., 0] + 1j * array[..., 1]
        note("with real and imaginary parts along the last axis")
    if array.ndim == 2:
        array, stack = _cut_table(array, size), options.get("stack", "first")
        note("cut from one table by rows")
    if array.ndim != 3:
        raise ValueError(f"expected a stack of matrices, got an array of shape {array.shape}")
    if not stack:
        note(f"stack={(stack := _infer_stack(array.shape, matlab))}")
    if one_of("option stack", stack, ("first", "last")) == "last":
        array = np.moveaxis(array, -1, 0)
    if size not in (None, found := "{}x{}".format(*array.shape[1:])):
        raise ValueError(f"its matrices are {found}, not size={size}")

    rows = options.get("rows")
    if (
        rows is None
        and array.shape[1] > array.shape[2] > 1
        and size_problem((1, array.shape[1], 1))
    ):
        note(f"rows={(rows := 'time')}")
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
