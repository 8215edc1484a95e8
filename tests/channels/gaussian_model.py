"""A Gaussian channel from its definition, as a reference that shares no code with the module."""

import numpy as np
from scipy import linalg


def moments(n_rx, n_tx, k=0, tx=0, rx=0, tx_gains=None, rx_gains=None):
    """The mean of the matrix's entries row by row, and a root of their covariance."""
    gains = 10 ** (np.add.outer(rx_gains or [0] * n_rx, tx_gains or [0] * n_tx).ravel() / 20)
    sides = (linalg.toeplitz(complex(rho) ** np.arange(n)) for rho, n in ((rx, n_rx), (tx, n_tx)))
    values, vectors = np.linalg.eigh(np.kron(*sides))
    root = vectors * np.sqrt(np.where(values > 1e-13, values, 0) / (k + 1))
    return gains * np.sqrt(k / (k + 1)), gains[:, None] * root


def drawn(rng, count, n_rx, n_tx, **options):
    mean, root = moments(n_rx, n_tx, **options)
    white = rng.normal(scale=0.5**0.5, size=(count, len(mean), 2)) @ [1, 1j]
    return (mean + white @ root.T).reshape(count, n_rx, n_tx)


def channel_text(options):
    def written(value):
        return "/".join(map(str, value)) if isinstance(value, tuple) else str(value).strip("()")

    return ",".join(["rayleigh", *(f"{key}={written(value)}" for key, value in options.items())])
