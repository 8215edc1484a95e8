"""Finds the subcarriers in an array of channel matrices, and the frequencies that they may have."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import _kernels

# Of the link's widest band, in cycles per sample; and of the narrowest that may stand for it.
BAND_EDGE, LEAST_EDGE = 28 / 64, 26 / 64
FEWEST_TONES = 12

_SAMPLED_ENTRIES = 1 << 20


class Layout(NamedTuple):
    name: str
    tones: np.ndarray  # each one's frequency, in subcarrier spacings
    size: float  # spacings to a sample rate


def _band(inner: int, outer: int, pilots: Sequence[int] = (), step: int = 1) -> np.ndarray:
    upper = np.setdiff1d(np.arange(inner, outer + 1, step), pilots)
    return np.r_[-upper[::-1], upper]


def _own(size: int) -> Layout:
    grid = _kernels.Numerology(size, 16)
    return Layout(f"our link's, at FFT size {size}", np.array(grid.frequencies)[grid.data], size)


OWN_LAYOUTS = [_own(64 << n) for n in range(5)]
_LAYOUTS = [
    *OWN_LAYOUTS,
    Layout("802.11a's data tones", _band(1, 26, (7, 21)), 64),
    Layout("802.11a's", _band(1, 26), 64),
    Layout("802.11n's data tones at 20 MHz", _band(1, 28, (7, 21)), 64),
    Layout("802.11n's at 20 MHz", _band(1, 28), 64),
    Layout("802.11n's groups at 20 MHz", np.r_[-28:0:2, -1:28:2, 28], 64),
    Layout("802.11n's groups at 40 MHz", _band(2, 58, step=4), 128),
    Layout("802.11n's data tones at 40 MHz", _band(2, 58, (11, 25, 53)), 128),
    Layout("802.11n's at 40 MHz", _band(2, 58), 128),
    Layout("802.11ac's data tones at 80 MHz", _band(2, 122, (11, 39, 75, 103)), 256),
    Layout("802.11ac's at 80 MHz, or ax's at 20", _band(2, 122), 256),
    Layout("802.11ax's at 40 MHz", _band(3, 244), 512),
    Layout("802.11ax's at 80 MHz", _band(3, 500), 1024),
    Layout("LTE's central ones", _band(1, 36), 128),
]


def _is_whole_fft(count: int) -> bool:
    return 64 <= count <= 4096 and count.bit_count() == 1


def _is_usual(count: int) -> bool:
    return _is_whole_fft(count) or any(len(layout.tones) == count for layout in _LAYOUTS)


def by_packet(array: np.ndarray, axis: int) -> np.ndarray:
    """(packets, tones, antenna pairs)"""
    return np.moveaxis(array, axis, -3).reshape(-1, array.shape[axis], math.prod(array.shape[-2:]))


def sampled(h: np.ndarray) -> np.ndarray:
    """Enough packets for statistics, from all over the file."""
    return h[:: math.ceil(h.size / _SAMPLED_ENTRIES)].astype(complex)


def _levelled(h: np.ndarray) -> np.ndarray:
    """With each tone at power 1, or at 0 if it is empty."""
    h = sampled(h)
    power = np.mean(np.abs(h) ** 2, axis=(0, 2), keepdims=True)
    return h / np.sqrt(np.where(power > 0, power, np.inf))


def _is_smooth(h: np.ndarray) -> bool:
    """Whether neighbours are alike, and not merely by a direct path that all entries share."""
    h = _levelled(h)

    def unlikeness(lag: int) -> float:
        low, high = h[:, :-lag], h[:, lag:]
        alike = np.abs(np.sum(high * low.conj(), axis=(1, 2))).sum()
        return 1 - alike / (np.sum(np.abs(low * high)) or 1)

    near, count = unlikeness(1), h.shape[1]
    may_be_one_path = near < 0.15 and _is_usual(count)
    return may_be_one_path or near < 0.6 * max(map(unlikeness, (4, 7, count // 3))) - 1e-4


def tone_axis(array: np.ndarray, names: Sequence[str]) -> tuple[int | None, bool]:
    """The leading axis that may hold tones, and whether that is beyond doubt.

    Times and places can be as smooth as tones, so the count must also be one that OFDM has.
    """
    if "tone" in names:
        return names.index("tone"), True
    if "fade" in names:
        return None, True
    counting = [axis for axis, name in enumerate(names) if name == "n" and len(names) > 1]
    long = [axis for axis in counting if array.shape[axis] >= FEWEST_TONES]
    if not (smooth := [axis for axis in long if _is_smooth(by_packet(array, axis))]):
        return None, True
    axis = smooth[-1]
    return axis, _is_usual(array.shape[axis]) and (len(smooth) == 1 or axis == counting[-1])


def used_tones(h: np.ndarray) -> np.ndarray:
    """A mask. In a whole FFT the null tones may hold noise, which is unlike both neighbours."""
    h = _levelled(h)
    used = h.any(axis=(0, 2))
    if _is_whole_fft(len(used)):
        steps = np.sum(h[:, 1:] * h[:, :-1].conj(), axis=2)
        links = np.abs(np.exp(-1j * np.angle(steps.sum(axis=1))) @ steps)
        is_alike = np.maximum(np.r_[0, links], np.r_[links, 0]) >= 0.4 * np.quantile(links, 0.75)
        # Null tones lie around 0 Hz and at the band's ends. Any others are a still channel's fades.
        runs = np.cumsum(is_alike)
        used &= is_alike | ~np.isin(
            runs, [runs[k] for k in (0, len(runs) // 2, -1) if not is_alike[k]]
        )
    return used


def layouts(used: np.ndarray) -> list[Layout]:
    """Those that the used tones may have, the likeliest first. A narrow band is stretched."""
    count = len(used)
    found = [layout for layout in _LAYOUTS if len(layout.tones) == count]
    rising = np.arange(count) - count // 2
    if _is_whole_fft(count):
        found = [
            Layout("a whole FFT's, from the lowest up", rising, count),
            Layout("a whole FFT's, from 0 Hz on", np.fft.ifftshift(rising), count),
        ]
        # The guard tones lie outside.
        gaps = [np.isin(abs(one.tones[~used]), range(2, count // 4)).sum() for one in found]
        found = [one for one, gap in zip(found, gaps, strict=True) if gap == min(gaps)]
    else:
        found.append(Layout("evenly spaced", rising - rising.mean(), math.inf))
    edges = [abs(one.tones[used]).max() for one in found]
    return [
        Layout(name, tones[used], size if edge >= LEAST_EDGE * size else edge / BAND_EDGE)
        for (name, tones, size), edge in zip(found, edges, strict=True)
    ]
