"""Bare samples, one file per antenna, as a File Sink or a radio's own tools write them."""

import os
import re
from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np

from ..files import append, writing
from ..pipes import Pipes, is_stream
from .sniffing import FLOAT, SHORT, sniff
from .tracks import Described, Track, integer_scale, name_of, number_of

_TYPES = "cf32, cf64, ci16, ci8 or cu8"
_LEAST_SILENCE = 40  # samples at each end of a burst
_OTHER_FORMAT = r"\.(wave?|w64|rf64|flac|np[yz]|mat|h5|hdf5?|csv|txt|json|zip|tar|gz|xz|bz2|zst)"


def type_by_suffix(path: Path) -> np.dtype | None:
    return number_of(path.suffix[1:])


def stated_type(name: str) -> np.dtype:
    if (number := number_of(name)) is None:
        raise ValueError(f"option type must be like {_TYPES}, got {name!r}")
    return number


def read_raw(path: Path, stated: np.dtype | None, channels: int) -> Described:
    """The type is the `stated` one, or else the suffix's, or else plainly cf32 or ci16."""
    named = type_by_suffix(path)
    seen = sniff(path) if path.is_file() and stated is None else set()
    doubt = ""
    if stated is not None:
        number, why = stated, "as stated"
    elif named is not None:
        number, why = named, "by its suffix"
        if seen and named not in seen and (named in (FLOAT, SHORT) or None not in seen):
            doubt = f"{path} does not look like {path.suffix[1:]} samples; ,type= states the type"
    elif path.is_fifo() and re.fullmatch(_OTHER_FORMAT, path.suffix.lower()):
        raise ValueError(f"{path} is a pipe, which can hold only bare samples; save it as a file")
    elif not seen:
        number, why = FLOAT, "by default; ,type= changes that"
    elif FLOAT in seen or SHORT in seen:
        number, why = FLOAT if FLOAT in seen else SHORT, "by its content; ,type= changes that"
    else:
        raise ValueError(
            f"{path} is in no known format, and its content is not plainly cf32 or ci16. If it "
            f"holds bare samples, add ,type= with {_TYPES}"
        )
    is_assumed = stated is None and named is None
    track = Track.of(path, number, channels=channels)
    return Described(track, f"bare {name_of(number)} {why}", is_assumed=is_assumed, doubt=doubt)


def is_silent_at_both_ends(path: Path) -> bool:
    """Every burst is sent with zeros around it, whereas a receiver hears noise."""
    number = type_by_suffix(path)
    numbers = [np.dtype("i1"), np.dtype("u1")] if number is None else [number]
    silences = [bytes(_encoded(np.zeros(_LEAST_SILENCE, np.complex64), each)) for each in numbers]
    with path.open("rb") as file:
        start = file.read(len(silences[0]))
        file.seek(-len(start), os.SEEK_END)
        return start in silences and file.read() == start


def _encoded(stream: np.ndarray, number: np.dtype) -> memoryview:
    values = stream.view(np.float32)
    if number.kind != "f":
        zero, full_scale = integer_scale(number)
        values = np.rint(np.clip(values, -1, 1) * full_scale + zero)
    return values.astype(number, copy=False).data


class RawWriter(ExitStack):
    """A pipe or a device is written in place; files are replaced only once all are whole."""

    def __init__(self, paths: Sequence[Path], stated: np.dtype | None = None) -> None:
        super().__init__()
        for path in paths:
            if re.fullmatch(_OTHER_FORMAT, path.suffix.lower()):
                raise ValueError(f"--iq writes no {path.suffix}; name NAME.sigmf-meta or NAME.cf32")
        self.samples = 0
        with ExitStack() as stack:
            files = stack.enter_context(writing(*(p for p in paths if not is_stream(p))))
            pipes = stack.enter_context(Pipes([p for p in paths if is_stream(p)], os.O_WRONLY))
            self._writes = [
                partial(pipes.write, p) if is_stream(p) else partial(append, files.pop(0))
                for p in paths
            ]
            self.push(stack.pop_all())
        self._numbers = [
            next(n for n in (stated, type_by_suffix(path), FLOAT) if n is not None)
            for path in paths
        ]

    def write(self, streams: Sequence[np.ndarray] | np.ndarray) -> None:
        for write, number, stream in zip(self._writes, self._numbers, streams, strict=True):
            write(_encoded(stream, number))
        self.samples += len(streams[0])
