"""GNU Radio cannot hold a source of messages back, so their packets wait here."""

from collections import deque
from typing import Any

from .._util.checks import whole_number

DEFAULT_BYTES = 1 << 28

_BOOKKEEPING = 128  # bytes that Python spends on a waiting packet


class PacketQueue:
    """One thread may add while another takes. An entry is a tuple that starts with the payload."""

    def __init__(self, most_bytes: int, most_packets: int | None = None) -> None:
        self._most_bytes = whole_number("queue_bytes", most_bytes, 1, 1 << 48)
        self._most_packets = most_packets and whole_number("queue_size", most_packets, 0, 1 << 20)
        self._entries: deque[Any] = deque()
        self._added = self._taken = 0  # bytes; each has one thread that writes it

    def __len__(self) -> int:
        return len(self._entries)

    def add(self, payload: bytes, *rest: Any) -> str:
        """Returns why there is no room, or an empty string."""
        size = len(payload) + _BOOKKEEPING
        if self._most_packets and len(self) >= self._most_packets:
            return f"{self._most_packets} are waiting already; see queue_size"
        if self._entries and self._added - self._taken + size > self._most_bytes:
            return f"{self._most_bytes} bytes are waiting already; see queue_bytes"
        self._added += size
        self._entries.append((payload, *rest))
        return ""

    def take(self) -> Any:
        """The oldest entry, or None."""
        if not self._entries:
            return None
        entry = self._entries.popleft()
        self._taken += len(entry[0]) + _BOOKKEEPING
        return entry

    def put_back(self, entry: Any) -> None:
        """In the thread that takes."""
        self._taken -= len(entry[0]) + _BOOKKEEPING
        self._entries.appendleft(entry)
