"""The noise and distortion that a payload really met, from what its decisions leave unexplained."""

import numpy as np

from ..schemes import Scheme


def residual_variance(scheme: Scheme, y: np.ndarray, h: np.ndarray, bits: np.ndarray) -> np.ndarray:
    """The mean of |Y - H X|^2 at each receive antenna, (n_rx,).

    Args:
        y, h: of one packet, as a detector takes them.
        bits: the decisions, (blocks, n_bits). Wrong ones fit too well, so the result errs low.
    """
    words = scheme.encode(bits).reshape(len(h), -1, scheme.n_tx, scheme.n_slots)
    with np.errstate(over="ignore", invalid="ignore"):
        residual = y - np.einsum("krt,kbts->kbrs", h, words).reshape(y.shape)
        return np.mean(residual.real**2 + residual.imag**2, axis=(0, 2))
