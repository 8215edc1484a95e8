"""Trials of single blocks, plain or by importance sampling."""

import time
from typing import NamedTuple

import numpy as np

from ..detectors import Detection
from ..results.intervals import WeightSum
from .draws import DATA, FADING, as_known, draw_noise, matrices_met, propagate
from .importance import sampler_for
from .point import Point
from .tally import TRACED_ERRORS, Tally, Weights, claims_ml


class _Batch(NamedTuple):
    """Blocks as they were sent, and as the detector saw and decided them."""

    sent: np.ndarray
    y: np.ndarray
    h: np.ndarray
    found: Detection
    failed: np.ndarray  # the blocks with errors
    wrong: np.ndarray  # and how many bits of each


def run_blocks(point: Point, first: int, count: int, tally: Tally) -> None:
    setting, scheme = point.setting, point.detector.scheme
    sizes = setting.n_rx, scheme.n_tx, scheme.n_slots
    h = setting.channel.draw_blocks(setting.random(FADING), first, count, *sizes)
    batch = _send_blocks(point, first, h, draw_noise(point, first, count), tally)
    tally.add_to_groups(first + batch.failed, 1, batch.wrong)
    if (met := matrices_met(point, first, count)) is not None:
        tally.matrices += met[batch.failed[:TRACED_ERRORS]].tolist()
    if len(cut := _unsettled(point, batch)):
        _add_doubts(point, batch, cut, np.ones(len(cut)), 1, tally)


def run_weighted(point: Point, first: int, count: int, tally: Tally) -> None:
    setting, scheme = point.setting, point.detector.scheme
    sampler = sampler_for(point.detector, setting.channel, setting.n_rx, point.snr_db)
    draws = sampler.fades.draw(setting.random(FADING), first, count)
    h = draws.by_fade(scheme.n_tx)
    h = h[:, 0] if h.shape[1] == 1 else h[:, setting.channel.fades_in(scheme.n_slots)]
    noise = (
        draw_noise(point, first, count) * np.sqrt(draws.noise_gain, dtype=np.float32)[:, None, None]
    )
    batch = _send_blocks(point, first, h, noise.copy(), tally)

    def weigh(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        energy = np.sum(np.abs(noise[rows]) ** 2, axis=(1, 2), dtype=float)
        return sampler.fades.weigh(draws.rows(rows), energy * 10 ** (point.snr_db / 10))

    weights, general_weights = weigh(batch.failed)
    by_bit = weights * batch.wrong / scheme.n_bits
    evidence = sampler.evidence(weights, general_weights)
    tally.weights += Weights(WeightSum.of(weights), WeightSum.of(by_bit), evidence)
    tally.add_to_groups(first + batch.failed, weights, weights * batch.wrong, weights)
    if len(cut := _unsettled(point, batch)):
        _add_doubts(point, batch, cut, weigh(cut)[0], 1 / scheme.n_bits, tally)


def _send_blocks(
    point: Point, first: int, h: np.ndarray, noise: np.ndarray, tally: Tally
) -> _Batch:
    """It writes over `noise`."""
    setting, scheme = point.setting, point.detector.scheme
    noise_var, count = 10 ** (-point.snr_db / 10), len(h)
    bits = (
        setting.random(DATA).bits(first * scheme.n_bits, count * scheme.n_bits).reshape(count, -1)
    )
    y = propagate(h, scheme.modulation.encoder.encode(bits), noise)
    h = as_known(setting, h, first)

    started = time.perf_counter()
    found = point.detector.detect(y, h, noise_var)
    tally.decode_seconds += time.perf_counter() - started

    failed, wrong = _wrong_bits(bits, found.bits)
    tally.trial_errors += len(failed)
    tally.block_errors += len(failed)
    tally.block_errors_squared += len(failed)
    tally.bits += bits.size
    tally.bit_errors += int(wrong.sum())
    tally.bit_errors_squared += int(wrong @ wrong)
    tally.over_budget += int(np.count_nonzero(found.over_budget))
    tally.add_nodes(found.nodes)
    return _Batch(bits, y, h, found, failed, wrong)


def _wrong_bits(sent: np.ndarray, found: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The blocks with errors, and their counts. Errors are few, so only they are summed."""
    counts = np.bincount(np.flatnonzero(sent != found) // sent.shape[1])
    return (failed := np.flatnonzero(counts)), counts[failed]


def _unsettled(point: Point, batch: _Batch) -> np.ndarray:
    """The blocks whose answer should be ML's, and may not be."""
    cut = np.flatnonzero(batch.found.over_budget)
    return cut if len(cut) and claims_ml(str(point.detector)) else cut[:0]


def _add_doubts(
    point: Point, batch: _Batch, rows: np.ndarray, weights: np.ndarray, bit: float, tally: Tally
) -> None:
    """A word nearer than the sent one proves a block error, though not its bit errors."""
    sent, found, scheme = batch.sent[rows], batch.found.bits[rows], point.detector.scheme

    def distance(bits: np.ndarray) -> np.ndarray:
        error = propagate(batch.h[rows], scheme.modulation.encoder.encode(bits), -batch.y[rows])
        return np.sum(np.abs(error) ** 2, axis=(1, 2), dtype=float)

    wrong = np.count_nonzero(sent != found, axis=1)
    tally.doubtful_errors += float(weights @ ((wrong > 0) & (distance(found) >= distance(sent))))
    tally.doubtful_successes += float(weights @ (wrong == 0))
    tally.doubtful_bits += bit * float(weights @ wrong)
    tally.doubtful_right_bits += bit * float(weights @ (scheme.n_bits - wrong))
