"""One point of a curve, and its settings."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from .. import _kernels
from ..channels.block_fading import BlockFading
from ..detectors import Detector
from ..fec.base import OuterCode
from ..phy.waveform import Waveform
from ..results.rows import PLAIN


@dataclass(frozen=True)
class Setting:
    """What all points of a result file share, but for a sweep."""

    channel: BlockFading
    n_rx: int
    seed: int
    packet_bytes: int | None  # set where packets are counted
    fec: OuterCode
    iterations: int = 1
    fades: int | None = None  # in a packet; set for packets without OFDM
    waveform: Waveform | None = None  # set on the link
    known_channel: bool = False  # there, in place of the receiver's estimates
    sweep: str | None = None  # the one setting that differs between the points
    sweep_value: float | str | None = None
    method: str = PLAIN

    def random(self, purpose: int) -> _kernels.RandomStream:
        return _kernels.RandomStream(self.seed).split(purpose)


@dataclass(frozen=True)
class Point:
    setting: Setting
    detector: Detector
    snr_db: float
    digests: Mapping[str, str] = field(default_factory=dict)  # of the user's parts, by column

    @cached_property
    def key(self) -> tuple[str, str, float | str, float]:
        swept = self.setting.sweep_value or 0
        return str(self.detector.scheme), str(self.detector), swept, self.snr_db

    @property
    def blocks_per_trial(self) -> int:
        length = self.setting.packet_bytes
        return 1 if length is None else math.ceil(8 * length / self.detector.scheme.n_bits)

    def next_boundary(self, trials: int) -> int:
        """Where a point may next stop. Chunks start small, for slow detectors, and then grow."""
        scheme = self.detector.scheme
        work = scheme.n_slots * scheme.n_tx * scheme.n_bits * scheme.code.rank
        largest = max(64, (1 << 26) // (work * self.blocks_per_trial))
        if trials >= 4 * largest:
            return (trials // largest + 1) * largest
        boundary = 0
        while boundary <= trials:
            boundary += max(16, largest // 64, boundary // 3)
        return min(boundary, 4 * largest)
