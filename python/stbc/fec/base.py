"""What all outer codes share."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from .. import _kernels
from .._util.checks import bit_rows, number_array
from .._util.plug_ins import PlugIn


@dataclass(frozen=True, eq=False)
class OuterCode:
    """Maps `k` bits to `n`. Made by `stbc.outer_code`."""

    name: str
    k: int
    n: int
    rate: float = field(repr=False)  # without any tail
    number: int = field(repr=False)  # in packet headers
    kernel: _kernels.OuterCode | None = field(repr=False)
    fingerprint: int = field(default=0, repr=False)  # of a user's code
    plug_in: PlugIn | None = field(default=None, repr=False)
    air_format: int = field(default=1, repr=False)  # the first that has it
    options: Mapping[str, str] = field(default_factory=dict, repr=False)

    def encode(self, bits: ArrayLike) -> np.ndarray:
        """Bits (N, k) to uint8 bits (N, n)."""
        array = bit_rows(bits, self.k, f"outer code {self}")
        return array.astype(np.uint8) if self.kernel is None else self.kernel.encode(array)

    def decode(self, llr: ArrayLike) -> np.ndarray:
        """LLRs (N, n), positive for a 1, to uint8 bits (N, k). An infinite one is a known bit."""
        array = number_array("llr", llr, "iuf")
        if array.ndim != 2 or array.shape[1] != self.n:
            raise ValueError(
                f"llr must have shape (N, {self.n}) for outer code {self}, got {array.shape}"
            )
        if self.kernel is not None:
            with np.errstate(over="ignore"):  # what is too large is as good as infinite
                return self.kernel.decode(array.astype(np.float32, copy=False), self.k)
        if np.isnan(array).any():
            raise ValueError("llr must be finite or infinite, not NaN; 0 is an unknown bit")
        return (array > 0).astype(np.uint8)

    def __str__(self) -> str:
        return self.name
