"""The table of outer codes, and their strings."""

import copyreg
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

from .. import _kernels
from .._options import refuse_unknown, split_options, whole_option
from .._plug_ins import PlugIn, is_reference, refuse_bare_file
from .base import OuterCode
from .user import user_code


class _Row(NamedTuple):
    number: int  # in packet headers, so it never changes
    rate: float
    kernel: Callable[[], _kernels.OuterCode | None]


def _punctured(*pattern: int) -> Callable[[], _kernels.OuterCode]:
    return partial(_kernels.punctured_convolutional_code, list(map(bool, pattern)))


FECS = {
    "none": _Row(0, 1, lambda: None),
    "1/2": _Row(1, 1 / 2, _punctured(1, 1)),
    "3/4": _Row(2, 3 / 4, _punctured(1, 1, 1, 0, 0, 1)),
}


def outer_code(code: Any) -> OuterCode:
    """An outer code, with `k`, `n`, `encode(bits)` and `decode(llr)`.

    Args:
        code: `none`, or `1/2` or `3/4` for the terminated K = 7 convolutional code. These take the
            option `k`, by default 1024, as in `1/2,k=100`; on the link they span the whole packet.
            Or your own: a class or object with those four members, `FILE.py:Name` or `module:Name`.
    """
    if isinstance(code, OuterCode):
        return code
    if isinstance(code, str) and not is_reference(code):
        return _built_in(code)
    if not (isinstance(code, str) or is_users_outer_code(code)):
        raise ValueError(f"fec must be one of {', '.join(FECS)} or your own code, got {code!r}")
    return user_code(PlugIn("outer code", code))


def is_users_outer_code(value: object) -> bool:
    return callable(value) or (hasattr(value, "k") and hasattr(value, "decode"))


@lru_cache(maxsize=32)
def _built_in(text: str) -> OuterCode:
    name, options = split_options(text)
    if name not in FECS:
        refuse_bare_file("fec", text)
        raise ValueError(f"fec must be one of {', '.join(FECS)} or FILE.py:Name, got {text!r}")
    refuse_unknown(options, ("k",), f"outer code {name}")
    k = whole_option("k", options.get("k", "1024"), 1, 1 << 24)
    row = FECS[name]
    kernel = row.kernel()
    n = k if kernel is None else kernel.coded_bits(k)
    return OuterCode(name, k, n, row.rate, row.number, kernel)


def _reduce(code: OuterCode) -> tuple:
    """A kernel cannot be pickled, so the code is made again."""
    if code.plug_in is None:
        return _built_in, (f"{code.name},k={code.k}",)
    return user_code, (code.plug_in,)


copyreg.pickle(OuterCode, _reduce)
