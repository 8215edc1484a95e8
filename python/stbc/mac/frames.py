"""The link's frames, each the payload of one packet. docs/air-format.md has their layout."""

import struct
import zlib
from enum import IntEnum
from typing import NamedTuple

from ..phy.header import MAX_PAYLOAD_BYTES

MODULUS = 1 << 16  # of the numbers of data and of polls
FEEDBACK_BYTES = 6

_HEAD = struct.Struct(">BIII")
_NUMBER = struct.Struct(">H")
_STATUS = struct.Struct(f">HHH??B{FEEDBACK_BYTES}s")
_TAGS, _NUMBERS, _COPIES = 1 << 8, 1 << 13, 4  # the fields of a header's sequence

DATA_OVERHEAD = _HEAD.size + _NUMBER.size
MAX_DATA_BYTES = MAX_PAYLOAD_BYTES - DATA_OVERHEAD


class Kind(IntEnum):
    """The first byte. Its upper half is the protocol's version, and differs from a file piece's."""

    CALL = 0xA0
    ANSWER = 0xA1
    STATUS = 0xA2
    DATA = 0xA3


class Outcome(IntEnum):
    OPEN = 0
    DONE = 1
    FAILED = 2


class Data(NamedTuple):
    number: int
    payload: bytes

    def pack(self) -> bytes:
        return _NUMBER.pack(self.number % MODULUS) + self.payload

    @classmethod
    def unpack(cls, body: bytes) -> "Data":
        return cls(_NUMBER.unpack_from(body)[0], body[_NUMBER.size :])


class Status(NamedTuple):
    """An acknowledgement and a poll in one.

    Attributes:
        awaited: all data before this number has arrived.
        bitmap: bit i is set if number `awaited` + i has.
        poll: counts these frames.
        echo: the poll of the peer's latest. What it sent before that and has not arrived is lost.
        is_urgent: its sender waits for a status in return.
        is_crowded: its sender hears the data of another link too.
        feedback: on the channel of the peer's latest packet, for its `Rates`; zeros for no news.
    """

    awaited: int
    bitmap: int
    poll: int
    echo: int
    is_urgent: bool
    is_crowded: bool
    outcome: Outcome
    feedback: bytes

    def pack(self) -> bytes:
        numbers = (number % MODULUS for number in (self.awaited, self.poll, self.echo))
        bitmap = self.bitmap.to_bytes((self.bitmap.bit_length() + 7) // 8, "little")
        flags = self.is_urgent, self.is_crowded, self.outcome
        return _STATUS.pack(*numbers, *flags, self.feedback) + bitmap

    @classmethod
    def unpack(cls, body: bytes) -> "Status":
        awaited, poll, echo, urgent, crowded, outcome, feedback = _STATUS.unpack_from(body)
        bitmap = int.from_bytes(body[_STATUS.size :], "little")
        return cls(awaited, bitmap, poll, echo, urgent, crowded, Outcome(outcome), feedback)


class Frame(NamedTuple):
    """`sender` and `receiver` are addresses, which an end draws anew each time that it starts."""

    kind: Kind
    link: int
    sender: int
    receiver: int
    body: Data | Status | None = None

    def pack(self) -> bytes:
        head = _HEAD.pack(self.kind, self.link, self.sender, self.receiver)
        return head if self.body is None else head + self.body.pack()

    @classmethod
    def unpack(cls, payload: bytes) -> "Frame | None":
        """None for a packet of any other protocol."""
        try:
            first, link, sender, receiver = _HEAD.unpack_from(payload)
            kind, rest = Kind(first), payload[_HEAD.size :]
            if kind == Kind.DATA:
                return cls(kind, link, sender, receiver, Data.unpack(rest))
            status = Status.unpack(rest) if kind == Kind.STATUS else None
        except (struct.error, ValueError):
            return None
        return cls(kind, link, sender, receiver, status)


def link_number(name: str) -> int:
    return zlib.crc32(name.encode(errors="surrogateescape"))


def header_sequences(sender: int, *, of_data: bool) -> range:
    """A header is read even if its payload fails, so its sequence says whose data was repeated."""
    first = (_TAGS * (not of_data) + sender % _TAGS) * _NUMBERS * _COPIES
    return range(first, first + _NUMBERS * _COPIES)


def is_data_sequence(sequence: int) -> bool:
    return sequence < header_sequences(0, of_data=False).start


def header_sequence(frame: Frame, number: int, copy: int) -> int:
    sequences = header_sequences(frame.sender, of_data=frame.kind == Kind.DATA)
    return sequences[number % _NUMBERS * _COPIES + copy % _COPIES]


def unwrapped(number: int, near: int) -> int:
    """The count nearest to `near` that leaves this remainder."""
    return near + (number - near + MODULUS // 2) % MODULUS - MODULUS // 2
