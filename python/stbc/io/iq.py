"""Raw sample files, one per antenna, as GNU Radio's File Sink writes them."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from .files import replacing

_SAMPLE = np.dtype("<c8")
_CHUNK = 1 << 16

_log = logging.getLogger(__name__)


def _check(paths: Sequence[Path]) -> None:
    if len({path.resolve() for path in paths}) < len(paths):
        raise ValueError("each antenna needs a file of its own, but one is named twice")
    for path in paths:
        if path.suffix.lower().startswith(".sigmf"):
            raise ValueError(f"{path}: SigMF is not supported; give one raw .cf32 file per antenna")


def read_iq(paths: Sequence[Path]) -> Iterator[list[np.ndarray]]:
    """Chunks of equal length for all antennas. A file that ends early goes on as zeros."""
    _check(paths)
    with ExitStack() as stack:
        files = [stack.enter_context(path.open("rb")) for path in paths]
        sizes = [0] * len(paths)
        while any(chunks := [file.read(_CHUNK * _SAMPLE.itemsize) for file in files]):
            sizes = [size + len(chunk) for size, chunk in zip(sizes, chunks, strict=True)]
            streams = [np.frombuffer(c, _SAMPLE, len(c) // _SAMPLE.itemsize) for c in chunks]
            longest = max(map(len, streams))
            yield [s if len(s) == longest else np.pad(s, (0, longest - len(s))) for s in streams]
    for path, size in zip(paths, sizes, strict=True):
        if size % _SAMPLE.itemsize:
            _log.warning("%s ends inside a sample; it should hold 32-bit float I and Q", path)
        elif size < max(sizes):
            _log.warning("%s is shorter than the other files; its end was taken as zeros", path)


def write_iq(paths: Sequence[Path], bursts: Iterable[np.ndarray]) -> int:
    """Writes each burst's rows to the files; returns the samples per file."""
    _check(paths)
    total = 0
    with ExitStack() as stack:
        # A pipe or a device is written in place; a file is replaced only once it is whole.
        targets = [
            path
            if path.is_fifo() or path.is_char_device()
            else stack.enter_context(replacing(path))
            for path in paths
        ]
        files = [stack.enter_context(target.open("wb")) for target in targets]
        for burst in bursts:
            for file, samples in zip(files, burst, strict=True):
                file.write(samples.astype(_SAMPLE, copy=False).data)
            total += burst.shape[1]
    return total
