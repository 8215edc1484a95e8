"""Fits the mixture of deep fades to a scheme, a detector and an SNR."""

import math
import threading
from collections import Counter
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .._util.plug_ins import PlugIn
from ..analysis.differences import Differences, Terms, amplitude_differences
from ..channels.block_fading import BlockFading
from ..channels.deep_fades import MAX_COLUMNS, BlindSpots, DeepFades, Depths, outage_depth
from ..channels.spatial import antenna_gains
from ..detectors import Detector
from ..results.intervals import NO_WEIGHTS, WeightSum
from ..schemes import Scheme
from ..schemes.uncoded import LatticeModulation, ShapedModulation

_POOL, _SPOTS = 1 << 15, 4096
_POOL_STEP_DB = 6  # nearby SNRs share one search of the differences
_NEGLIGIBLE = 0.03  # of the union bound

# The noise is raised too, so the best channels are a little stronger than those of a typical error.
_TILT = 0.75

# Real codes fail well before the outage, and weaker channels only cost time.
_MARGIN = 2

# Of H^H H. Single precision holds too few channels that are nearer singular.
_LEAST_DETERMINANT = 1e-13


class _Gains(NamedTuple):
    """They decide which differences lead the union bound."""

    rows: tuple[tuple[float, int], ...]  # each power, and how many receive antennas have it
    columns: tuple[float, ...]  # the amplitude of each transmit antenna in each fade


class Sampler(NamedTuple):
    """A mixture, and how far its blind spots reach.

    Attributes:
        covered: their share of the union bound, or 0 if that is unknown.
        has_worst: they were chosen from all differences, or from the short ones of a codebook,
            which has few others.
        is_too_deep: the detector errs on channels that cannot be drawn.
    """

    fades: DeepFades
    covered: float
    has_worst: bool
    is_too_deep: bool

    def evidence(self, weights: np.ndarray, general_weights: np.ndarray) -> WeightSum:
        """How well the errors speak for the pairs of words that have no blind spot.

        Errors in a blind spot come cheaply, and must not vouch for those.
        """
        if self.is_too_deep:
            return NO_WEIGHTS
        if self.covered > 1 - _NEGLIGIBLE:
            return WeightSum.of(weights)
        if self.has_worst:
            return WeightSum.of(weights[general_weights < 2 * weights])
        # The others may be as hard to meet as these, so count as if there were no blind spots.
        return WeightSum.of(weights)._replace(squares=float(weights @ general_weights))


def require_known_density(channel: BlockFading, scheme: Scheme) -> None:
    if not channel.is_model:
        raise ValueError(
            f"method importance needs a channel of Gaussian density, and {channel} states none; it "
            "takes rayleigh, rice, correlated and fast"
        )
    if (fades := channel.fades_in(scheme.n_slots)[-1] + 1) * scheme.n_tx > MAX_COLUMNS:
        raise ValueError(
            f"a block of {scheme} meets {fades} fades; method importance takes at most "
            f"{MAX_COLUMNS // scheme.n_tx}"
        )


def sampler_for(detector: Detector, channel: BlockFading, n_rx: int, snr_db: float) -> Sampler:
    scheme, spec = detector.scheme, detector.spec
    may_reduce = isinstance(spec, PlugIn) or bool(spec.reduction)
    fade_of_slot = tuple(channel.fades_in(scheme.n_slots).tolist())
    with _lock_of(scheme):  # the first thread makes it for all
        sampler = _sampler(
            scheme, may_reduce, tuple(channel.options.items()), fade_of_slot, n_rx, snr_db
        )
    # Only a reduction without mmse errs wherever the determinant is small.
    is_naive = not isinstance(spec, PlugIn) and spec.reduction and not spec.mmse
    return sampler if is_naive else sampler._replace(is_too_deep=False)


@lru_cache(maxsize=256)
def _lock_of(scheme: Scheme) -> threading.Lock:
    return threading.Lock()


@lru_cache(maxsize=64)
def _sampler(
    scheme: Scheme,
    may_reduce: bool,
    option_items: tuple[tuple[str, Any], ...],
    fade_of_slot: tuple[int, ...],
    n_rx: int,
    snr_db: float,
) -> Sampler:
    options, rank = dict(option_items), min(n_rx, scheme.n_tx)
    noise_var = 10 ** (-snr_db / 10) + options.get("csi_error", 0)
    streams = min(rank, len(scheme.modulation.basis) / 2 / scheme.code.n_slots)
    depth = min(1, _MARGIN * outage_depth(scheme.n_bits / scheme.n_slots, streams, n_rx, noise_var))
    rx_gains, tx_gains = antenna_gains(options, n_rx, scheme.n_tx)
    rows = tuple(Counter((rx_gains**2).tolist()).items())
    gains = _Gains(rows, tuple(tx_gains.tolist()) * (fade_of_slot[-1] + 1))
    blind, covered = _blind_spots(scheme, fade_of_slot, gains, noise_var)
    # After a reduction it is the determinant that must be small, and one column can do that alone.
    depths = Depths(depth, depth**rank if may_reduce else depth, noise_var)
    shape = fade_of_slot[-1] + 1, n_rx, scheme.n_tx
    fades = DeepFades(options, shape, depths, n_rx * scheme.n_slots, blind)
    has_worst = covered > 0 or isinstance(scheme.modulation, ShapedModulation)
    return Sampler(fades, covered, has_worst, depth**streams < _LEAST_DETERMINANT)


def _blind_spots(
    scheme: Scheme, fade_of_slot: tuple[int, ...], gains: _Gains, noise_var: float
) -> tuple[BlindSpots | None, float]:
    """For the differences that weigh most in the union bound."""
    rough_snr = _POOL_STEP_DB * round(-10 * math.log10(noise_var) / _POOL_STEP_DB)
    if (pool := _pool(scheme, fade_of_slot, gains, rough_snr)) is None:
        return None, 0
    grams, counts, covered = pool
    seen = grams * np.outer(gains.columns, gains.columns)
    values = np.maximum(np.linalg.eigvalsh(seen), 0) / (4 * noise_var)
    nats = sum(count * np.log1p(power * values).sum(axis=1) for power, count in gains.rows)
    shares = counts * np.exp(-nats) + 1e-300
    order = np.argsort(-shares, kind="stable")
    reached = np.cumsum(shares[order]) / shares.sum()
    kept = order[: min(_SPOTS, int(np.searchsorted(reached, 1 - _NEGLIGIBLE / 10)) + 1)]
    covered *= reached[len(kept) - 1]
    return BlindSpots(_TILT / (4 * noise_var) * grams[kept], shares[kept]), covered


@lru_cache(maxsize=64)
def _pool(
    scheme: Scheme, fade_of_slot: tuple[int, ...], gains: _Gains, snr_db: float
) -> tuple[np.ndarray, np.ndarray, float] | None:
    """Distinct D D^H, their counts, and their share of the union bound, or 0 if that is unknown."""
    every = Differences.of(scheme.modulation)
    differences = every or _shortest_differences(scheme)
    if differences is None or (differences.repeats > 1 and fade_of_slot[-1] > 0):
        return None
    differences = Differences(
        _by_fade(differences.left, fade_of_slot), _by_fade(differences.right, fade_of_slot)
    )
    best, total, least = np.zeros((3, 0)), 0.0, 0.0  # rows of shares, counts and indices
    for coefficients, counts, indices in differences.polynomials(np.diag(gains.columns)):
        orders, shares = np.arange(1, len(coefficients) + 1), counts
        for power, count in gains.rows:
            powers = (power * 10 ** (snr_db / 10) / 4) ** orders
            determinants = 1 + np.einsum("k,ki->i", powers, coefficients)
            shares = shares * (1 / determinants) ** count  # Chernoff's bound
        total, better = total + shares.sum(), shares >= least
        best = np.hstack([best, [shares[better], counts[better], indices[better]]])
        if best.shape[1] > 2 * _POOL:
            best = best[:, np.argsort(-best[0], kind="stable")[:_POOL]]
            least = best[0, -1]
    words = differences.at(best[2].astype(int))
    grams = words @ words.conj().swapaxes(1, 2)
    rounded = np.round(grams.reshape(len(grams), -1).view(float), 7) + 0.0
    _, firsts, groups = np.unique(rounded, axis=0, return_index=True, return_inverse=True)
    covered = best[0].sum() / total if every and total else 0
    return grams[firsts], np.bincount(groups.ravel(), best[1]), covered


def _shortest_differences(scheme: Scheme) -> Differences | None:
    """One step or none on each symbol."""
    modulation = scheme.modulation
    if not isinstance(modulation, LatticeModulation | ShapedModulation):
        return None
    basis = modulation.basis * modulation.scale * modulation.spacing / 2
    symbols = [amplitude_differences(matrix, 2) for matrix in basis]
    return Differences.of_symbols(symbols, modulation.codewords)


def _by_fade(terms: Terms, fade_of_slot: tuple[int, ...]) -> Terms:
    """Gives each fade antennas of its own."""
    count, _, slots = terms.matrices.shape
    meets = np.arange(fade_of_slot[-1] + 1)[:, None, None] == np.array(fade_of_slot[:slots])
    return Terms((terms.matrices[:, None] * meets).reshape(count, -1, slots), terms.counts)
