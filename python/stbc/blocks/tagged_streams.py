"""Packets in a stream, each with a length tag on its first item."""

from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np
import pmt

from .._util.notices import Notices
from .messages import PACKETS, TX_TIME, to_tags


class Gatherer:
    """Collects one packet at a time from a block's inputs. The tags are those of input 0.

    Args:
        borrows: a packet that is there at once is not copied. The block must then leave the
            `borrowed` items unconsumed.

    Attributes:
        packet: a row of `length` items for each port, of which the first `gathered` are there.
        tx_time: the value of that tag on its first item, or None.
        packets: how many it has joined.
        released: how many of a whole one have been handed on.
        strays: items that were dropped, as no whole packet held them.
    """

    def __init__(
        self,
        ports: int,
        dtype: type,
        length_tag: str,
        longest: int,
        notices: Notices,
        borrows: bool = False,
    ) -> None:
        self._key, self._longest, self._notices = pmt.intern(length_tag), longest, notices
        self._nouns = ("bytes", "packet") if dtype is np.uint8 else ("samples", "burst")
        self._ports, self._dtype, self._borrows, self.strays = ports, dtype, borrows, 0
        self.expect(0)

    @property
    def is_whole(self) -> bool:
        return 0 < self.gathered == self.length

    def expect(self, items: int) -> None:
        """Starts a packet of so many items, or with 0 waits for the next tag."""
        self.length, self.gathered, self.released, self.borrowed = items, 0, 0, 0
        self.packet: Any = None
        self.tx_time: Any = None
        self.packets = 1

    def gather(self, block: Any, inputs: list[np.ndarray], begin: int, end: int) -> int:
        """Takes items up to the end of a packet or the next tag; returns how many."""
        at, count = block.nitems_read(0) + begin, end - begin
        for tag in block.get_tags_in_range(0, at, at + 1, self._key):
            self._drop(self.gathered, f"a {self._nouns[1]} that was shorter than its length tag")
            self.expect(_count_in(tag, self._longest))
            for count_tag in block.get_tags_in_range(0, at, at + 1, PACKETS):
                self.packets = _count_in(count_tag, self.length) or 1
        if self.length:  # first, so that the tags of later packets are not fetched
            count = min(count, self.length - self.gathered)
        for tag in block.get_tags_in_range(0, at + 1, at + count, self._key):
            count = min(count, tag.offset - at)
        if not self.length:
            covers = f"no length tag covers; it is {self._key}, from 1 to {self._longest}"
            self._drop(count, f"{self._nouns[0]} that {covers}")
            return count
        for tag in block.get_tags_in_range(0, at, at + count, TX_TIME):
            if tag.offset == at and not self.gathered:
                self.tx_time = tag.value
            else:
                self._notices.warn(f"ignored a tx_time tag inside a {self._nouns[1]}")
        self._keep([stream[begin : begin + count] for stream in inputs], count)
        return count

    def release(self, outputs: list[np.ndarray], begin: int, end: int) -> int:
        """Copies as much of a whole packet as fits; returns how many items."""
        count = min(end - begin, self.gathered - self.released)
        for output, row in zip(outputs, self.packet, strict=True):
            output[begin : begin + count] = row[self.released : self.released + count]
        self.released += count
        if self.released == self.gathered:
            self.expect(0)
        return count

    def _keep(self, pieces: list[np.ndarray], count: int) -> None:
        if self._borrows and count == self.length:
            self.packet, self.borrowed = pieces, count
        else:
            if not self.gathered:
                self.packet = np.empty((self._ports, self.length), self._dtype)
            for row, piece in zip(self.packet, pieces, strict=True):
                row[self.gathered : self.gathered + count] = piece
        self.gathered += count

    def _drop(self, items: int, what: str) -> None:
        if items:
            self.strays += items
            self._notices.warn(f"dropped {what}")


def _count_in(tag: Any, most: int) -> int:
    count = pmt.to_long(tag.value) if pmt.is_integer(tag.value) else 0
    return count if 0 < count <= most else 0


class PacketWriter:
    """Puts packets of bytes on a block's output 0, as room allows."""

    def __init__(self, length_tag: str) -> None:
        self._length_tag = length_tag
        self._waiting: deque[tuple[bytes, Mapping[str, Any]]] = deque()
        self._written = 0  # of the first

    def __len__(self) -> int:
        return len(self._waiting)

    def add(self, payload: bytes, metadata: Mapping[str, Any]) -> None:
        self._waiting.append((payload, {**metadata, self._length_tag: len(payload)}))

    def write(self, block: Any, output: np.ndarray) -> int:
        written = 0
        while self._waiting and written < len(output):
            payload, metadata = self._waiting[0]
            for key, value in () if self._written else to_tags(metadata):
                block.add_item_tag(0, block.nitems_written(0) + written, key, value)
            piece = np.frombuffer(payload, np.uint8)[self._written :][: len(output) - written]
            output[written : written + len(piece)] = piece
            written, self._written = written + len(piece), self._written + len(piece)
            if self._written == len(payload):
                self._waiting.popleft()
                self._written = 0
        return written
