"""How the entries of a Gaussian channel matrix relate: direct path, correlation and gains."""

import math
import numbers
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .. import _kernels
from .._util.checks import whole_number
from .units import quantity

GAINS = ("tx_gains", "rx_gains")

_ROUNDING = 1e-6  # by which exp(j phi) in single precision may exceed 1


class Spatial(NamedTuple):
    """H = mean + rx W tx, where W has independent unit Gaussians.

    The gains are kept apart from the roots, so that a weak antenna never looks like a lost rank.
    """

    direct: float  # each entry of the mean, before the gains
    rx_root: np.ndarray
    tx_root: np.ndarray
    rx_gains: np.ndarray
    tx_gains: np.ndarray

    @classmethod
    def of(cls, options: Mapping[str, Any], n_rx: int, n_tx: int) -> "Spatial":
        """From a model's `k`, `tx`, `rx` and gains."""
        rice = options.get("k", 0)
        rx_gains, tx_gains = antenna_gains(options, n_rx, n_tx)
        rx = _root(options.get("rx", 0), n_rx) / math.sqrt(rice + 1)
        if "rx_gains" in options:  # the columns are to stay orthogonal
            rx = rx @ np.linalg.svd(rx_gains[:, None] * rx)[2].conj().T
        tx = _root(options.get("tx", 0), n_tx).T
        return cls(math.sqrt(rice / (rice + 1)), rx, tx, rx_gains, tx_gains)

    @property
    def rx(self) -> np.ndarray:
        """Its columns are orthogonal."""
        return self.rx_gains[:, None] * self.rx_root

    @property
    def tx(self) -> np.ndarray:
        return self.tx_root * self.tx_gains

    def white_mean(self) -> np.ndarray | None:
        """M such that rx M tx is the mean; None if the scattered paths cannot cancel the direct."""
        direct = np.full((len(self.rx_root), len(self.tx_root)), self.direct)
        mean = np.linalg.pinv(self.rx_root, 1e-6) @ direct @ np.linalg.pinv(self.tx_root, 1e-6)
        return mean if np.allclose(self.rx_root @ mean @ self.tx_root, direct) else None


def antenna_gains(
    options: Mapping[str, Any], n_rx: int, n_tx: int
) -> tuple[np.ndarray, np.ndarray]:
    """The factor on each receive antenna's amplitude, and on each transmit antenna's."""

    def side(key: str, count: int, antennas: str) -> np.ndarray:
        if len(gains := options.get(key, (0,) * count)) != count:
            raise ValueError(
                f"option {key} needs one value for each {antennas} antenna, so {count}, "
                f"got {len(gains)}"
            )
        return amplitudes(gains)

    return side("rx_gains", n_rx, "receive"), side("tx_gains", n_tx, "transmit")


def amplitudes(gains_db: tuple[float, ...]) -> np.ndarray:
    return 10 ** (np.array(gains_db, float) / 20)


def correlation(name: str, value: Any) -> complex:
    """At most 1 in size. A real one comes back as a float."""
    if isinstance(value, numbers.Real) or not isinstance(value, numbers.Complex):
        return quantity(name, value, -1, 1)
    if not (number := complex(value)).imag:
        return quantity(name, number.real, -1, 1)
    if not math.hypot(number.real, number.imag) <= 1 + _ROUNDING:
        raise ValueError(f"{name} must be at most 1 in size, got {number:g}")
    return number + 0  # without a negative zero


def fading(
    n_rx: int, n_tx: int, rice_k: float, tx_correlation: complex, rx_correlation: complex
) -> _kernels.Fading:
    return _kernels.Fading(
        whole_number("n_rx", n_rx, 1, _kernels.MAX_RX),
        whole_number("n_tx", n_tx, 1, _kernels.MAX_TX),
        quantity("rice_k", rice_k, 0, 1e9),
        correlation("tx_correlation", tx_correlation),
        correlation("rx_correlation", rx_correlation),
    )


def _root(rho: complex, size: int) -> np.ndarray:
    """L with orthogonal columns, such that L L^H is the antennas' correlation matrix."""
    lags = np.subtract(*np.indices((size, size)))
    values, vectors = np.linalg.eigh(rho ** np.abs(lags))  # it reads the lower triangle
    return vectors * np.sqrt(np.where(values > 1e-14, values, 0))  # rounding must lend no rank
