"""The public face of a detector: the checks on its arguments and the form of its results."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import _kernels
from .._util.checks import as_complex64, number_array
from .._util.plug_ins import PlugIn
from ..schemes import Scheme
from ..schemes.detector_spec import ML, DetectorSpec
from .user import user_kernel

_FLOAT32_MAX = float(np.finfo(np.float32).max)


@dataclass(frozen=True)
class Detection:
    """A detector's answer, with one row or entry per block.

    Attributes:
        bits: uint8 (N, n_bits).
        nodes: (N,) tree nodes visited; for `gcrs` schemes, Reed-Solomon words tried.
        over_budget: (N,) true where the answer is only the best found: the search was cut short, or
            the block or its channel was not finite.
        passes: (N,) passes of `ar`, or column swaps of `lll`, on the block's channel.
        corrected: from `hard` only: (N,) bytes corrected, or -1 where decoding failed.
        units: from `ar` only: each channel's unit, (M, 2, 2).
    """

    bits: np.ndarray
    nodes: np.ndarray
    over_budget: np.ndarray
    passes: np.ndarray
    corrected: np.ndarray | None = None
    units: np.ndarray | None = None


class Detector:
    """Finds X in Y = H X + W. Made by `stbc.detector`; it keeps no state, so threads may share it.

    `decode`, `detect` and `llr` all take the same three arrays, and work in single precision.

    Attributes:
        scheme: the `Scheme` that it decodes.

    Example:
        >>> golden, rng = stbc.scheme("golden:qam16"), np.random.default_rng(0)
        >>> bits = rng.integers(0, 2, (100, golden.n_bits))
        >>> h = rng.normal(size=(1, 2, 4)).view(complex)  # one channel for all blocks
        >>> y = h @ golden.encode(bits)
        >>> ml = stbc.detector(golden, "ml")
        >>> np.array_equal(ml.decode(y, h, 0.01), bits)
        True
        >>> np.array_equal(ml.llr(y, h, 0.01) > 0, bits)
        True
    """

    def __init__(self, scheme: Scheme, spec: DetectorSpec | PlugIn) -> None:
        self.scheme, self.spec = scheme, spec
        if isinstance(spec, PlugIn):
            self.kernel = self._soft_kernel = user_kernel(spec, scheme)
        elif spec.search == "auto":  # without a CRC, nothing tells it to stop below its last stage
            self.kernel, self._soft_kernel = (
                scheme.modulation.detector(stage.with_defaults(**spec.options))
                for stage in (ML, [ML, *scheme.modulation.auto_stages()][-1])
            )
        else:
            self.kernel = self._soft_kernel = scheme.modulation.detector(spec)

    def decode(self, y: ArrayLike, h: ArrayLike, noise_var: ArrayLike) -> np.ndarray:
        """The bits, uint8 (N, n_bits).

        Args:
            y: the received blocks, (N, n_rx, n_slots).
            h: the channels, (M, n_rx, n_tx), each for N / M consecutive blocks. Or (M, n_slots,
                n_rx, n_tx), with a channel for each slot.
            noise_var: the variance of the complex noise: a scalar, (M,), or h's shape without n_tx.
        """
        return self.detect(y, h, noise_var).bits

    def detect(
        self, y: ArrayLike, h: ArrayLike, noise_var: ArrayLike, start: ArrayLike | None = None
    ) -> Detection:
        """The bits and what they cost, as a `Detection`.

        Args:
            y, h, noise_var: as for `decode`.
            start: for `ar`, the `units` of an earlier call, (M, 2, 2).
        """
        y, h, noise = self._checked(y, h, noise_var)
        if start is not None:
            if not self.kernel.has_units:
                raise ValueError(f"start applies only to detectors with ar, not to {self}")
            start = as_complex64(number_array("start", start))
            if start.shape != (len(h), 2, 2):
                raise ValueError(f"start must have shape ({len(h)}, 2, 2), got {start.shape}")
        found = self.kernel.detect(y, h, noise, start=start)
        if "passes" in found and len(y):
            by_word = np.repeat(
                found["passes"], len(y) * self.scheme.modulation.codewords // len(h)
            )
            found["passes"] = by_word.reshape(len(y), -1).max(axis=1)
        else:
            found["passes"] = np.zeros(len(y), np.uint32)
        return Detection(**found)

    def llr(
        self, y: ArrayLike, h: ArrayLike, noise_var: ArrayLike, prior: ArrayLike | None = None
    ) -> np.ndarray:
        """Max-log LLRs, float32 (N, n_bits), positive for a 1.

        Args:
            y, h, noise_var: as for `decode`; the noise must be above 0.
            prior: LLRs (N, n_bits) of what is known beforehand; an infinite one is certain. The
                result is then extrinsic: each bit's LLR uses every prior but its own.
        """
        require_soft(self)
        arrays = self._checked(y, h, noise_var)
        if not np.all(noise_var):
            raise ValueError("noise_var must be above 0 for LLRs, got 0")
        if prior is not None:
            prior = self._checked_prior(prior, len(arrays[0]))
        return self._soft_kernel.detect(*arrays, soft=True, prior=prior)["llr"]

    def __str__(self) -> str:
        return str(self.spec)

    def __repr__(self) -> str:
        return f"stbc.detector({str(self.scheme)!r}, {str(self)!r})"

    def __reduce__(self) -> tuple:
        return Detector, (self.scheme, self.spec)

    def _checked(
        self, y: ArrayLike, h: ArrayLike, noise_var: ArrayLike
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        y, h = number_array("y", y), number_array("h", h)
        slots, n_tx = self.scheme.n_slots, self.scheme.n_tx
        if y.ndim != 3 or y.shape[2] != slots:
            raise ValueError(
                f"y must have shape (N, n_rx, {slots}) for {self.scheme}, got {y.shape}"
            )
        n_rx = y.shape[1]
        if h.shape[1:] not in ((n_rx, n_tx), (slots, n_rx, n_tx)):
            raise ValueError(
                f"h must have shape (M, {n_rx}, {n_tx}) or (M, {slots}, {n_rx}, {n_tx}) for y of "
                f"shape {y.shape}, got {h.shape}"
            )
        if len(y) and (len(h) == 0 or len(y) % len(h)):
            raise ValueError(f"h has {len(h)} channels, which must divide the {len(y)} blocks of y")
        require_antennas(self, n_rx)
        y, h, noise = as_complex64(y), as_complex64(h), _noise(noise_var, h.shape[:-1])
        return by_codeword(self, y, h, noise) if h.ndim == 4 else (y, h, noise)

    def _checked_prior(self, prior: ArrayLike, n_blocks: int) -> np.ndarray:
        if not self.kernel.takes_priors:
            raise ValueError(f"detector {self} takes no priors: its llr lacks an argument prior")
        array = number_array("prior", prior, "iuf")
        if array.shape != (shape := (n_blocks, self.scheme.n_bits)):
            raise ValueError(f"prior must have shape {shape} for {self.scheme}, got {array.shape}")
        if np.isnan(array).any():
            raise ValueError("prior must not hold NaN; 0 stands for a bit that is unknown")
        with np.errstate(over="ignore"):
            return array.astype(np.float32, copy=False)


def by_codeword(
    detector: Detector, y: np.ndarray, h: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From a channel and a noise for each slot to one for each codeword, as the kernels take them.

    Where the channel changes within a codeword, h becomes (codewords, n_rx, slots, n_tx).
    """
    scheme, n_rx = detector.scheme, y.shape[1]
    slots, copies = scheme.modulation.basis.shape[2], len(y) // max(len(h), 1)
    if noise.size != 1:
        noise = np.broadcast_to(noise, h.shape[:2] + noise.shape[2:])
        noise = np.repeat(noise, copies, axis=0).reshape(-1, slots, noise.shape[2])
    h = np.repeat(h, copies, axis=0).reshape(-1, slots, n_rx, scheme.n_tx)
    least = noise.min(axis=1, keepdims=True)
    if np.any(noise != least):
        tiny = np.finfo(np.float32).tiny
        weights = np.sqrt(np.maximum(least, tiny) / np.maximum(noise, tiny))
        with np.errstate(invalid="ignore"):  # the kernels flag what is not finite
            h = h * weights[..., None]
            y = y * weights.reshape(len(y), scheme.n_slots, -1).swapaxes(1, 2)
    first = h[:, :1]
    if np.all((h == first) | ~np.isfinite(first)):
        return y, h[:, 0], least[:, 0]
    if detector.kernel.has_units:
        raise ValueError(
            f"detector {detector} needs h and noise_var to hold for a whole codeword; lll does not"
        )
    return y, h.swapaxes(1, 2), least[:, 0]


def require_antennas(detector: Detector, n_rx: int) -> None:
    spec, scheme = detector.spec, detector.scheme
    if not 1 <= n_rx <= _kernels.MAX_RX:
        raise ValueError(f"y must have 1 to {_kernels.MAX_RX} receive antennas, got {n_rx}")
    takes_any = isinstance(spec, PlugIn) or spec.mmse or spec.search in ("exhaustive", "ep")
    if n_rx < scheme.min_rx and not takes_any:
        raise ValueError(
            f"{scheme} needs at least {scheme.min_rx} receive antennas with detector "
            f"{spec}, got {n_rx}; detectors that begin with mmse work with fewer"
        )


def require_soft(detector: Detector) -> None:
    if detector.kernel.is_soft:
        return
    if isinstance(detector.spec, PlugIn):
        raise detector.spec.error("has no LLRs: it lacks a method llr(y, h, noise_var)")
    if detector.scheme.modulation.detector(ML).is_soft:
        raise ValueError(f"detector {detector} has no LLRs; ml, sphere, mmse+zf, kbest and ep have")
    raise ValueError(f"{detector.scheme} has no LLRs: it is a shaped or coded scheme")


def _noise(noise_var: ArrayLike, full: tuple[int, ...]) -> np.ndarray:
    """Float32, with an axis for each of `full` that is as long or 1."""
    if type(noise_var) is float and 0 <= noise_var <= _FLOAT32_MAX:  # spares NumPy's slow start
        return np.full((1,) * len(full), noise_var, np.float32)
    noise = number_array("noise_var", noise_var, "iuf")
    if noise.shape not in ((), full[:1], full):
        raise ValueError(
            f"noise_var must be a scalar or have shape {full[:1]} or {full}, got {noise.shape}"
        )
    usable = (noise >= 0) & (noise < np.inf)
    if not usable.all():
        raise ValueError(f"noise_var must be finite and not negative, got {noise[~usable].flat[0]}")
    noise = np.minimum(noise, np.float32(_FLOAT32_MAX))
    return noise.reshape(noise.shape + (1,) * (len(full) - noise.ndim)).astype(np.float32)
