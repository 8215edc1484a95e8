"""Selective-repeat ARQ, as a window at each end.

There is no retransmission timer. A radio keeps packets in order, so data is lost once the peer has
heard something that was sent after it. Reordering costs only a needless repeat.
"""

import heapq
from collections import deque
from dataclasses import dataclass

from .frames import MODULUS, Data, Status, unwrapped
from .rates import Mode

WINDOW = 1024  # packets

_POLLS_KEPT = 512


@dataclass
class Unconfirmed:
    """A packet that the peer has not acknowledged. Its turns count all transmissions."""

    data: Data
    mode: Mode | None = None  # of its latest copy
    first_turn: int = 0
    last_turn: int = 0
    repeats: int = 0
    has_failed: bool = False


class SendWindow:
    def __init__(self) -> None:
        self._packets: dict[int, Unconfirmed] = {}  # in the order of their numbers
        self._next = self._awaited = self._turn = self._heard_turn = self._poll = 0
        self._in_flight: deque[Unconfirmed] = deque()  # in the order of their last turns
        self._lost: list[int] = []  # a heap
        self._poll_turns: dict[int, int] = {}

    def __len__(self) -> int:
        return len(self._packets)

    @property
    def has_room(self) -> bool:
        return self._next - self._awaited < WINDOW

    @property
    def payloads(self) -> list[bytes]:
        """Those that have not been acknowledged."""
        return [packet.data.payload for packet in self._packets.values()]

    def send(self, payload: bytes) -> Unconfirmed:
        packet = Unconfirmed(Data(self._next, payload), first_turn=self._turn + 1)
        self._packets[self._next] = packet
        self._next += 1
        return self._launch(packet)

    def repeat(self) -> Unconfirmed | None:
        """The oldest that is lost, if any is."""
        while self._lost:
            if packet := self._packets.get(heapq.heappop(self._lost)):
                packet.repeats += 1
                return self._launch(packet)
        return None

    def poll(self) -> int:
        """The number for a status that is sent now."""
        self._poll += 1
        self._poll_turns[self._poll % MODULUS] = self._turn
        self._poll_turns.pop((self._poll - _POLLS_KEPT) % MODULUS, None)
        return self._poll

    def acknowledge(self, status: Status) -> tuple[list[Unconfirmed], list[Unconfirmed]]:
        """Returns the packets that it shows to have arrived, and to be lost for the first time."""
        awaited = unwrapped(status.awaited, self._awaited)
        if not self._awaited <= awaited <= self._next - status.bitmap.bit_length():
            return [], []  # a later status has overtaken it
        flags = enumerate(reversed(f"{status.bitmap:b}"), awaited)
        numbers = [*range(self._awaited, awaited), *(n for n, flag in flags if flag == "1")]
        arrived = [self._packets.pop(number) for number in numbers if number in self._packets]
        self._awaited = awaited
        # Any copy of a packet may be the one that arrived, so only the first proves anything.
        turns = [self._poll_turns.get(status.echo, 0), *(packet.first_turn for packet in arrived)]
        self._heard_turn = max(self._heard_turn, *turns)
        return arrived, self._find_lost()

    def _launch(self, packet: Unconfirmed) -> Unconfirmed:
        self._turn += 1
        packet.last_turn = self._turn
        self._in_flight.append(packet)
        return packet

    def _find_lost(self) -> list[Unconfirmed]:
        failed = []
        while self._in_flight:
            packet = self._in_flight[0]
            if packet.data.number in self._packets:
                if packet.last_turn > self._heard_turn:
                    break
                heapq.heappush(self._lost, packet.data.number)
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
        self._early: dict[int, bytes] = {}

    def __len__(self) -> int:
        return len(self._early)

    def accept(self, data: Data) -> list[bytes]:
        """Returns the payloads that are now in order."""
        number = unwrapped(data.number, self.awaited)
        if 0 <= number - self.awaited < WINDOW:
            self._early[number] = data.payload
            self.bitmap |= 1 << number - self.awaited
        ready = []
        while self.bitmap & 1:
            ready.append(self._early.pop(self.awaited))
            self.awaited += 1
            self.bitmap >>= 1
        return ready
