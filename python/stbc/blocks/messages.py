"""PDUs and dictionaries, without the generic converters' cost."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import pmt

_key = cache(pmt.intern)


def bytes_to_pmt(data: bytes) -> Any:
    return pmt.init_u8vector(len(data), list(data))


def _array_to_pmt(array: np.ndarray) -> Any:
    return pmt.init_c32vector(array.size, array.ravel().tolist())


_CONVERTERS = {
    bool: pmt.from_bool,
    int: pmt.from_long,
    float: pmt.from_double,
    str: pmt.intern,
    bytes: bytes_to_pmt,
    np.ndarray: _array_to_pmt,
}


def to_dict(values: Mapping[str, Any]) -> Any:
    """Leaves out values that are None, and private names."""
    result = pmt.make_dict()
    for name, value in values.items():
        if value is not None and name[0] != "_":
            result = pmt.dict_add(result, _key(name), _CONVERTERS[type(value)](value))
    return result


def to_pdu(metadata: Mapping[str, Any], payload: bytes) -> Any:
    return pmt.cons(to_dict(metadata), bytes_to_pmt(payload))


def from_pdu(message: Any) -> tuple[Any, bytes]:
    """The metadata, still a PMT, and the bytes."""
    if not (
        pmt.is_pair(message) and pmt.is_dict(pmt.car(message)) and pmt.is_u8vector(pmt.cdr(message))
    ):
        raise ValueError("a PDU must be a pair of a dictionary and a vector of bytes")
    return pmt.car(message), bytes(pmt.u8vector_elements(pmt.cdr(message)))


def entry(dictionary: Any, name: str, kind: type) -> Any:
    """The str, int or bytes under `name`, or None."""
    try:
        value = pmt.dict_ref(dictionary, _key(name), pmt.PMT_NIL)
        if pmt.is_null(value):
            return None
        if kind is bytes:
            return bytes(pmt.u8vector_elements(value))
        return pmt.symbol_to_string(value) if kind is str else pmt.to_long(value)
    except (ValueError, RuntimeError, TypeError, IndexError):
        raise ValueError(
            f"metadata must be a dictionary whose {name!r} is {kind.__name__}"
        ) from None
