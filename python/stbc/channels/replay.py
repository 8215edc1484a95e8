"""Measured channels and users' functions, as settings of a stream channel."""

import os
from typing import Any

from .. import _kernels
from .._util.checks import whole_number
from .block_fading import BlockFading

_DRAWN_MATRICES = 1 << 16  # from a user's function; the fades then repeat


def with_matrices(settings: dict[str, Any], n_rx: int, n_tx: int, seed: int) -> dict[str, Any]:
    source = settings.get("matrix")
    if not (isinstance(source, str | os.PathLike | BlockFading) or callable(source)):
        return settings
    fading = source if isinstance(source, BlockFading) else BlockFading.parse(source, link=False)
    if fading.is_model:
        raise ValueError(f"matrix must be an array, a file or a function, got the model {source!r}")
    fading.require_still("matrix")
    fading.require_antennas(n_rx, n_tx)
    if fading.measured is not None:
        return settings | {"matrix": fading.measured[:, :n_rx, :n_tx]}
    random = _kernels.RandomStream(whole_number("seed", seed, 0, 2**64 - 1))
    return settings | {"matrix": fading.draw(random, 0, _DRAWN_MATRICES, n_rx, n_tx)}
