"""The outage bound."""

import numpy as np

from .. import _kernels

OUTAGE_DRAWS = 2_000_000


def outage_probability(
    n_rx: int, n_tx: int, bits_per_slot: float, snr_db: np.ndarray
) -> np.ndarray:
    """How often a Rayleigh channel's capacity is below the rate, by Monte Carlo."""
    random, size, batch = _kernels.RandomStream(0), n_rx * n_tx, 100_000
    outages = np.zeros(len(snr_db))
    for first in range(0, OUTAGE_DRAWS, batch):
        h = random.gaussians(first * size, batch * size, 1).reshape(batch, min(n_rx, n_tx), -1)
        gains = np.linalg.eigvalsh(h @ h.conj().swapaxes(1, 2)).T.astype(float) / n_tx
        outages += [
            np.sum(np.prod(1 + 10 ** (s / 10) * gains, axis=0) < 2**bits_per_slot) for s in snr_db
        ]
    return outages / OUTAGE_DRAWS
