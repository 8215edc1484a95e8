"""A user's channel function."""

from functools import lru_cache

import numpy as np

from .._checks import as_complex64
from .._plug_ins import PlugIn

# Each page of matrices has a generator of its own, so any stretch can be drawn by any worker.
_PAGE = 1024


def draw_matrices(
    function: PlugIn, key: int, first: int, count: int, n_rx: int, n_tx: int
) -> np.ndarray:
    """Matrices number `first` on, which depend only on the key and their number."""
    numbers = range(first // _PAGE, (first + count - 1) // _PAGE + 1)
    pages = [_page(function, key, number, n_rx, n_tx) for number in numbers]
    return np.concatenate(pages)[first % _PAGE :][:count]


@lru_cache(maxsize=16)  # the link asks for one matrix at a time
def _page(function: PlugIn, key: int, number: int, n_rx: int, n_tx: int) -> np.ndarray:
    rng = np.random.default_rng([key, number])
    answer = function.call("when called", function.target, rng, _PAGE, n_rx, n_tx)
    what = "numbers of shape (n_blocks, n_rx, n_tx)"
    matrices = as_complex64(function.array(what, answer, (_PAGE, n_rx, n_tx), "iufc"))
    if not np.isfinite(matrices).all():
        raise function.error("must return finite matrices, but returned NaN or infinity")
    return matrices.copy()
