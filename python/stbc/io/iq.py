"""Opens what `--iq` names: raw files, one per antenna, or SigMF."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from .. import _kernels
from .._checks import whole_number
from .raw_iq import raw_track
from .sigmf_reader import Described, is_sigmf, read_sigmf
from .tracks import Chunk, read_tracks


def split_paths(text: str) -> list[Path]:
    if Path(text).is_file():  # its name may hold a comma
        return [Path(text)]
    if "" in text.split(","):
        raise ValueError(f"--iq has an empty path: {text!r}")
    paths = [Path(part) for part in text.split(",")]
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
