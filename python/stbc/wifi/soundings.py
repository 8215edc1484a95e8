"""The channels that frames have measured, as `stbc sim --channel` takes them."""

from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

from ..io.arrays.channel_file import MAX_MEASURED_ENTRIES
from ..io.files import replacing
from .frame import Frame

_TONES = 48  # those that legacy and HT frames share
CHANNELS_MARK = rb"\x93NUMPY.*'<c8'.*'shape': \(\d+, %d, \d+, [12]\)" % _TONES


class Soundings:
    """One file has one shape, so it takes the frames with one number of space-time streams.

    Args:
        streams: that number; by default the one that most frames have.

    Attributes:
        heard: how many frames have shown a channel, by their number of streams.
    """

    def __init__(self, streams: int | None) -> None:
        self._wanted = streams
        self._kept: defaultdict[int, list[np.ndarray]] = defaultdict(list)
        self.heard: Counter[int] = Counter()

    def add(self, frame: Frame) -> None:
        """A legacy header has too weak a check to vouch for a frame whose FCS fails."""
        if frame.channel is None or not (frame.ht or frame.mpdus):
            return
        outer = (len(frame.channel) - _TONES) // 2
        channel = frame.channel[outer : outer + _TONES]
        streams = channel.shape[2]
        self.heard[streams] += 1
        if self.heard[streams] * channel.size <= MAX_MEASURED_ENTRIES:
            # Senders near and far, and a radio's gain, would otherwise pass for fading.
            power = np.mean(np.abs(channel.astype(complex)) ** 2)
            self._kept[streams].append((channel / np.sqrt(power or 1)).astype(np.complex64))

    @property
    def streams(self) -> int:
        return self._wanted or max((2, 1), key=self.heard.__getitem__)

    @property
    def size(self) -> int:
        return sum(channel.nbytes for channel in self._kept[self.streams])

    def save(self, path: Path) -> int:
        """Writes (frames, tones, n_rx, streams), unless there are none. Returns their number."""
        if kept := self._kept[self.streams]:
            with replacing(path) as file:
                np.save(file, np.stack(kept))
        return len(kept)
