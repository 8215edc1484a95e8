"""The power of samples whose source does not state it."""

import math
from collections.abc import Sequence

import numpy as np

from .. import _kernels

# The signal power against which a channel must set its noise for the SNR to hold per subcarrier.
# At every FFT size, 52 of 64 subcarriers are used.
LINK_POWER = _kernels.TRANSMIT_RMS**2 * 64 / 52

MEASURED_SAMPLES = 4096

_TOLERANCE_DB = 0.5
_SILENCE = 1e-4  # of the peak; a filter leaves no zeros between bursts


def sounding_powers(streams: Sequence[np.ndarray]) -> np.ndarray:
    """Of all antennas together, at each sample; 0 where one is not finite."""
    with np.errstate(all="ignore"):
        powers = sum(np.abs(stream) ** 2 for stream in streams)
    return np.nan_to_num(powers, nan=0, posinf=0)


def signal_power_of(powers: np.ndarray) -> float:
    """The mean without the silence, or the exact power of our bursts or words if it is near."""
    mean = float(np.mean(powers[powers > _SILENCE * powers.max()], dtype=float))
    for level, power in (_kernels.TRANSMIT_RMS**2, LINK_POWER), (1.0, 1.0):
        if abs(10 * math.log10(mean / level)) < _TOLERANCE_DB:
            return power
    return mean


def are_bursts(streams: Sequence[np.ndarray]) -> bool | None:
    """Whether they have a packet transmitter's level; None if less than a preamble sounds."""
    powers = sounding_powers(streams)
    return None if np.count_nonzero(powers) < 128 else signal_power_of(powers) == LINK_POWER
