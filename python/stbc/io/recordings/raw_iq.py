"""Bare samples, one file per antenna: cf32 as a File Sink writes it, or sc16 as UHD's tools do."""

import logging
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ..files import replacing
from .tracks import Track

_FLOAT, _SHORT = np.dtype("<f4"), np.dtype("<i2")
SUFFIXES: dict[str, np.dtype] = dict.fromkeys((".cf32", ".fc32", ".cfile"), _FLOAT)
SUFFIXES |= dict.fromkeys((".sc16", ".cs16", ".ci16"), _SHORT)

_FULL_SCALE = 32767
_SNIFFED_BYTES, _SNIFFED_PIECES = 1 << 18, 256

_log = logging.getLogger(__name__)


def raw_track(path: Path) -> Track:
    path.stat()
    number = SUFFIXES.get(path.suffix.lower())
    if path.is_file() and (seen := _sniff(path)) is not None and seen != number:
        if number is not None:
            _log.warning("%s does not look like %s samples; is it misnamed?", path, path.suffix[1:])
        elif seen == _SHORT:
            _log.warning("reading %s as 16-bit samples (sc16)", path)
            number = seen
    return Track(str(path), lambda: path.open("rb"), _FLOAT if number is None else number)


def _sniff(path: Path) -> np.dtype | None:
    """Pairs of shorts, read as floats, are mostly NaN or absurdly large or small."""
    with path.open("rb") as file:
        for _ in range(_SNIFFED_PIECES):
            data = file.read(_SNIFFED_BYTES)
            words = np.frombuffer(data, "<u4", len(data) // 4)
            if len(words := words[words << 1 != 0]):
                exponents = words >> 23 & 255
                return _SHORT if np.mean((exponents < 60) | (exponents > 170)) > 0.25 else _FLOAT
    return None


class RawWriter(ExitStack):
    """A pipe or a device is written in place; a file is replaced only once it is whole."""

    def __init__(self, paths: Sequence[Path]) -> None:
        super().__init__()
        self.samples = 0
        with ExitStack() as stack:
            targets = [
                p if p.is_fifo() or p.is_char_device() else stack.enter_context(replacing(p))
                for p in paths
            ]
            self._files = [stack.enter_context(target.open("wb")) for target in targets]
            self.push(stack.pop_all())
        self._numbers = [SUFFIXES.get(path.suffix.lower(), _FLOAT) for path in paths]

    def write(self, streams: Sequence[np.ndarray] | np.ndarray) -> None:
        for file, number, stream in zip(self._files, self._numbers, streams, strict=True):
            values = stream.view(np.float32)
            if number == _SHORT:
                values = np.rint(np.clip(values, -1, 1) * _FULL_SCALE)
            file.write(values.astype(number, copy=False).data)
        self.samples += len(streams[0])
