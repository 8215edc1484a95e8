"""Reads measured or generated channel matrices. docs/files.md explains the options."""

import itertools
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ... import _kernels
from ..._util.checks import one_of
from ..._util.inputs import regular_size
from .array_file import format_of, is_matlab_file, list_variables
from .choice import take
from .variables import CELLS, COMPLEX, Variable

FILE_OPTIONS = ("key", "axes", "values")
MAX_MEASURED_ENTRIES = 1 << 24

_DRAW, _RX, _TX, _PATH, _PARTS, *_ = _AXES = ("n", "rx", "tx", "path", "reim", "tone", "fade")
_LEGEND = "n counts matrices, path is summed, reim holds the parts, and one antenna needs no axis"


def read_channels(path: Path, options: Mapping[str, str]) -> tuple[np.ndarray, list[str], str]:
    """The matrices (..., n_rx, n_tx), their leading axes' names, and how the file was read."""
    regular_size(path)
    if not format_of(path):
        raise ValueError("measured channels must be in a file of NumPy, MATLAB, Octave or HDF5")
    variables = list_variables(path, MAX_MEASURED_ENTRIES)
    array, is_cells, said, *_ = take(variables, options.get("key"), "h", _fits)
    is_matlab = is_matlab_file(path)
    shape = array.shape[is_cells:]
    if "axes" in options:
        axes = _stated_axes(options["axes"], shape, is_matlab)
    else:
        axes = _usual_axes(shape, is_matlab, np.iscomplexobj(array))
    said += f", axes={':'.join(axes)}" + " in each cell" * is_cells
    # MATLAB drops the last axes if they have one entry, and anyone may drop a single antenna's.
    axes += [name for name in (_RX, _TX) if name not in axes]
    array = array.reshape(*array.shape, *[1] * (len(axes) - len(shape)))
    matrices = _arranged(array, axes := [_DRAW] * is_cells + axes)
    values = one_of("option values", options.get("values", "complex"), ("complex", "real"))
    if values == "complex" and matrices.any() and not matrices.imag.any():
        if matrices[..., 0, 0].size > 1:
            raise ValueError(
                f"{said} has no imaginary parts. Magnitudes and decibels have lost the phase, so "
                "save the complex values; if an axis holds the two parts, name it reim in ,axes=; "
                "if the gains really are real, add ,values=real"
            )
        said += ", as real gains"
    return matrices, [name for name in axes if name not in (_RX, _TX, _PATH, _PARTS)], said


def _fits(variable: Variable) -> bool:
    shape = variable.shape
    is_matrix = variable.kind == COMPLEX and len(shape) == 2 and _are_antennas(*shape)
    return variable.kind == CELLS or len(shape) > 2 or (is_matrix and max(shape) > 1)


def _are_antennas(n_rx: int, n_tx: int) -> bool:
    return 1 <= n_rx <= _kernels.MAX_RX and 1 <= n_tx <= _kernels.MAX_TX


def _stated_axes(text: str, shape: tuple[int, ...], is_matlab: bool) -> list[str]:
    axes = [one_of("an axis", name.strip().lower(), _AXES) for name in text.split(":")]
    if len(axes) < len(shape) or (len(axes) > len(shape) and not is_matlab):
        raise ValueError(f"axes={text} names {len(axes)} axes, but the shape is {shape}")
    if any(axes.count(name) > 1 for name in (_RX, _TX, _PARTS, "tone")):
        raise ValueError(f"axes={text} may have rx, tx, reim and tone only once each")
    return axes


def _usual_axes(shape: tuple[int, ...], is_matlab: bool, is_complex: bool) -> list[str]:
    """The antennas come last, or first in MATLAB's pages. If others could be, the user must say."""

    def reading(rx: int, tx: int) -> list[str]:
        return [{rx: _RX, tx: _TX}.get(axis, _DRAW) for axis in range(len(shape))]

    last = (len(shape) - 2, len(shape) - 1)
    usual = [last, (0, 1)] if is_matlab and len(shape) == 3 else [last] * (len(shape) > 1)
    neighbours = itertools.pairwise(axis for axis, size in enumerate(shape) if size > 1)
    pairs = dict.fromkeys([*usual, *neighbours])
    fitting = [(rx, tx) for rx, tx in pairs if _are_antennas(shape[rx], shape[tx])]
    # NumPy stacks matrices along its first axis, which leaves doubt only if that is a short one.
    is_stack = not is_matlab and len(shape) == 3 and shape[0] >= shape[2]
    if fitting and fitting[0] in usual and (len(fitting) == 1 or is_stack):
        return reading(*fitting[0])
    readings = [reading(*pair) for pair in fitting]
    if not is_complex and shape[-1] == 2:
        readings = [[*axes[:-1], _PARTS] for axes in readings if axes[-1] == _DRAW] + readings
    choices = [":".join(axes) for axes in readings[:4]] or ["n:" * (len(shape) - 1) + _TX]
    raise ValueError(
        f"shape {shape} does not show which axes are the antennas, of which up to "
        f"{_kernels.MAX_RX} receive and {_kernels.MAX_TX} transmit; name them, as in ,axes="
        f"{' or ,axes='.join(choices)} ({_LEGEND}). docs/files.md has the usual tools' layouts"
    )


def _arranged(array: np.ndarray, axes: list[str]) -> np.ndarray:
    if _PARTS in axes:
        parts = np.moveaxis(array, axes.index(_PARTS), 0)
        if len(parts) != 2 or np.iscomplexobj(array):
            raise ValueError("the axis reim must have two entries, in a real array")
        array, axes = parts[0] + 1j * parts[1], [name for name in axes if name != _PARTS]
    if _PATH in axes:
        array = array.sum(tuple(axis for axis, name in enumerate(axes) if name == _PATH))
        axes = [name for name in axes if name != _PATH]
    array = np.moveaxis(array, (axes.index(_RX), axes.index(_TX)), (-2, -1))
    if not _are_antennas(*array.shape[-2:]):
        raise ValueError(
            "it has {} receive and {} transmit antennas, but the limits are {} and {}; save those "
            "that you need".format(*array.shape[-2:], _kernels.MAX_RX, _kernels.MAX_TX)
        )
    return array
