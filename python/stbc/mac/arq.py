"""Selective-repeat ARQ, as a window at each end.

There is no retransmission timer. A radio keeps packets in order, so data is lost once the peer has
heard something that was sent after it. Reordering costs only a needless repeat.
"""

import heapq
from collections import deque
from dataclasses import dataclass

from .frames import Frame, Status
from .rates import Mode

WINDOW = 1024  # packets

_POLLS_KEPT = 512


@dataclass
class Underway:
    """A packet that is not known to have arrived. Its turns count all transmissions."""

    number: int
    payloads: list[bytes]
    mode: Mode | None = None  # of its latest copy
    first_turn: int = 0
    last_turn: int = 0
    repeats: int = 0
    has_failed: bool = False


class SendWindow:
    """Attributes:
    unconfirmed: each packet's payloads, until the peer has delivered them. Some may wait there,
        behind a gap.
    """

    def __init__(self) -> None:
        self.unconfirmed: deque[list[bytes]] = deque()
        self._packets: dict[int, Underway] = {}
        self._awaited = self._turn = self._heard_turn = 0
        self._in_flight: deque[Underway] = deque()  # in the order of their last turns
        self._lost: list[int] = []  # a heap
        self._poll_turns: dict[int, int] = {}

    def __len__(self) -> int:
        return len(self.unconfirmed)

    @property
    def has_room(self) -> bool:
        return len(self) < WINDOW

    def send(self, payloads: list[bytes]) -> Underway:
        packet = Underway(self._awaited + len(self), payloads, first_turn=self._turn + 1)
        self._packets[packet.number] = packet
        self.unconfirmed.append(payloads)
        return self._launch(packet)

    def repeat(self) -> Underway | None:
        """The oldest that is lost, if any is."""
        while self._lost:
            if packet := self._packets.get(heapq.heappop(self._lost)):
                packet.repeats += 1
                return self._launch(packet)
        return None

    def poll(self, number: int) -> None:
        """Notes a status that is sent now."""
        self._poll_turns[number] = self._turn
        if len(self._poll_turns) > _POLLS_KEPT:
            del self._poll_turns[next(iter(self._poll_turns))]

    def acknowledge(self, status: Status) -> tuple[int, list[Underway], list[Underway]]:
        """Returns how many payloads it confirms, and the packets that it shows to have arrived and
        to be lost for the first time."""
        if not 0 <= status.awaited - self._awaited <= len(self) - status.bitmap.bit_length():
            return 0, [], []
        delivered = range(self._awaited, status.awaited)
        flags = enumerate(reversed(f"{status.bitmap:b}"), status.awaited)
        numbers = [*delivered, *(n for n, flag in flags if flag == "1")]
        arrived = [self._packets.pop(number) for number in numbers if number in self._packets]
        confirmed = sum(len(self.unconfirmed.popleft()) for _ in delivered)
        self._awaited = status.awaited
        # Any copy of a packet may be the one that arrived, so only the first proves anything.
        turns = [self._poll_turns.get(status.echo, 0), *(packet.first_turn for packet in arrived)]
        self._heard_turn = max(self._heard_turn, *turns)
        return confirmed, arrived, self._find_lost()

    def write_off(self) -> None:
        """Takes all that is underway as lost, without waiting a round trip for the proof."""
        self._heard_turn = self._turn
        self._find_lost()

    def _launch(self, packet: Underway) -> Underway:
        self._turn += 1
        packet.last_turn = self._turn
        self._in_flight.append(packet)
        return packet

    def _find_lost(self) -> list[Underway]:
        failed = []
        while self._in_flight:
            packet = self._in_flight[0]
            if packet.number in self._packets:
                if packet.last_turn > self._heard_turn:
                    break
                heapq.heappush(self._lost, packet.number)
                failed += [packet] * (not packet.has_failed)
                packet.has_failed = True
            self._in_flight.popleft()
        return failed


class ReceiveWindow:
    """Attributes:
    awaited, bitmap, echo: as a `Status` has them.
    """

    def __init__(self) -> None:
        self.awaited = self.bitmap = self.echo = 0
        self._early: dict[int, list[bytes]] = {}

    def __len__(self) -> int:
        return len(self._early)

    def is_new(self, frame: Frame) -> bool:
        """Numbers never wrap, so a replay is known however late it comes."""
        if not frame.is_data:
            return frame.number > self.echo
        return 0 <= frame.number - self.awaited < WINDOW and frame.number not in self._early

    def accept(self, frame: Frame) -> None:
        """A new one."""
        if not frame.is_data:
            self.echo = frame.number
        else:
            self._early[frame.number] = frame.payloads()
            self.bitmap |= 1 << frame.number - self.awaited

    @property
    def due(self) -> list[bytes] | None:
        """The payloads of the next packet in order, if it is here."""
        return self._early.get(self.awaited)

    def advance(self) -> None:
        del self._early[self.awaited]
        self.awaited += 1
        self.bitmap >>= 1
