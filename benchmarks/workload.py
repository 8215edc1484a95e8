"""Inputs and timing that the benchmarks share."""

import statistics
import time
from collections.abc import Callable

import numpy as np
from gnuradio import stbc
from gnuradio.stbc.schemes.base import usual_rx

Timer = Callable[[], float]


def draw_blocks(
    scheme: stbc.Scheme, snr_db: float, n_blocks: int, per_channel: int
) -> tuple[np.ndarray, np.ndarray, float]:
    """y, h and noise_var on Rayleigh channels, with the fewest receive antennas (at least two)."""
    rng = np.random.default_rng(1)
    n_rx = usual_rx(scheme)

    def gaussian(*shape: int) -> np.ndarray:
        return rng.normal(0, np.sqrt(0.5), (*shape, 2)).view(complex)[..., 0]

    noise_var = 10 ** (-snr_db / 10)
    x = scheme.encode(rng.integers(0, 2, (n_blocks, scheme.n_bits)))
    h = gaussian(n_blocks // per_channel, n_rx, scheme.n_tx)
    y = np.repeat(h, per_channel, axis=0) @ x
    y += np.sqrt(noise_var) * gaussian(*y.shape)
    return y.astype(np.complex64), h.astype(np.complex64), noise_var


def seconds_of(work: Callable[[], object], runs: int = 3) -> float:
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def median_ratio(first: Timer, second: Timer, runs: int = 7) -> float:
    """Alternates the two, so that a busy moment of the machine meets both."""
    return statistics.median(first() / second() for _ in range(runs))
