"""Lists the arrays in JSON: nested lists of numbers, of strings, or of real and imaginary parts."""

import json
from functools import partial
from typing import Any

import numpy as np

from .basis_text import parse_number
from .variables import TEXT, Variable, kind_of, unreadable

_PARTS = (("real", "imag"), ("re", "im"))


def json_variables(text: str) -> list[Variable]:
    try:
        content = json.loads(text, parse_int=float)
        if not isinstance(content, dict):
            return [_variable("", content)]
        stated = [_variable("stack", content.pop("stack"))] if "stack" in content else []
        for pair in _PARTS:
            if content.keys() >= set(pair):
                content[""] = {part: content.pop(part) for part in pair}
        return [*stated, *(_variable(name, value) for name, value in content.items())]
    except json.JSONDecodeError as error:
        raise ValueError(f"not valid JSON: {error}") from None
    except RecursionError:
        raise ValueError("its lists are nested too deeply") from None


def _variable(name: str, content: Any) -> Variable:
    if isinstance(content, str):
        return Variable(name, (), TEXT, partial(np.array, content))
    try:
        array = _from_json(content)
    except ValueError as error:
        if name in ("", "basis"):
            raise
        return unreadable(name, f"no array: {error}")
    return Variable(name, array.shape, kind_of(array.dtype), lambda: array)


def _from_json(content: Any) -> np.ndarray:
    if isinstance(content, dict):
        for real, imaginary in _PARTS:
            if real in content and imaginary in content:
                parts = _from_json([content[real], content[imaginary]])
                return np.asarray(parts[0] + 1j * parts[1])
        if "basis" not in content and len(content) != 1:
            raise ValueError("an object must have the members real and imag")
        return _from_json(content.get("basis", next(iter(content.values()))))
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
