"""Packets that follow each other, as one burst with padding only at its ends."""

from typing import Any, NamedTuple

from ..schemes import Scheme
from .transmitter import Numbered, Rows, Transmitter

# A train takes no further packet once it lasts this long. Its padding and the gap then cost 3%.
TRAIN_SECONDS = 0.01


class Train(NamedTuple):
    samples: Any  # (n_ports, samples)
    packets: int = 1


class TrainTransmitter(Transmitter):
    """Attributes:
    waiting: the packets of the next train.
    length: its samples so far.
    """

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.waiting: list[Numbered] = []
        self.length = 0

    def set_midamble(self, midamble: int) -> None:
        self._midamble = midamble

    def add(self, payload: bytes, scheme: Scheme | str | None = None, fec: Any = None) -> None:
        self.waiting.append(packet := self._numbered(payload, scheme, fec))
        self.length += packet[0].samples

    def take(self, room: Rows = ()) -> Train:
        """Its samples are in `room` if they fit. The next starts empty, even if this fails."""
        packets, self.waiting, self.length = self.waiting, [], 0
        return Train(self._modulate(packets, room), len(packets))
