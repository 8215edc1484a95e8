"""Reads and writes the basis matrices of a code."""

import json
import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path

import numpy as np

from ... import _kernels
from ..._util.checks import one_of
from ..._util.inputs import regular_size, say_understood
from ...codes.code import Code, per_complex_symbol, size_problem
from ..files import read_text, replacing, start_of
from .array_file import format_of, is_matlab_file, list_variables
from .basis_text import MAX_TEXT_BYTES, Note, text_variables
from .choice import Taken, take
from .variables import CELLS, TEXT, Variable

FILE_OPTIONS = ("stack", "rows", "symbols", "key", "size", "layout")
_MAX_ENTRIES = 1 << 17
_LARGEST_BASIS = 2 * _kernels.MAX_SYMBOLS * _kernels.MAX_TX * _kernels.MAX_SLOTS  # as pairs
_PARTS = re.compile(r"(?i)(?<![a-z])re(al)?[\d_]{0,9}[,;\t ]{1,9}(\w{1,9}_)?im(ag)?(?![a-z])")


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
        if format_of(path) in (".npy", ".npz", "MATLAB (-v7)"):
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
    key, has_size = options.get("key"), "size" in options
    if format_of(path):
        taken = take(list_variables(path, _MAX_ENTRIES), key, "basis", partial(_fits, has_size))
    else:
        text = read_text(path, MAX_TEXT_BYTES)
        if "=" not in text and _PARTS.search(text):
            raise ValueError("its columns are real and imaginary parts; join them, as in 0.5-2i")
        variables = text_variables(text, note, key is None, has_size)
        taken, options = take(variables, key, "basis", bool), {"stack": "first", **options}
    note(f"from {taken.said}")
    return Code(_arrange(taken, path, options, note))


def _fits(takes_tables: bool, variable: Variable) -> bool:
    is_table = takes_tables and len(variable.shape) == 2 and min(variable.shape) > 1
    is_stack = variable.kind == CELLS or len(variable.shape) in (3, 4)
    return (is_table or is_stack) and variable.size <= _LARGEST_BASIS


def _arrange(taken: Taken, path: Path, options: Mapping[str, str], note: Note) -> np.ndarray:
    """Brings the array to shape (K, n_tx, n_slots)."""
    array, size = taken.array, options.get("size")
    stated = ("".join(v.load().ravel()) for v in taken.left if (v.name, v.kind) == ("stack", TEXT))
    stack = "first" if taken.is_cells else options.get("stack") or next(stated, None)
    if array.ndim == 4 and array.shape[-1] == 2 and array.dtype.kind != "c":
        array = array[..., 0] + 1j * array[..., 1]
        note("with real and imaginary parts along the last axis")
    if is_table := array.ndim == 2:
        array, stack = array[None], "first"
    if array.ndim != 3:
        raise ValueError(f"expected a stack of matrices, got an array of shape {array.shape}")
    if not stack:
        note(f"stack={(stack := _infer_stack(array.shape, is_matlab_file(path)))}")
    if one_of("option stack", stack, ("first", "last")) == "last":
        array = np.moveaxis(array, -1, 0)
    if is_table or (size and not format_of(path)):
        array = _cut(array, size, options.get("layout"), note)
    elif size not in (None, found := "{}x{}".format(*array.shape[1:])) or "layout" in options:
        raise ValueError(f"its matrices are {found}; size= and layout= cut one table")
    rows = options.get("rows")
    is_tall = array.shape[1] > array.shape[2] > 1
    if rows is None and is_tall and size_problem((1, array.shape[1], 1)):
        note(f"rows={(rows := 'time')}")
    if one_of("option rows", rows or "antennas", ("antennas", "time")) == "time":
        array = array.swapaxes(1, 2)
    symbols = one_of("option symbols", options.get("symbols", "real"), ("real", "complex"))
    return per_complex_symbol(array) if symbols == "complex" else array


def _cut(bands: np.ndarray, size: str | None, layout: str | None, note: Note) -> np.ndarray:
    """Cuts a table into matrices. Blank lines may have parted it into equal `bands`."""
    table = np.vstack([*bands])
    found, width = "one table of {} by {}".format(*table.shape), table.shape[1]
    if not (match := re.fullmatch(r"([1-9]\d?)x([1-9]\d?)", size or "")):
        raise ValueError(
            f"it holds {found}, so the size of a matrix is ambiguous; put blank lines between the "
            "matrices, or add ,size=ROWSxCOLUMNS"
        )
    rows, columns = int(match[1]), int(match[2])
    is_tiled = len(table) % rows == width % columns == 0
    fits = {
        "stacked": is_tiled and width == columns,
        "beside": is_tiled and width > columns and (layout or rows in (len(table), len(bands[0]))),
        "flat": width == rows * columns and (layout or rows > 1),
    }
    allowed = [one_of("option layout", layout, [*fits])] if layout else [*fits]
    if not (fitting := [name for name in allowed if fits[name]]):
        raise ValueError(f"{found} does not split into {size} matrices, {' or '.join(allowed)}")
    if len(fitting) > 1:
        raise ValueError(
            f"{found} fits two layouts: add ,layout=beside for {size} matrices side by side, or "
            ",layout=flat for one matrix in each row"
        )
    note(f"layout={fitting[0]}")
    if fitting != ["flat"]:
        table = table.reshape(-1, rows, width // columns, columns).swapaxes(1, 2)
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
    advice = (",stack={} for {} matrices of {}x{}".format(k, *v) for k, v in readings.items())
    raise ValueError(f"shape {shape} is ambiguous: add {', or '.join(advice)}")
