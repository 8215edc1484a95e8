"""The points of an experiment: which detectors go with which schemes, and lists of levels."""

import logging
import os
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from .. import schemes
from .._util.plug_ins import PlugIn
from ..detectors import Detector
from ..detectors.parse import parse_spec

MAX_POINTS = 1000

_log = logging.getLogger(__name__)


def listed(value: Any) -> list:
    single = isinstance(value, str | os.PathLike) or not isinstance(value, Iterable)
    return [value] if single or getattr(value, "ndim", 1) == 3 else list(value)


def pair_up(scheme_names: list, detectors: list) -> list[Detector]:
    """Leaves out pairs that do not fit, unless that leaves a scheme or a detector with none."""
    if not scheme_names or not detectors:
        raise ValueError("scheme and detector must each name at least one")
    chosen = dict.fromkeys(map(schemes.scheme, scheme_names))
    for name, count in Counter(map(str, chosen)).items():
        if count > 1:
            raise ValueError(f"two different codes are called {name}; give one another name")
    specs: dict[str, Any] = {}
    for spec in map(parse_spec, detectors):
        first = specs.setdefault(str(spec), spec)
        if len({id(own.target) if isinstance(own, PlugIn) else 0 for own in (first, spec)}) > 1:
            raise ValueError(f"two detectors are called {spec}; give one another __name__")
    made, misfits = {}, {}
    for pair in ((scheme, name) for scheme in chosen for name in specs):
        try:
            made[pair] = Detector(pair[0], specs[pair[1]])
        except ValueError as error:
            if not isinstance(error.__cause__ or error, ValueError | NotImplementedError):
                raise  # a fault in a plug-in, and no refusal
            misfits[pair] = error
    for pair, misfit in misfits.items():
        if any(part not in {fitting[i] for fitting in made} for i, part in enumerate(pair)):
            raise misfit
    for misfit in misfits.values():
        _log.warning("skipped: %s", misfit)
    return list(made.values())


def number_list(name: str, given: Any) -> list:
    """From text such as `10,12` or `START:STEP:STOP`. Other values are listed, but not checked."""
    if not isinstance(given, str):
        return listed(given)
    return [value for part in given.split(",") for value in _range(name, part)]


def _range(name: str, text: str) -> list[float]:
    try:
        parts = [float(part) for part in text.split(":")]
        start, step, stop = parts if len(parts) > 1 else (parts[0], 1, parts[0])
        steps = (stop - start) / step
    except (ValueError, ZeroDivisionError):
        steps = -1
    if not 0 <= steps < MAX_POINTS:
        raise ValueError(
            f"{name} must be like 10,12,14 or START:STEP:STOP, with at most {MAX_POINTS} values; "
            f"got {text!r}"
        )
    return (start + step * np.arange(int(steps + 1e-9) + 1)).tolist()
