"""Opens what `--iq` names: raw files, one per antenna, or SigMF."""

import logging
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ... import _kernels
from ..._checks import whole_number
from .raw_iq import raw_track
from .sigmf_reader import Described, is_sigmf, read_sigmf
from .tracks import Chunk, read_tracks

Paths = str | os.PathLike | Sequence[str | os.PathLike]

_log = logging.getLogger(__name__)


def read_iq(path: Paths) -> Iterator[np.ndarray]:
    """Yields a recording in chunks of bounded size, each complex64 (n_rx, samples).

    Args:
        path: what `--iq` takes: a SigMF recording, or one raw file per antenna, as a list or with
            commas between. Where a recording notes lost samples, that is logged.
    """
    return _chunks(Recording(split_paths(path)))


def _chunks(recording: "Recording") -> Iterator[np.ndarray]:
    position = 0
    for streams, lost in recording.chunks():
        if lost is not None:
            _log.warning("the recording lost %d samples before sample %d", lost, position)
        position += len(streams[0])
        yield np.stack(streams)


def split_paths(given: Paths) -> list[Path]:
    if isinstance(given, str) and not Path(given).is_file():  # a file's name may hold a comma
        given = given.split(",")
    names = [given] if isinstance(given, str | os.PathLike) else list(given)
    if not names or "" in names:
        raise ValueError(f"--iq has an empty path: {','.join(map(str, names))!r}")
    paths = [Path(name) for name in names]
    if len({path.resolve() for path in paths}) < len(paths):
        raise ValueError("each antenna needs a file of its own, but one is named twice")
    return paths


class Recording:
    """The channels of all `paths`, side by side; or only so many `channels` of them.

    Attributes:
        settings: what gr-stbc noted in a SigMF recording.
        files: every file that is read.
    """

    def __init__(self, paths: Sequence[Path], channels: int | None = None) -> None:
        parts = [
            part
            for path in paths
            for part in (
                read_sigmf(path) if is_sigmf(path) else [Described(raw_track(path), None, None, {})]
            )
        ]
        self._tracks = [part.track for part in parts]
        self.channels = sum(track.channels for track in self._tracks)
        if len({track.name for track in self._tracks}) < len(parts):
            raise ValueError("one recording is named twice; its .sigmf-meta alone is enough")
        if self.channels > _kernels.MAX_RX:
            raise ValueError(f"at most {_kernels.MAX_RX} antennas, got {self.channels}")
        if channels is not None:
            self.channels = whole_number("rx", channels, 1, self.channels)
        rates = sorted({part.sample_rate for part in parts if part.sample_rate})
        if len(rates) > 1:
            raise ValueError(f"the recordings have different sample rates: {rates}")
        self.sample_rate = rates[0] if rates else None
        self.frequency = parts[0].frequency
        self.settings: dict[str, Any] = parts[0].settings
        self.files = [*paths, *(Path(track.name) for track in self._tracks)]

    def chunks(self) -> Iterator[Chunk]:
        return (Chunk(s[: self.channels], lost) for s, lost in read_tracks(self._tracks))
