"""Turns the measured tones of packets into paths, which a stream channel can replay."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._util.interrupts import check_interrupt
from .tones import (
    FEWEST_TONES,
    LEAST_EDGE,
    OWN_LAYOUTS,
    Layout,
    by_packet,
    layouts,
    sampled,
    tone_axis,
    used_tones,
)

_MOST_PATHS = 640
_ROUNDS = 24

# A radio's own ripple lies below this, and would otherwise pass for echoes at every delay.
_LEAST_NOISE = 1e-3

# In nats a tone: how much likelier another layout must be, to be taken for the first.
_CLEARLY_LIKELIER = 0.03


@dataclass(frozen=True)
class Multipath:
    """Packets' channels, as paths whose delays they share."""

    gains: np.ndarray  # (packets, paths, n_rx, n_tx)
    delays: np.ndarray  # in samples, at a rate of `layout.size` spacings
    layout: Layout
    noise: float  # the share of the measured power that no path explains
    spacing: float | None = None  # in Hz; without it, the link runs at the measurement's rate

    def of(self, packets: slice | np.ndarray, n_rx: int, n_tx: int) -> "Multipath":
        return replace(self, gains=self.gains[packets, :, :n_rx, :n_tx])

    def delays_at(self, sample_rate: float) -> np.ndarray:
        if self.spacing is None:
            return self.delays
        if (highest := abs(self.layout.tones).max() * self.spacing / LEAST_EDGE) < sample_rate:
            raise ValueError(
                f"with a spacing of {self.spacing:g} Hz the measured tones cover a sample rate of "
                f"{highest:g} Hz at most, not {sample_rate:g}"
            )
        return self.delays * sample_rate / (self.layout.size * self.spacing)

    def require_fit(self, sample_rate: float, fft_size: int, prefix: int) -> None:
        """Echoes that outlast a smaller symbol's prefix may only show that the rates differ."""
        self.delays_at(sample_rate)
        if self.spacing is None and self.layout.size > 1.3 * fft_size and self.span > prefix:
            raise ValueError(
                f"at the rate of the measurement its paths span {self.span:g} samples, and the "
                f"prefix has {prefix}. Give the measurement's --fft-size and --prefix; or add "
                ",spacing=HZ, that of its tones, to replay it at the link's own --rate"
            )

    @property
    def powers(self) -> np.ndarray:
        return np.mean(np.abs(self.gains) ** 2, axis=(0, 2, 3))

    @cached_property
    def span(self) -> float:
        """The fewest samples that hold 95% of the power, in the median packet."""
        spans = []
        for gains in self.gains[:: math.ceil(len(self.gains) / 200)]:
            sums = np.r_[0, np.cumsum(np.sum(np.abs(gains) ** 2, axis=(1, 2)))]
            ends = np.searchsorted(sums[1:], sums[:-1] + 0.95 * sums[-1])
            fits = ends < len(self.delays)
            spans.append(max(0, np.min(self.delays[ends[fits]] - self.delays[fits])))
        return float(np.median(spans))

    def responses(self) -> np.ndarray:
        """(packets, tones, n_rx, n_tx), at the measured tones from the lowest up."""
        waves = _waves(np.sort(self.layout.tones) / self.layout.size, self.delays)
        h = waves.astype(np.complex64) @ by_packet(self.gains, 1)
        return h.reshape(len(h), -1, *self.gains.shape[2:])

    def __str__(self) -> str:
        size = self.layout.size
        if self.spacing is not None:
            band = f"{self.spacing:g} Hz apart"
        elif size % 64:
            band = "stretched over the link's band, whatever its sample rate"
        else:
            band = f"with {size:.0f} spacings to the link's sample rate, whatever that is"
        return (
            f"{len(self.gains)} packets of {len(self.layout.tones)} tones ({self.layout.name}), "
            f"replayed together {band}; the paths span {self.span:.1f} samples, and "
            f"{self.noise:.1%} of the power is left out as noise"
        )


class _Fit(NamedTuple):
    cost: float  # minus the log-likelihood of a tone
    layout: Layout
    delays: np.ndarray
    wiener: np.ndarray  # (paths, tones)


def multipath_in(array: np.ndarray, names: Sequence[str]) -> Multipath | None:
    """From matrices (..., n_rx, n_tx) and the names of the leading axes; None without tones."""
    axis, is_sure = tone_axis(array, names)
    if axis is None:
        return None
    doubt = "changes smoothly, as subcarriers do, but so may times or places"
    if is_sure:
        paths, is_stated = _fit_paths(array, axis), "tone" in names
        is_ours = any(paths.layout.name == own.name for own in OWN_LAYOUTS)
        if paths.noise > (0.5 if is_stated else 0.2):
            doubt = f"has {paths.noise:.0%} of its power in no path that its tones could resolve"
        elif paths.span > paths.layout.size / 4 and not (is_stated or is_ours):
            doubt = "would as subcarriers have echoes longer than any usual prefix"
        else:
            return paths
    either = "" if "tone" in names else "tone if it holds a packet's subcarriers, or "
    raise ValueError(
        f"the axis of {array.shape[axis]} entries {doubt}. In a file's ,axes= name it {either}fade "
        "to replay its matrices one at a time; as does the shape (count, n_rx, n_tx)"
    )


def _fit_paths(array: np.ndarray, axis: int) -> Multipath:
    """The mean power is kept."""
    h = by_packet(array, axis)
    used = used_tones(h)
    if used.sum() < FEWEST_TONES:
        raise ValueError(f"paths need at least {FEWEST_TONES} tones, got {used.sum()}")
    h = h[:, used]
    first, *others = (_fit(sampled(h), layout) for layout in layouts(used))
    best = min([first._replace(cost=first.cost - _CLEARLY_LIKELIER), *others], key=lambda f: f.cost)
    h = _aligned(h, best.layout)
    gains = best.wiener.astype(np.complex64) @ h
    waves = _waves(best.layout.tones / best.layout.size, best.delays).astype(np.complex64)
    fitted = waves @ gains
    power, kept, noise = _power(h), _power(fitted), _power(h - fitted)
    gains = gains.reshape(*gains.shape[:2], *array.shape[-2:]) * math.sqrt(power / (kept or 1))
    return Multipath(gains, best.delays - math.floor(best.delays[0]), best.layout, noise / power)


def _power(h: np.ndarray) -> float:
    return float(np.mean(np.abs(h) ** 2, dtype=float))


def _waves(frequencies: np.ndarray, delays: np.ndarray) -> np.ndarray:
    return np.exp(-2j * np.pi * np.outer(frequencies, delays))


def _aligned(h: np.ndarray, layout: Layout) -> np.ndarray:
    """Without each packet's mean delay, which only tells where its receiver put the FFT."""
    steps = np.diff(layout.tones)
    (lower,) = np.nonzero(steps == (step := np.sort(steps)[len(steps) // 2]))
    slopes = np.angle(np.sum(h[:, lower + 1] * h[:, lower].conj(), axis=(1, 2))) / step
    return h * np.exp(-1j * np.outer(slopes, layout.tones)).astype(h.dtype)[..., None]


def _fit(h: np.ndarray, layout: Layout) -> _Fit:
    """Sparse Bayesian learning of the power at each half sample of delay, and of the noise.

    The delays fill only a part of what the tones can tell apart, so that the rest shows the noise.
    """
    y = _aligned(h, layout).swapaxes(0, 1).reshape(h.shape[1], -1) / math.sqrt(_power(h))
    n_tones, draws = y.shape
    period = min(layout.size / np.median(np.diff(layout.tones)), 1024)
    delays = np.arange(-round(0.6 * period), round(0.8 * period) + 1) / 2
    waves = _waves(layout.tones / layout.size, delays)
    echoes = waves.conj().T @ y
    powers = np.mean(np.abs(echoes) ** 2, axis=1) / n_tones**2 + 1e-12
    kept = np.sort(np.argsort(powers)[-_MOST_PATHS:])
    delays, waves, echoes, powers = delays[kept], waves[:, kept], echoes[kept], powers[kept]
    gram, seen = waves.conj().T @ waves, echoes @ echoes.conj().T / draws
    noise, chance = 0.1, 4 / math.sqrt(draws) + 4 / draws
    for turn in range(_ROUNDS + 1):
        check_interrupt()
        inverse = np.linalg.inv(gram + np.diag(noise / powers))
        if turn == _ROUNDS:
            break
        found = inverse @ seen @ inverse
        certain = np.maximum(1 - noise * inverse.diagonal().real / powers, 1e-12)
        misfit = n_tones - 2 * np.vdot(inverse, seen).real + np.vdot(gram, found).real
        noise = max(misfit / max(n_tones - certain.sum(), 1), _LEAST_NOISE)
        powers = found.diagonal().real / certain
        # Neighbours share a path's power at first, so the bar rises slowly.
        bar = max((0.5 + chance) * noise, 2.5 * _LEAST_NOISE) / n_tones
        bar *= min(1, 2 * turn / _ROUNDS + 1e-3) ** 2
        (kept,) = np.nonzero(powers >= min(bar, powers.max()))
        delays, waves, powers = delays[kept], waves[:, kept], powers[kept]
        gram, seen = gram[np.ix_(kept, kept)], seen[np.ix_(kept, kept)]
    volume = np.sum(np.log(powers / noise)) - np.linalg.slogdet(inverse)[1]
    cost = math.log(noise) + (volume + (n_tones - np.vdot(inverse, seen).real) / noise) / n_tones
    return _Fit(cost, layout, delays, inverse @ waves.conj().T)
