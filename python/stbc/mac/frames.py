"""The link's frames, each the payload of one packet. docs/air-format.md has their layout."""

import secrets
import struct
from collections.abc import Iterable, Iterator
from enum import IntEnum
from typing import NamedTuple
from zlib import crc32

from cryptography.exceptions import InvalidTag

from ..phy.header import MAX_PAYLOAD_BYTES
from .key import Key

ADDRESSES = 1 << 64
FEEDBACK_BYTES = 6

_HEAD = struct.Struct(">BIQQQ")
_FIRST_HEAD, _FIRST_NUMBER_BYTES = struct.Struct(">BIII"), 2
_STATUS = struct.Struct(f">QQ??B{FEEDBACK_BYTES}s")
_LENGTH = struct.Struct(">H")
_TAG_BYTES = 16
_TAGS, _NUMBERS, _COPIES = 1 << 8, 1 << 13, 4  # the fields of a header's sequence

DATA_OVERHEAD = _HEAD.size + _TAG_BYTES
MAX_DATA_BYTES = MAX_PAYLOAD_BYTES - DATA_OVERHEAD
BUNDLE_OVERHEAD = _LENGTH.size  # for each payload


class Form(IntEnum):
    """The upper half of the first byte, which also tells a frame from a piece of a file."""

    FIRST = 0xA0  # is read from recordings, and never sent
    OPEN = 0xB0
    SEALED = 0xC0


class Kind(IntEnum):
    """Its lower half."""

    CALL = 0
    ANSWER = 1
    STATUS = 2
    DATA = 3
    BROADCAST = 4
    BUNDLE = 5  # data of several payloads


class Outcome(IntEnum):
    OPEN = 0
    DONE = 1
    FAILED = 2


class Status(NamedTuple):
    """An acknowledgement and a poll in one.

    Attributes:
        awaited: all data before this number has been delivered.
        echo: the number of the peer's latest status. What it sent before that and has not arrived
            is lost.
        is_urgent: its sender waits for a status in return.
        is_crowded: its sender hears the data of another link too.
        feedback: on the channel of the peer's latest packet, for its `Rates`; zeros for no news.
        bitmap: bit i is set if number `awaited` + i has arrived.
    """

    awaited: int
    echo: int
    is_urgent: bool
    is_crowded: bool
    outcome: Outcome
    feedback: bytes
    bitmap: int

    def pack(self) -> bytes:
        bitmap = self.bitmap.to_bytes((self.bitmap.bit_length() + 7) // 8, "little")
        return _STATUS.pack(*self[:-1]) + bitmap

    @classmethod
    def unpack(cls, body: bytes) -> "Status | None":
        try:
            awaited, echo, urgent, crowded, outcome, feedback = _STATUS.unpack_from(body)
            bitmap = int.from_bytes(body[_STATUS.size :], "little")
            return cls(awaited, echo, urgent, crowded, Outcome(outcome), feedback, bitmap)
        except (struct.error, ValueError):
            return None


class Frame(NamedTuple):
    """The two addresses choose the cipher, and the kind and the number are its nonce.

    So no two frames may agree in all four. A repeat is the same frame, bit for bit, which is what
    lets a receiver combine its copies.
    """

    kind: Kind
    link: int
    sender: int
    receiver: int
    number: int = 0
    body: bytes = b""
    form: Form = Form.OPEN

    @property
    def is_data(self) -> bool:
        return self.kind in (Kind.DATA, Kind.BUNDLE)

    def payloads(self) -> list[bytes]:
        """Of opened data. There are none in a bundle whose lengths do not add up."""
        if self.kind != Kind.BUNDLE:
            return [self.body]
        found, at = [], 0
        while at + _LENGTH.size < len(self.body):
            first = at + _LENGTH.size
            at = first + _LENGTH.unpack_from(self.body, at)[0]
            found.append(self.body[first:at])
        return found if at == len(self.body) and all(found) else []

    def pack(self, key: Key | None) -> bytes:
        if key is None:
            return self._head(Form.OPEN) + self.body
        head = self._head(Form.SEALED)
        return head + key.cipher(self._addresses).encrypt(self._nonce, self.body, head)

    @classmethod
    def unpack(cls, payload: bytes) -> "Frame | None":
        """As it was heard, so it is not to be trusted. None for a packet of another protocol."""
        try:
            form, kind = Form(payload[0] & 0xF0), Kind(payload[0] & 0x0F)
            if form == Form.FIRST:
                _, link, sender, receiver = _FIRST_HEAD.unpack_from(payload)
                body = payload[_FIRST_HEAD.size + _FIRST_NUMBER_BYTES :]
                return cls(kind, link, sender, receiver, 0, body, form)
            _, link, sender, receiver, number = _HEAD.unpack_from(payload)
            return cls(kind, link, sender, receiver, number, payload[_HEAD.size :], form)
        except (IndexError, struct.error, ValueError):
            return None

    def opened(self, key: Key | None) -> "Frame | None":
        """With its body in the clear. None unless it is sealed by this key, or by none if None."""
        if key is None or self.form != Form.SEALED:
            return self if key is None and self.form != Form.SEALED else None
        try:
            cipher = key.cipher(self._addresses)
            return self._replace(body=cipher.decrypt(self._nonce, self.body, self._head(self.form)))
        except InvalidTag:
            return None

    def _head(self, form: Form) -> bytes:
        return _HEAD.pack(form | self.kind, self.link, self.sender, self.receiver, self.number)

    @property
    def _addresses(self) -> bytes:
        return struct.pack(">QQ", self.sender, self.receiver)

    @property
    def _nonce(self) -> bytes:
        return struct.pack(">IQ", self.kind, self.number)


def data_of(payloads: list[bytes]) -> tuple[Kind, bytes]:
    """The kind and the body of the frame that carries them."""
    if len(payloads) == 1:
        return Kind.DATA, payloads[0]
    return Kind.BUNDLE, b"".join(_LENGTH.pack(len(payload)) + payload for payload in payloads)


def sealed(payloads: Iterable[bytes], key: Key) -> Iterator[bytes]:
    """As a broadcast, whose addresses serve only to give it a cipher of its own."""
    addresses = secrets.randbelow(ADDRESSES), secrets.randbelow(ADDRESSES)
    for number, payload in enumerate(payloads):
        yield Frame(Kind.BROADCAST, 0, *addresses, number, payload).pack(key)


def link_number(name: str) -> int:
    return crc32(name.encode(errors="surrogateescape"))


def header_sequences(sender: int, *, of_data: bool) -> range:
    """A header is read even if its payload fails, so its sequence says whose data was repeated."""
    first = (_TAGS * (not of_data) + sender % _TAGS) * _NUMBERS * _COPIES
    return range(first, first + _NUMBERS * _COPIES)


def is_data_sequence(sequence: int) -> bool:
    return sequence < header_sequences(0, of_data=False).start


def header_sequence(frame: Frame, copy: int) -> int:
    sequences = header_sequences(frame.sender, of_data=frame.is_data)
    return sequences[frame.number % _NUMBERS * _COPIES + copy % _COPIES]
