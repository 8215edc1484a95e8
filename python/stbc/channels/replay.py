"""Measured channels and users' functions, as settings of a stream channel."""

import os
from typing import Any, NamedTuple

import numpy as np

from .. import _kernels
from .._util.checks import as_complex64, number_array, whole_number
from .._util.inputs import say_understood
from .block_fading import BlockFading
from .multipath import Multipath, multipath_in

DRAWN_MATRICES = 1 << 16  # at a time, from a user's function


class Drawn(NamedTuple):
    """A function's matrices for the fades from `first` on, each where a stream channel seeks it."""

    fading: BlockFading
    random: _kernels.RandomStream
    first: int
    matrices: np.ndarray

    def from_fade(self, first: int) -> "Drawn":
        drawn = self.fading.draw(self.random, first, DRAWN_MATRICES, *self.matrices.shape[1:])
        return self._replace(first=first, matrices=np.roll(drawn, first, axis=0))


def with_matrices(
    settings: dict[str, Any], n_rx: int, n_tx: int, seed: int, flat: bool = False
) -> dict[str, Any]:
    """With `matrix` as an array or as paths. If `flat`, each subcarrier is a fade of its own."""
    source = settings.get("matrix")
    if source is None or isinstance(source, Multipath | Drawn):
        return settings
    if not (isinstance(source, str | os.PathLike | BlockFading) or callable(source)):
        return settings | {"matrix": _from_array(source, flat)}
    fading = source if isinstance(source, BlockFading) else BlockFading.parse(source, link=False)
    if fading.is_model:
        raise ValueError(f"matrix must be an array, a file or a function, got the model {source!r}")
    if "csi_error" in fading.options:
        raise ValueError("matrix takes no csi_error: the channel tells no receiver an estimate")
    fading = fading if flat else fading.for_packets()
    fading.require_still("matrix")
    fading.require_antennas(n_rx, n_tx)
    if fading.multipath is not None:
        return settings | {"matrix": fading.multipath.of(slice(None), n_rx, n_tx)}
    if fading.measured is not None:
        return settings | {"matrix": fading.measured[:, :n_rx, :n_tx]}
    random = _kernels.RandomStream(whole_number("seed", seed, 0, 2**64 - 1))
    return settings | {"matrix": Drawn(fading, random, 0, np.empty((0, n_rx, n_tx))).from_fade(0)}


def _from_array(source: Any, flat: bool) -> Any:
    """Unlike a file, an array keeps its scale."""
    array = as_complex64(number_array("matrix", source))
    if array.ndim < 4 or not (array.any() and np.isfinite(array).all()):
        return source
    try:
        paths = None if flat else multipath_in(array, ["n"] * (array.ndim - 2))
    except ValueError as error:
        raise ValueError(f"matrix of shape {array.shape}: {error}") from None
    if paths is None:
        return array.reshape(-1, *array.shape[-2:])
    say_understood(f"matrix of shape {array.shape}: {paths}", assumed=True)
    return paths
