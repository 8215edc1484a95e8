"""`stbc.outage`."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _kernels
from .._util.checks import real_number, snr_array, whole_number
from .._util.interrupts import check_interrupt
from ..channels.block_fading import BlockFading
from ..channels.deep_fades import MAX_COLUMNS, DeepFades, Depths, outage_depth

PLAIN_DRAWS = 2_000_000
_WEIGHTED_DRAWS = 1 << 20
_BATCH_ENTRIES = 1 << 18
_SURE_OUTAGES = 400  # effective ones

_log = logging.getLogger(__name__)


def outage(
    bits_per_slot: float,
    snr_db: ArrayLike,
    n_tx: int,
    n_rx: int,
    channel: Any = "rayleigh",
    *,
    n_slots: int | None = None,
    packets: bool = False,
) -> Any:
    """For each SNR, how often the channel's capacity is below the rate, with equal powers.

    A Gaussian model is sampled by importance and `nakagami` two million times, with a warning if
    that leaves it less sure than 10%. `awgn` gives 0 or 1. Measured matrices are all counted. Your
    own function is drawn two million times.

    Args:
        bits_per_slot: the rate, in bits per channel use.
        snr_db: the mean at each receive antenna; a number or an array, whose shape the result has.
        n_tx, n_rx: antennas.
        channel: as `stbc.simulate` takes it without the link.
        n_slots: of a block, over which the capacity is averaged; only fast fading needs it.
        packets: the bound for coded packets, which meet all subcarriers of a measured packet, so
            that the capacity is averaged over those. A single block meets one.

    Example:
        >>> round(float(stbc.outage(1, 20, n_tx=1, n_rx=1)), 3)  # 1 - exp(-1 / SNR)
        0.01
    """
    rate = real_number("bits_per_slot", bits_per_slot, 1e-6, 999)
    snr = 10 ** (snr_array(snr_db) / 10)
    n_tx = whole_number("n_tx", n_tx, 1, _kernels.MAX_TX)
    n_rx = whole_number("n_rx", n_rx, 1, _kernels.MAX_RX)
    fading = channel if isinstance(channel, BlockFading) else BlockFading.parse(channel, link=False)
    fading = fading.for_packets() if packets else fading
    fading.require_antennas(n_rx, n_tx)
    if n_slots is None and "coherence" in fading.options:
        raise ValueError(f"channel {fading} changes within a block, so give the block's n_slots")
    slots = None if n_slots is None else whole_number("n_slots", n_slots, 1, 1 << 16)
    lengths = np.bincount(fading.fades_in(slots or 1))
    if fading.measured is not None and (len(lengths) == 1 or fading.n_tones > 1):
        h = fading.measured[:, :n_rx, :n_tx].reshape(-1, fading.n_tones, n_rx, n_tx)
        found = _by_packets(h, lengths, rate, snr)
    elif fading.is_fixed:
        h = fading.draw(_kernels.RandomStream(0), 0, 1, n_rx, n_tx)
        found = _is_out(h[None], np.ones(1), rate, snr).astype(float)
    elif fading.is_model and len(lengths) * n_tx <= MAX_COLUMNS:
        found = _by_importance(fading, n_rx, n_tx, lengths, rate, snr.ravel())
    else:
        found = _by_plain_draws(fading, n_rx, n_tx, slots, rate, snr)
    return found.reshape(snr.shape)[()]


def _by_plain_draws(
    fading: BlockFading, n_rx: int, n_tx: int, slots: int | None, rate: float, snr: np.ndarray
) -> np.ndarray:
    batch = max(1, _BATCH_ENTRIES // (n_rx * n_tx * (slots or 1)))
    starts, total = range(0, PLAIN_DRAWS, batch), np.zeros(snr.size)
    for first in starts:
        h = fading.draw_blocks(_kernels.RandomStream(0), first, batch, n_rx, n_tx, slots)
        h = h.reshape(batch, -1, n_rx, n_tx)
        total += _is_out(h, np.ones(h.shape[1]), rate, snr).sum(axis=1)
    if fading.is_built_in:
        _warn_if_rough(snr.ravel()[total <= _SURE_OUTAGES])
    return total / (batch * len(starts))


def _by_packets(h: np.ndarray, lengths: np.ndarray, rate: float, snr: np.ndarray) -> np.ndarray:
    """Each fade is one of the measured packets h (packets, tones, n_rx, n_tx)."""
    chosen = np.arange(len(h))[:, None]
    if len(lengths) > 1:
        shape = max(1000, PLAIN_DRAWS // len(lengths)), len(lengths)
        chosen = np.random.default_rng(0).integers(len(h), size=shape)
    means = (nats.mean(axis=1)[chosen] @ lengths / lengths.sum() for nats in _capacities(h, snr))
    return np.array([np.mean(nats < rate * math.log(2)) for nats in means])


def _by_importance(
    fading: BlockFading, n_rx: int, n_tx: int, lengths: np.ndarray, rate: float, snr: np.ndarray
) -> np.ndarray:
    noise_var = 1 / snr.max()
    depth = outage_depth(rate, min(n_rx, n_tx), n_rx, noise_var)
    fades = DeepFades(fading.options, (len(lengths), n_rx, n_tx), Depths(depth, depth, noise_var))
    batch = max(1, _BATCH_ENTRIES // (n_rx * n_tx * int(lengths.sum())))
    starts, (total, squares) = range(0, _WEIGHTED_DRAWS, batch), np.zeros((2, snr.size))
    for first in starts:
        draws = fades.draw(_kernels.RandomStream(0), first, batch)
        is_out = _is_out(draws.by_fade(n_tx), lengths, rate, snr)
        ever = is_out.any(axis=0)
        weights, _ = fades.weigh(draws.rows(ever))
        total += is_out[:, ever] @ weights
        squares += is_out[:, ever] @ weights**2
    _warn_if_rough(snr[total**2 <= _SURE_OUTAGES * squares])
    return np.minimum(total / (batch * len(starts)), 1)


def _warn_if_rough(snr: np.ndarray) -> None:
    if len(snr):
        lowest = 10 * math.log10(snr.min())
        _log.warning("the outage probability is uncertain by over 10%% at %g dB", lowest)


def outage_probability(
    n_rx: int, n_tx: int, bits_per_slot: float, snr_db: np.ndarray
) -> np.ndarray:
    """On the Rayleigh channel."""
    return outage(bits_per_slot, snr_db, n_tx, n_rx)


def _is_out(h: np.ndarray, lengths: np.ndarray, rate: float, snr: np.ndarray) -> np.ndarray:
    """(SNRs, blocks), from h (blocks, fades, n_rx, n_tx) and each fade's slots."""
    needed = rate * math.log(2) * lengths.sum()
    return np.array([nats @ lengths < needed for nats in _capacities(h, snr)])


def _capacities(h: np.ndarray, snr: np.ndarray) -> Iterator[np.ndarray]:
    """For each SNR, (blocks, fades) in nats."""
    check_interrupt()
    wide = h.reshape(-1, *h.shape[2:])
    wide = wide.swapaxes(1, 2) if wide.shape[1] > wide.shape[2] else wide
    coefficients = _kernels.gram_polynomials(wide, np.zeros_like(wide[:1]))
    powers = (snr.reshape(-1, 1) / h.shape[3]) ** np.arange(1, len(coefficients) + 1)
    return (np.log1p(row @ coefficients).reshape(len(h), -1) for row in powers)
