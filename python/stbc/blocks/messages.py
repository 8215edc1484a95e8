"""PDUs and dictionaries, without the generic converters' cost."""

import struct
from collections.abc import Mapping
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
import pmt

_U8VECTOR = struct.Struct(">BBIBx")  # uniform vector, of bytes, how many, and one of padding

# A dictionary's entry is 09 07, its key as 02 and a length, and its value behind a tag of its type.
_RX_TIME, _NUMBERS = struct.Struct(">18sQBd"), struct.Struct(">12sd14sI")
_TIME_KEY = b"\x09\x07\x02\x00\x07rx_time\x0c\x00\x00\x00\x02\x0b"  # a tuple of two, and a uint64
_SNR_KEY, _SEQUENCE_KEY = b"\x09\x07\x02\x00\x06snr_db\x04", b"\x09\x07\x02\x00\x08sequence\x03"
_PAIR, _DOUBLE = b"\x07", 4

_EMPTY = pmt.make_dict()
_key = cache(pmt.intern)

TX_TIME = _key("tx_time")
PACKETS = _key("packets")  # on the first sample of a burst that has several
_TIME_FORM = "a tuple or pair of whole seconds and a finite fraction, and not negative"


class Time(NamedTuple):
    """A radio's. One float would be coarser than a sample at today's epoch."""

    seconds: int
    fraction: float

    @classmethod
    def of(cls, value: Any) -> "Time":
        """From gr-uhd's tuple, or from the pair that gr-pdu takes as well."""
        try:
            is_pair = pmt.is_pair(value)
            seconds = pmt.to_uint64(pmt.car(value) if is_pair else pmt.tuple_ref(value, 0))
            fraction = pmt.to_double(pmt.cdr(value) if is_pair else pmt.tuple_ref(value, 1))
            if time := cls(seconds, 0).plus(fraction):
                return time
        except (ValueError, RuntimeError, TypeError, IndexError, OverflowError):
            pass
        raise ValueError(f"its time must be {_TIME_FORM}")

    def plus(self, samples: float, rate: float = 1) -> "Time | None":
        """None outside of the times that UHD can hold."""
        whole, rest = divmod(samples, rate)
        carry, fraction = divmod(self.fraction + rest / rate, 1)
        seconds = self.seconds + int(whole + carry)
        return Time(seconds, fraction) if 0 <= seconds < 1 << 63 else None

    def to_pmt(self) -> Any:
        return pmt.make_tuple(pmt.from_uint64(self.seconds), pmt.from_double(self.fraction))


def bytes_to_pmt(data: bytes) -> Any:
    """By way of PMT's wire format, as `init_u8vector` converts each byte through Python."""
    return pmt.deserialize_str(_U8VECTOR.pack(0x0A, 0, len(data), 1) + data)


def _array_to_pmt(array: np.ndarray) -> Any:
    return pmt.init_c32vector(array.size, array.ravel().tolist())


_CONVERTERS = {
    bool: pmt.from_bool,
    int: pmt.from_long,
    np.uint64: lambda number: pmt.from_uint64(int(number)),
    float: pmt.from_double,
    str: lru_cache(maxsize=256)(pmt.intern),
    bytes: bytes_to_pmt,
    np.ndarray: _array_to_pmt,
    Time: Time.to_pmt,
}
_READERS = {
    bool: pmt.to_bool,
    int: pmt.to_long,
    float: pmt.to_double,
    str: pmt.symbol_to_string,
    bytes: lambda vector: bytes(pmt.u8vector_elements(vector)),
    Time: Time.of,
}


def to_tags(values: Mapping[str, Any]) -> list[tuple[Any, Any]]:
    """Keys and values. Leaves out values that are None."""
    return [(_key(k), _CONVERTERS[type(v)](v)) for k, v in values.items() if v is not None]


def to_dict(values: Mapping[str, Any]) -> Any:
    result = _EMPTY
    for key, value in to_tags(values):
        result = pmt.dict_add(result, key, value)
    return result


def report_to_dict(fields: Mapping[str, Any]) -> Any:
    """Those of a `Report` or a `Frame`, with the channel's shape and without the bulky ones."""
    antennas = () if fields["channel"] is None else fields["channel"].shape[1:]
    shape = dict(zip(("n_rx", "n_tx"), antennas, strict=False))
    return to_dict({**fields, "block_nodes": None, "observations": None, "mpdus": None, **shape})


def to_pdu(metadata: Mapping[str, Any], payload: bytes | np.ndarray) -> Any:
    return pmt.cons(to_dict(metadata), _CONVERTERS[type(payload)](payload))


@lru_cache(maxsize=64)
def _naming(scheme: str | None) -> bytes:
    return pmt.serialize_str(to_dict({"scheme": scheme}))


def received_pdu(
    sequence: int, scheme: str | None, snr_db: float, payload: bytes, time: Time | None
) -> Any:
    """As `to_pdu` would make it, in one call by way of PMT's wire format."""
    stamp = _RX_TIME.pack(_TIME_KEY, time.seconds, _DOUBLE, time.fraction) if time else b""
    numbers = _NUMBERS.pack(_SNR_KEY, snr_db, _SEQUENCE_KEY, sequence)
    vector = _U8VECTOR.pack(0x0A, 0, len(payload), 1)
    return pmt.deserialize_str(b"".join((_PAIR, stamp, numbers, _naming(scheme), vector, payload)))


def from_pdu(message: Any) -> tuple[Any, bytes]:
    """The metadata, still a PMT, and the bytes."""
    if not (
        pmt.is_pair(message) and pmt.is_dict(pmt.car(message)) and pmt.is_u8vector(pmt.cdr(message))
    ):
        raise ValueError("a PDU must be a pair of a dictionary and a vector of bytes")
    return pmt.car(message), bytes(pmt.u8vector_elements(pmt.cdr(message)))


def entry(dictionary: Any, name: str, kind: type) -> Any:
    """The bool, str, int, float, bytes or Time under `name`, or None."""
    try:
        value = pmt.dict_ref(dictionary, _key(name), pmt.PMT_NIL)
        if pmt.is_null(value):
            return None
        return _READERS[kind](value)
    except (ValueError, RuntimeError, TypeError, IndexError):
        form = _TIME_FORM if kind is Time else kind.__name__
        raise ValueError(f"metadata must be a dictionary whose {name!r} is {form}") from None
