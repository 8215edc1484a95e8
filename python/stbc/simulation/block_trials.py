"""Trials of single blocks, plain or by importance sampling."""

import time

import numpy as np

from .. import _kernels
from ..results.intervals import WeightSum
from .draws import DATA, FADING, as_known, draw_noise, propagate
from .importance import sampler_for
from .point import Point
from .tally import Tally, Weights


def run_blocks(point: Point, first: int, count: int, tally: Tally) -> None:
    setting, scheme = point.setting, point.detector.scheme
    sizes = setting.n_rx, scheme.n_tx, scheme.n_slots
    h = setting.channel.draw_blocks(setting.random(FADING), first, count, *sizes)
    _send_blocks(point, first, h, draw_noise(point, first, count), tally)


def run_weighted(point: Point, first: int, count: int, tally: Tally) -> None:
    setting, scheme = point.setting, point.detector.scheme
    sampler = sampler_for(point.detector, setting.channel, setting.n_rx, point.snr_db)
    draws = sampler.fades.draw(setting.random(FADING), first, count)
    h = draws.by_fade(scheme.n_tx)
    h = h[:, 0] if h.shape[1] == 1 else h[:, setting.channel.fades_in(scheme.n_slots)]
    noise = (
        draw_noise(point, first, count) * np.sqrt(draws.noise_gain, dtype=np.float32)[:, None, None]
    )
    sent, found = _send_blocks(point, first, h, noise.copy(), tally)

    wrong = np.count_nonzero(sent != found, axis=1)
    failed = np.flatnonzero(wrong)
    energy = np.sum(np.abs(noise[failed]) ** 2, axis=(1, 2), dtype=float) * 10 ** (
        point.snr_db / 10
    )
    weights, general_weights = sampler.fades.weigh(draws.rows(failed), energy)
    by_bit = WeightSum.of(weights * wrong[failed] / scheme.n_bits)
    tally.weights += Weights(
        WeightSum.of(weights), by_bit, sampler.evidence(weights, general_weights)
    )


def _send_blocks(
    point: Point, first: int, h: np.ndarray, noise: np.ndarray, tally: Tally
) -> tuple[np.ndarray, np.ndarray]:
    """Returns the bits that were sent and those that were decided. It writes over `noise`."""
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

    blocks, wrong_bits, squares = _kernels.count_errors(bits, found.bits)
    tally.trial_errors += blocks
    tally.block_errors += blocks
    tally.block_errors_squared += blocks
    tally.bits += bits.size
    tally.bit_errors += wrong_bits
    tally.bit_errors_squared += squares
    tally.over_budget += int(np.count_nonzero(found.over_budget))
    tally.add_nodes(found.nodes)
    return bits, found.bits
