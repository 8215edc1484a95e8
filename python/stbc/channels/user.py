"""A user's channel function."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from .._util.checks import as_complex64
from .._util.plug_ins import PlugIn

# Each page of matrices has a generator of its own, so any stretch can be drawn by any worker.
_PAGE = 1024
_PROBED_PAGES = 4


def draw_matrices(
    function: PlugIn, key: int, first: int, count: int, shape: tuple[int, int], n_slots: int | None
) -> np.ndarray:
    """Matrices number `first` on, which depend only on the key and their number.

    Only with `n_slots` may the function give a matrix for each slot.
    """
    numbers = range(first // _PAGE, (first + count - 1) // _PAGE + 1)
    pages = [_page(function, key, number, shape, n_slots) for number in numbers]
    if len({page.shape for page in pages}) > 1:
        raise function.error("must return the same shape in every call")
    return np.concatenate(pages)[first % _PAGE :][:count]


def channel_digest(function: PlugIn, n_rx: int, n_tx: int) -> str:
    def answers() -> Iterator[np.ndarray]:
        rng = np.random.default_rng(0)
        for _ in range(_PROBED_PAGES):
            answer = function.call("when called", function.target, rng, _PAGE, n_rx, n_tx)
            shape = getattr(answer, "shape", (_PAGE, n_rx, n_tx))  # perhaps with slots
            yield as_complex64(function.array("numbers", answer, shape, "iufc"))

    return function.digest(answers())


@lru_cache(maxsize=16)  # the link asks for one matrix at a time
def _page(
    function: PlugIn, key: int, number: int, shape: tuple[int, int], n_slots: int | None
) -> np.ndarray:
    rng = np.random.default_rng([key, number])
    answer = function.call("when called", function.target, rng, _PAGE, *shape)
    axes, slots = "n_blocks, n_rx, n_tx", []
    if n_slots is not None and getattr(answer, "ndim", 3) == 4:
        axes, slots = "n_blocks, n_slots, n_rx, n_tx", [n_slots]
    what = f"numbers of shape ({axes})"
    matrices = as_complex64(function.array(what, answer, (_PAGE, *slots, *shape), "iufc"))
    if not np.isfinite(matrices).all():
        raise function.error("must return finite matrices, but returned NaN or infinity")
    return matrices.copy()
