"""Draws a fading model's rare bad channels often, and knows how much too often.

The draws come from a mixture. One part is the model itself, which bounds the weights. The others:

- channels that are weak as a whole, at several depths, which is how full diversity fails;
- channels with one column near the span of the others, which is how a linear filter fails;
- both at once, at the determinant of an outage, which is how a dense alphabet fails;
- channels that are blind to one given difference of codewords.

The first and the last are the model's density times exp(-tr(H A H^H)), which is Gaussian again.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .. import _kernels
from .models import GAUSSIAN_OPTIONS
from .spatial import Spatial

MAX_COLUMNS = 64  # of all the matrices of a block

PLAIN_SHARE = 0.05
_COLUMN_SHARE, _BLIND_SHARE = 0.25, 0.3

# Single precision holds no weaker column beside strong ones.
_WEAKEST_COLUMN = 1e-11

_CELLS = 1 << 16  # of draws times components, in one step


class BlindSpots(NamedTuple):
    """The matrices A, (count, columns, columns), and how often to use each."""

    precisions: np.ndarray
    shares: np.ndarray


class Depths(NamedTuple):
    """Mean powers of the deepest fades that are drawn."""

    whole: float
    column: float  # of what sets the weakest column apart
    noise: float  # below this, a weaker column loses no more capacity


class Draws(NamedTuple):
    """`h` is (count, n_rx, fades * n_tx), with the matrices of a block's fades side by side."""

    h: np.ndarray
    white: np.ndarray  # the same before the antennas' correlation and gains
    noise_gain: np.ndarray  # by which each draw's noise variance is to be raised

    def by_fade(self, n_tx: int) -> np.ndarray:
        """h as (count, fades, n_rx, n_tx)."""
        return self.h.reshape(*self.h.shape[:2], -1, n_tx).swapaxes(1, 2)

    def rows(self, chosen: np.ndarray) -> "Draws":
        return Draws(*(array[chosen] for array in self))


class DeepFades:
    """The mixture for one model and one depth of fade.

    Args:
        options: the model's `k`, `tx`, `rx` and gains.
        shape: fades in a block, n_rx and n_tx.
        noise_size: the complex noise samples in a block, or 0 to leave the noise alone.
    """

    def __init__(
        self,
        options: Mapping[str, Any],
        shape: tuple[int, int, int],
        depths: Depths,
        noise_size: int = 0,
        blind: BlindSpots | None = None,
    ) -> None:
        self._shape, self._noise_size = shape, noise_size
        fades, n_rx, n_tx = shape
        spatial = Spatial.of(options, n_rx, n_tx)
        self._rx, self._tx = spatial.rx, np.kron(np.eye(fades), spatial.tx)
        self._is_white = not any(options.get(key) for key in GAUSSIAN_OPTIONS)
        if (mean := spatial.white_mean()) is None:
            raise ValueError(
                "a direct path with a correlation of -1, or a complex one of size 1, has no deep "
                "fades to draw"
            )
        self._mean = np.tile(mean, fades)
        # Columns are weakened before the gains, so strong antennas need deeper fades.
        boost = max(1, spatial.rx_gains.max() * spatial.tx_gains.max()) ** 2
        depths = depths._replace(column=depths.column / boost)

        self._free = abs(n_rx - n_tx) + 1  # the dimensions that a column has to itself
        scales = _variances(depths.whole, n_rx * n_tx * fades)
        self._column_variances = _column_variances(depths, scales, min(n_rx, n_tx), self._free)
        precisions = np.append(0, 1 / scales - 1)[:, None, None] * np.eye(fades * n_tx)
        column_share = _COLUMN_SHARE * bool(len(self._column_variances))
        left = 1 - PLAIN_SHARE - column_share - _BLIND_SHARE * (blind is not None)
        shares = [np.array([PLAIN_SHARE]), np.full(len(scales), left / len(scales))]
        self._first_blind = len(precisions)
        if blind is not None:
            precisions = np.concatenate([precisions, blind.precisions])
            shares.append(_BLIND_SHARE * blind.shares / blind.shares.sum())
        self._shares, self._column_share = np.concatenate(shares), column_share
        self._prepare(precisions.astype(complex))

    def _prepare(self, precisions: np.ndarray) -> None:
        """In the eigenvectors of A and of the correlations, each entry is tilted on its own."""
        values, vectors = np.linalg.eigh(self._tx @ precisions @ self._tx.conj().T)
        rx_powers = np.sum(np.abs(self._rx) ** 2, axis=0)
        variances = 1 / (1 + rx_powers[:, None] * np.maximum(values, 0)[:, None])
        means = self._mean @ vectors
        lost = np.abs(means) ** 2 * (1 - variances)
        self._means = (means * variances).astype(np.complex64)
        self._spreads = np.sqrt(variances).astype(np.float32)
        self._turns = np.ascontiguousarray(vectors.conj().swapaxes(1, 2), np.complex64)

        # An error takes as much extra noise energy as the tilt has left of the signal's.
        left = np.sum(1 - variances + lost * variances, axis=(1, 2))
        self._gains = 1 + left / (self._noise_size or math.inf)
        offsets = np.log(self._shares) + np.sum(lost - np.log(variances), axis=(1, 2))
        offsets -= self._noise_size * np.log(self._gains)
        # A part's log density over the model's is linear in H^H H, the noise's energy and 1.
        flat = precisions.reshape(len(precisions), -1).view(float)
        self._slopes = np.vstack([-flat.T, 1 - 1 / self._gains, offsets])

    def draw(self, random: _kernels.RandomStream, first: int, count: int) -> Draws:
        """Draws number `first` on."""
        fades, n_rx, n_tx = self._shape
        size, edges = fades * n_rx * n_tx, np.cumsum(self._shares)
        uniform = (random.split(0).words(first, count) >> np.uint64(11)) / 2.0**53
        part = np.searchsorted(edges, uniform * (edges[-1] + self._column_share), "right")
        by_column = part == len(edges)
        part[by_column] = 0
        white = random.split(1).gaussians(first * size, count * size, 1).reshape(count, n_rx, -1)
        tilted = self._means[part] + self._spreads[part] * white
        white = _kernels.propagate(tilted, self._turns[part], np.zeros_like(tilted))
        if by_column.any():
            choices = random.split(2).words(first, count)[by_column] >> np.uint64(1)
            white[by_column] = self._with_weak_column(white[by_column], choices.astype(np.int64))
        h = white
        if not self._is_white:
            h = np.einsum("qr,nrc->nqc", self._rx, np.einsum("nrt,tc->nrc", white, self._tx))
        return Draws(h.astype(np.complex64, copy=False), white, self._gains[part])

    def weigh(
        self, draws: Draws, noise_energy: np.ndarray | float = 0
    ) -> tuple[np.ndarray, np.ndarray]:
        """The model's density over the mixture's, and over that of the mixture without blind spots.

        `noise_energy` is in units of the true noise variance.
        """
        h, count = draws.h.astype(complex), len(draws.h)
        grams = (
            np.einsum("nra,nrb->nab", h.conj(), h, order="C")
            .reshape(count, h.shape[2] ** 2)
            .view(float)
        )
        features = np.column_stack([grams, np.broadcast_to(noise_energy, count), np.ones(count)])
        step = max(1, _CELLS // len(self._shares))
        general, blind = self._column_density(draws.white), np.zeros(count)
        for part in (slice(first, first + step) for first in range(0, count, step)):
            terms = features[part] @ self._slopes
            np.exp(np.clip(terms, -100, 600, out=terms), out=terms)
            general[part] += terms[:, : self._first_blind].sum(axis=1)
            blind[part] = terms[:, self._first_blind :].sum(axis=1)
        return 1 / (general + blind), 1 / general

    def _as_columns(self, white: np.ndarray) -> np.ndarray:
        """(count, fades, columns, entries). Of rows and columns, it takes those that are fewer."""
        fades, n_rx, n_tx = self._shape
        by_fade = white.reshape(len(white), n_rx, fades, n_tx)
        return by_fade.transpose((0, 2, 3, 1) if n_tx <= n_rx else (0, 2, 1, 3))

    def _with_weak_column(self, white: np.ndarray, choices: np.ndarray) -> np.ndarray:
        sizes = (len(self._column_variances), *self._as_columns(white).shape[1:3])
        depth, fade, weak = np.unravel_index(choices % math.prod(sizes), sizes)
        scale, variance = self._column_variances[depth].T[..., None]
        white = scale[..., None] * self._mean + np.sqrt(scale[..., None]) * (white - self._mean)
        columns, rows = self._as_columns(white), np.arange(len(white))
        order = (weak[:, None] + np.arange(sizes[2])) % sizes[2]
        chosen = columns[rows[:, None], fade[:, None], order]
        mean = self._as_columns(self._mean[None])[0, fade, weak]
        own, own_mean = _apart(chosen[:, 1:], chosen[:, 0], mean)
        fresh = (own - scale * own_mean) * np.sqrt(variance / scale)
        columns[rows, fade, weak] += variance * own_mean + fresh - own
        return white

    def _column_density(self, white: np.ndarray) -> np.ndarray:
        """That part of the mixture's density, over the model's."""
        white, total = white.astype(complex), np.zeros(len(white))
        columns, means = self._as_columns(white), self._as_columns(self._mean[None])
        energy = np.sum(np.abs(white) ** 2, axis=(1, 2))
        mean_energy = np.sum(np.abs(self._mean) ** 2)
        scales, variances = self._column_variances.T[..., None, None]
        for weak in range(columns.shape[2] if len(variances) else 0):
            parts = _apart(np.delete(columns, weak, 2), columns[:, :, weak], means[:, :, weak])
            own, own_mean = (np.sum(np.abs(part) ** 2, axis=-1) for part in parts)
            exponents = _log_ratio(own, own_mean, self._free, variances) + _log_ratio(
                energy[:, None] - own, mean_energy - own_mean, self._mean.size - self._free, scales
            )
            ratios = np.exp(np.clip(exponents, -100, 600))
            total += ratios.mean(axis=(0, 2)) * self._column_share / columns.shape[2]
        return total


def outage_depth(bits_per_slot: float, streams: float, n_rx: int, noise_var: float) -> float:
    """The mean power at which a channel of equal streams just carries the rate."""
    return noise_var * (2 ** min(bits_per_slot / streams, 200) - 1) * streams / n_rx


def _variances(depth: float, dimensions: int) -> np.ndarray:
    """Variances below 1. In many dimensions, neighbours must be close to overlap."""
    span = -math.log(min(depth, 0.5))
    steps = math.ceil(span * math.sqrt(dimensions) / 1.4)
    return np.exp(-span * np.arange(1, steps + 1) / steps)


def _column_variances(depths: Depths, scales: np.ndarray, rank: int, free: int) -> np.ndarray:
    """Rows of two variances: of the whole channel, and of what sets one column apart."""
    if rank == 1:
        return np.zeros((0, 2))
    rows = [(1, own) for own in _variances(max(depths.column, _WEAKEST_COLUMN), free)]
    for scale in scales:
        own = depths.whole * (depths.whole / scale) ** (rank - 1)
        if max(depths.noise, _WEAKEST_COLUMN * scale) < own < scale / 2:
            rows.append((scale, own))
    return np.array(rows)


def _log_ratio(
    energy: np.ndarray, mean_energy: np.ndarray, dimensions: int, variance: np.ndarray
) -> np.ndarray:
    """Of the density of CN(v m, v) over that of CN(m, 1), from |x|^2 and |m|^2."""
    return (
        mean_energy * (1 - variance) - energy * (1 / variance - 1) - dimensions * np.log(variance)
    )


def _apart(others: np.ndarray, *vectors: np.ndarray) -> list[np.ndarray]:
    """What is left of the vectors (..., entries) outside the span of (..., count, entries)."""
    count = others.shape[-2]
    rest = [*np.moveaxis(others, -2, 0), *vectors]
    for _ in range(count):
        unit = rest.pop(0)
        unit = unit / np.sqrt(np.einsum("...i,...i", unit, unit.conj()).real + 1e-300)[..., None]
        rest = [v - np.einsum("...i,...i", v, unit.conj())[..., None] * unit for v in rest]
    return rest
