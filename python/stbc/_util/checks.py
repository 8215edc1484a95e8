"""Argument checks whose errors name the argument, what came and what fits."""

import difflib
import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np


def whole_number(name: str, value: Any, low: int, high: int) -> int:
    is_whole = isinstance(value, numbers.Real) and value % 1 == 0  # so 2e5 is one
    if isinstance(value, bool) or not is_whole:
        raise TypeError(f"{name} must be a whole number from {low} to {high}, got {value!r}")
    if not low <= int(value) <= high:
        raise ValueError(f"{name} must be from {low} to {high}, got {value}")
    return int(value)


def real_number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, got {value!r}")
    if not low <= float(value) <= high:
        raise ValueError(f"{name} must be from {low:g} to {high:g}, got {value}")
    return float(value)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(choices)}, got {value!r}")
    return value


def suggestion(word: str, choices: Collection[str]) -> str:
    written = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(word.lower(), written, n=1)
    return f" Did you mean {written[close[0]]!r}?" if close else ""


def number_array(name: str, value: Any, kinds: str = "iufc") -> np.ndarray:
    """`value` as an array whose dtype is of one of NumPy's `kinds`."""
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array, but its rows differ") from error
    if array.dtype.kind not in kinds:
        wanted = "complex" if "c" in kinds else "real" if "f" in kinds else "whole"
        raise TypeError(f"{name} must hold {wanted} numbers, got dtype {array.dtype}")
    return array


def bit_rows(bits: Any, width: int, owner: object) -> np.ndarray:
    array = number_array("bits", bits, "biu")
    if array.ndim != 2 or array.shape[1] != width:
        raise ValueError(f"bits must have shape (N, {width}) for {owner}, got {array.shape}")
    if array.size and (array.max() > 1 or (array.dtype.kind == "i" and array.min() < 0)):
        raise ValueError(f"bits must be 0 or 1, got values from {array.min()} to {array.max()}")
    return array


def as_complex64(array: np.ndarray) -> np.ndarray:
    if array.dtype == np.complex64:
        return array
    with np.errstate(over="ignore"):  # the kernels flag what overflows
        return array.astype(np.complex64)


def as_streams(samples: Any, count: int) -> list[np.ndarray]:
    """One flat complex64 array for each of `count` antennas."""
    streams = [as_complex64(number_array("samples", stream)) for stream in samples]
    shapes = [stream.shape for stream in streams]
    if len(streams) != count or len(set(shapes)) > 1 or streams[0].ndim != 1:
        raise ValueError(
            f"samples must be {count} flat streams of equal length, got {len(shapes)} with "
            f"shapes {shapes[:4]}"
        )
    return streams


def snr_array(snr_db: Any) -> np.ndarray:
    array = number_array("snr_db", snr_db, "iuf").astype(float)
    if not array.size or not np.all((array >= -100) & (array <= 200)):
        raise ValueError(f"snr_db must be one or more numbers from -100 to 200, got {snr_db}")
    return array
