"""A trial's bits, noise and errors of estimation, which depend only on the seed and its number."""

import math

import numpy as np

from .. import _kernels
from .point import Point, Setting

DATA, FADING, _NOISE, _KNOWLEDGE = range(4)


def _gaussians(
    setting: Setting, purpose: int, variance: float, first: int, shape: tuple[int, ...]
) -> np.ndarray:
    """Rows number `first` on."""
    size = math.prod(shape[1:])
    return setting.random(purpose).gaussians(first * size, shape[0] * size, variance).reshape(shape)


def as_known(setting: Setting, h: np.ndarray, first: int) -> np.ndarray:
    if not (csi_error := setting.channel.options.get("csi_error")):
        return h
    error = _gaussians(setting, _KNOWLEDGE, csi_error, first, h.shape)
    if h.ndim == 4 and "coherence" in setting.channel.options:  # one estimate for each draw
        error = error[:, setting.channel.fades_in(h.shape[1])]
    return h + error


def propagate(h: np.ndarray, x: np.ndarray, noise: np.ndarray) -> np.ndarray:
    if h.ndim == 3:
        return _kernels.propagate(h, x, noise)
    x, y = (np.ascontiguousarray(a.swapaxes(1, 2)).reshape(-1, a.shape[1], 1) for a in (x, noise))
    y = _kernels.propagate(h.reshape(-1, *h.shape[2:]), x, y)
    return y.reshape(h.shape[:3]).swapaxes(1, 2)


def matrices_met(point: Point, first: int, count: int) -> np.ndarray | None:
    """Which of a file's matrices these trials meet, if each meets just one."""
    setting, channel = point.setting, point.setting.channel
    if not channel.n_measured or "coherence" in channel.options or (setting.fades or 1) > 1:
        return None
    return channel.chosen(setting.random(FADING), first, count)


def draw_payload(setting: Setting, number: int, length: int) -> bytes:
    return np.packbits(setting.random(DATA).bits(8 * length * number, 8 * length)).tobytes()


def draw_noise(point: Point, first: int, count: int) -> np.ndarray:
    shape = count, point.setting.n_rx, point.detector.scheme.n_slots
    return _gaussians(point.setting, _NOISE, 10 ** (-point.snr_db / 10), first, shape)
