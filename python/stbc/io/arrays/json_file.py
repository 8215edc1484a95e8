"""Lists the arrays in JSON: nested lists of numbers, of strings, or of real and imaginary parts."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..files import read_text
from .basis_text import MAX_TEXT_BYTES, parse_number
from .variables import Variable, loaded, part_names, unlike


def json_variables(path: Path, max_entries: int) -> Iterator[Variable]:
    return _variables("", json.loads(read_text(path, MAX_TEXT_BYTES), parse_int=float))


def _variables(name: str, content: Any) -> Iterator[Variable]:
    if isinstance(content, dict):
        for key, member in content.items():
            yield from _variables(f"{name}.{key}".removeprefix("."), member)
        return
    try:
        yield loaded(name, np.array(content) if isinstance(content, str) else _array(content))
    except ValueError as error:
        if name.rpartition(".")[2] in ("", "basis", "re", "im", "real", "imag"):  # it is wanted
            raise
        yield Variable(name, (), f"no array: {error}")


def _array(content: Any) -> np.ndarray:
    if isinstance(content, dict):
        for pair in part_names(content):
            real, imaginary = _array([content[name] for name in pair])
            return np.asarray(real + 1j * imaginary)
    if isinstance(content, list):
        items = [_array(item) for item in content]
        for number, item in enumerate(items, 1):
            if item.shape != items[0].shape:
                raise ValueError(unlike(number, item.shape, items[0].shape))
        return np.array(items)
    if not isinstance(content, float | str):
        raise ValueError(f"{json.dumps(content):.40} is not a number")
    value = parse_number(content) if isinstance(content, str) else content
    return np.array(value if value.imag else value.real)
