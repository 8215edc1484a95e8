"""`stbc.union_bound`."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _kernels, schemes
from .._util.checks import snr_array, whole_number
from .._util.options import refuse_unknown
from ..channels.block_fading import BlockFading
from ..channels.models import GAUSSIAN_OPTIONS, split_channel
from ..channels.spatial import Spatial
from ..schemes.base import usual_rx
from .differences import MAX_DIFFERENCES, Differences
from .pairwise import PairwiseSum

_CHANNELS = ("rayleigh", "rice", "correlated")

_ANGLES = 32
_GRID_STEP = 0.35  # of the logarithm of t
_REFINEMENTS = 8
_SETTLED = 3e-4  # a halved step that changes the bound less leaves an error 16 times smaller
_MAIN_SPAN = 3  # nearly all of the integral comes from so far above the least log t


def union_bound(
    scheme: Any, snr_db: ArrayLike, n_rx: int | None = None, channel: str = "rayleigh"
) -> Any:
    """An upper bound on the block error rate of `ml`, for each SNR.

    It adds the exact pairwise error probabilities of all pairs of words, by Craig's integral, and
    is at most 1.

    Args:
        scheme: as `stbc.scheme` takes it, with at most 50 million differences between its words.
            That covers `golden:qam16` and every 4x2 code with 4-QAM. Shaped and coded schemes may
            have up to 12 bits.
        snr_db: the mean at each receive antenna; a number or an array, whose shape the result has.
        n_rx: receive antennas; by default as in `stbc.simulate`.
        channel: `rayleigh`, `rice` or `correlated`, with any of the options `k`, `tx`, `rx`,
            `tx_gains` and `rx_gains`.

    Example:
        >>> low, high = stbc.union_bound("golden", [40, 50], n_rx=2)
        >>> round(float(np.log10(low / high)), 1)  # the diversity
        4.0
    """
    from scipy.interpolate import CubicSpline  # slow to import

    chosen, snr = schemes.scheme(scheme), 10 ** (snr_array(snr_db) / 10)
    n_rx = usual_rx(chosen) if n_rx is None else whole_number("n_rx", n_rx, 1, _kernels.MAX_RX)
    spatial = Spatial.of(_options_of(channel), n_rx, chosen.n_tx)
    if (differences := Differences.of(chosen.modulation)) is None:
        raise ValueError(
            f"the words of {chosen} differ in more than {MAX_DIFFERENCES:,} ways, too many to add "
            "up; simulate it with method importance"
        )
    # Craig's form: a pair's probability is the mean over angles of E exp(-t |H D|^2) / 2, with
    # t = SNR / (4 sin^2). The sum over the pairs is smooth in log t, so a grid of t is enough.
    nodes, weights = np.polynomial.legendre.leggauss(_ANGLES)
    wanted = np.log(snr.reshape(-1, 1) / 4 / np.sin(np.pi / 4 * (nodes + 1)) ** 2)

    def integral(grid: np.ndarray, logs: np.ndarray) -> np.ndarray:
        order = np.argsort(grid)
        curve = CubicSpline(grid[order], logs[order])
        return np.minimum(differences.repeats * np.exp(curve(wanted)) @ weights / 4, 1)

    pairs = PairwiseSum(differences, spatial, snr.max())
    grid = np.arange(wanted.min() - 2 * _GRID_STEP, wanted.max() + 3 * _GRID_STEP, _GRID_STEP)
    bound = integral(grid, logs := pairs.logs(grid))
    # With a direct path the terms fall exponentially, and the sum bends where one passes another.
    unsure = np.full(len(bound), spatial.direct > 0)
    for _ in range(_REFINEMENTS):
        if not unsure.any():
            break
        middles = np.convolve(np.sort(grid), [0.5, 0.5], "valid")
        above = middles[:, None] - wanted[unsure].min(axis=1)
        middles = middles[((above > -2 * _GRID_STEP) & (above < _MAIN_SPAN)).any(axis=1)]
        grid, logs = np.append(grid, middles), np.append(logs, pairs.logs(middles))
        before, bound = bound, integral(grid, logs)
        unsure = np.abs(bound - before) > _SETTLED * bound
    return bound.reshape(snr.shape)[()]


def _options_of(channel: Any) -> dict[str, Any]:
    if not isinstance(channel, str) or split_channel(channel)[0] not in _CHANNELS:
        given = repr(channel) if isinstance(channel, str) else f"a {type(channel).__name__}"
        raise ValueError(
            f"the union bound takes the channels {', '.join(_CHANNELS)}, got {given}; "
            "simulate any other"
        )
    refuse_unknown(split_channel(channel)[1], GAUSSIAN_OPTIONS, "the union bound's channel")
    return BlockFading.parse(channel, link=False).options
