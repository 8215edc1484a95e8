"""A user's outer code."""

import hashlib
import numbers

import numpy as np

from .. import _kernels
from .._util.plug_ins import CERTAIN, PlugIn
from .base import OuterCode

USER_NUMBER = 7

_MOST_BITS = 1 << 20
_PROBES = 32


def user_code(plug_in: PlugIn) -> OuterCode:
    made = plug_in.make(("k", "n", "encode", "decode"))
    sizes = made.k, made.n
    if not all(isinstance(size, numbers.Integral) for size in sizes) or not (
        1 <= sizes[0] <= sizes[1] <= _MOST_BITS
    ):
        raise plug_in.error(f"must have whole 1 <= k <= n <= {_MOST_BITS}, but has {sizes}")
    k, n = map(int, sizes)

    def encode(bits: np.ndarray) -> np.ndarray:
        answer = plug_in.call("in encode", made.encode, bits)
        return plug_in.bits("from encode bits of shape (N, n)", answer, (len(bits), n))

    def decode(llr: np.ndarray) -> np.ndarray:
        answer = plug_in.call("in decode", made.decode, np.clip(llr, -CERTAIN, CERTAIN))
        return plug_in.bits("from decode bits of shape (N, k)", answer, (len(llr), k))

    # The fingerprint depends on the encoder alone, so each end may have its own decoder.
    stream = np.frombuffer(hashlib.shake_256(b"").digest(_PROBES * k // 8), np.uint8)
    coded = encode(np.unpackbits(stream).reshape(_PROBES, k))
    digest = hashlib.sha256(f"{k},{n},".encode() + np.packbits(coded).tobytes())
    kernel = _kernels.PythonOuterCode(k, n, encode, decode)
    fingerprint = int(digest.hexdigest()[:7], 16)
    return OuterCode(plug_in.name, k, n, k / n, USER_NUMBER, kernel, fingerprint, plug_in)
