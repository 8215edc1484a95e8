"""Nakagami fading, made from the draws of Rayleigh fading."""

from functools import lru_cache

import numpy as np

# The table's range and steps in log |g|^2. The Gaussian draws lie well within it.
_LOWEST, _HIGHEST, _STEPS_PER_NAT = -64, 5, 128


def nakagami(white: np.ndarray, m: float) -> np.ndarray:
    """Keeps each unit Gaussian's phase and quantile, and gives it a power of Gamma(m, 1 / m)."""
    logs, slopes = _table(m)
    power = np.clip(white.real**2 + white.imag**2, *np.exp([_LOWEST, _HIGHEST], dtype=np.float32))
    place = (np.log(power) - np.float32(_LOWEST)) * np.float32(_STEPS_PER_NAT)
    below = place.astype(np.intp)
    return white * np.exp(logs[below] + slopes[below] * (place - below.astype(np.float32)))


@lru_cache(maxsize=64)
def _table(m: float) -> tuple[np.ndarray, np.ndarray]:
    """The logarithm of the factor on the amplitude, and its rise to the next entry.

    It becomes a straight line in the lower tail, so interpolation is best where errors are made.
    """
    from scipy import special  # slow to import

    power = np.exp(
        np.arange(_LOWEST * _STEPS_PER_NAT, _HIGHEST * _STEPS_PER_NAT + 2) / _STEPS_PER_NAT
    )
    # Each tail is inverted from its own probability, as 1 - p would round it away.
    lower, upper = (
        special.gammaincinv(m, -np.expm1(-power)),
        special.gammainccinv(m, np.exp(-power)),
    )
    logs = np.log(np.where(power < 1, lower, upper) / m / power) / 2
    return logs[:-1].astype(np.float32), np.diff(logs).astype(np.float32)
