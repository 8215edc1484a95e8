"""How far a link's levels are from right, and which gain to change."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
from scipy import special

from ..io.recordings.tracks import Chunk
from ..phy.report import decibels
from .base import Gain

# Against full scale. Above the range the peaks clip, and below it the converter's noise shows.
_LOWEST_DB, _BEST_DB, _HIGHEST_DB = -45, -25, -12
_CONVERTER_NOISE_DB = -65  # a noise floor above this comes from the antenna
_LOWEST_SNR_DB, _GOOD_SNR_DB = 15, 25
_BLOCK = 256


class Meter:
    """Finds the loudest stretch, since a receiver that is far overloaded decodes nothing."""

    def __init__(self) -> None:
        self._powers = [np.zeros(1)]  # of each block, on its strongest antenna

    @property
    def loudest_db(self) -> float:
        return decibels(float(np.concatenate(self._powers).max()))

    @property
    def busy_db(self) -> float:
        """Of the packets' data, which is Gaussian, as a preamble is not."""
        powers = np.concatenate(self._powers)
        return decibels(float(np.median(powers[powers >= powers.max() / 2])))

    def watch(self, chunks: Iterable[Chunk]) -> Iterator[Chunk]:
        for chunk in chunks:
            blocks = [s[: len(s) // _BLOCK * _BLOCK].reshape(-1, _BLOCK) for s in chunk.streams]
            self._powers.append(np.var(blocks, axis=2).max(axis=0))
            yield chunk


def before_clipping(level_db: float) -> float:
    """The level of the Gaussian signal that has this level once I and Q are clipped at 1."""
    levels = np.arange(-20, 30.1, 0.5)
    limit = 10 ** (-levels / 20)  # over the rms, and so over sqrt(2) times that of I or Q
    kept = special.erf(limit) - 2 / math.sqrt(math.pi) * limit * np.exp(-(limit**2))
    clipped = 10 * np.log10(kept / limit**2 + 2 * special.erfc(limit))
    return level_db if level_db < clipped[0] else float(np.interp(level_db, clipped, levels))


def judge_levels(level_db: float, snr_db: float, clipped: int, tx: Gain, rx: Gain) -> list[str]:
    """Names one change at a time, because each moves the other readings."""
    level_db = before_clipping(level_db)
    if clipped or level_db > _HIGHEST_DB:
        return [_too_high(level_db, tx, rx, "the receiver clips: " if clipped else "")]
    is_weak = snr_db < _LOWEST_SNR_DB
    if level_db < _LOWEST_DB and not (is_weak and level_db - snr_db > _CONVERTER_NOISE_DB):
        short = round(_BEST_DB - level_db)
        step = min(short, math.floor(rx.highest - rx.now))
        changes = [_change("rx", rx, step)] if step > 0 else []
        if step < short:
            changes.append(_louder(tx, short - step))
        return [f"the level is {short} dB too low; {', and '.join(changes)}"]
    if is_weak:
        short = round(_GOOD_SNR_DB - snr_db)
        return [f"the signal is weak: the SNR is {short} dB too low; {_louder(tx, short)}"]
    return []


def judge_silence(loudest_db: float, tx: Gain, rx: Gain) -> str:
    """For when no packet was found."""
    if loudest_db > _HIGHEST_DB / 2:
        return _too_high(before_clipping(loudest_db), tx, rx, "nothing was heard, and it clips: ")
    for name, gain in (("tx", tx), ("rx", rx)):
        if (short := math.floor(gain.start - gain.now)) > 0:
            return (
                f"nothing was heard, and --{name}-gain is {short} dB too low for a first try; "
                f"{_change(name, gain, short)}"
            )
    return "nothing was heard; check the cables, then raise --tx-gain in steps"


def _too_high(level_db: float, tx: Gain, rx: Gain, lead: str) -> str:
    excess = max(3, round(level_db - _BEST_DB))
    sent = min(excess, max(0, math.floor(tx.now - tx.start)))  # what could do harm comes first
    heard = min(excess - sent, math.floor(rx.now - rx.lowest))
    changes = [_change("tx", tx, -sent)] if sent > 0 else []
    if heard > 0:
        changes.append(_change("rx", rx, -heard))
    if rest := excess - sent - heard:
        changes.append(f"add {rest} dB of attenuation")
    return f"{lead}the level is {excess} dB too high; {', and '.join(changes)}"


def _louder(tx: Gain, step: int) -> str:
    if tx.now + step > tx.highest:
        return f"take {step} dB of attenuation out, or bring the antennas closer"
    caution = ", never on a bare cable" if tx.now + step > tx.start else ""
    return _change("tx", tx, step) + caution


def _change(side: str, gain: Gain, step: int) -> str:
    return f"{'raise' if step > 0 else 'lower'} --{side}-gain to {gain.now + step:g}"
