"""What `stbc doctor` adds for two radios: how far apart a receiver finds them."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..phy import Report, Transmitter
from ..phy.grid import DEFAULT_GRID

_TURNS = 40
_LENGTHS = 98, 99  # of the packets that each radio sends alone
_MOST_SPACINGS, _MOST_SAMPLES = 0.003, 4


class Apart(NamedTuple):
    """The second radio against the first."""

    spacings: float  # by which its carrier is higher
    samples: float  # by which it is later

    @property
    def problems(self) -> list[str]:
        if abs(self.spacings) <= _MOST_SPACINGS and abs(self.samples) <= _MOST_SAMPLES:
            return []
        return [
            f"the two radios must stay within {_MOST_SPACINGS} subcarrier spacings and "
            f"{_MOST_SAMPLES} samples; check that they are of one kind, and that any 10 MHz and "
            "PPS come from one source"
        ]


def solos(ports: Sequence[range], rate: float) -> Iterator[np.ndarray]:
    """The radios take turns, so that the receiver's own drift is the same for both."""
    for own, length in [*zip(ports, _LENGTHS, strict=True)] * _TURNS:
        scheme = "alamouti" if len(own) > 1 else "vblast_1"
        alone = Transmitter(len(own), scheme, sample_rate=rate).burst(bytes(length))
        yield np.pad(alone, [(own.start, ports[1].stop - own.stop), (0, 0)])


def apart(
    ports: Sequence[range], joint: Sequence[Report], reports: Sequence[Report]
) -> Apart | None:
    """`joint` are the packets of both radios. None unless each was also heard alone."""
    steps = [
        second.carrier_offset - first.carrier_offset
        for first, second in pairwise(reports)
        if (first.length, second.length) == _LENGTHS
    ]
    if not steps:
        return None
    channels = np.array([report.channel for report in joint])
    turns = channels[:, :-1] * channels[:, 1:].conj()
    first, second = (turns[..., own].sum(axis=(2, 3)) for own in ports)
    # The median passes over the steps that span a pilot.
    turn = np.median(np.angle(np.sum(second * first.conj(), axis=0)))
    return Apart(float(np.median(steps)), float(turn) / (2 * np.pi) * DEFAULT_GRID["fft_size"])
