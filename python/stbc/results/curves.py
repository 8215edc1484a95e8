"""Error-rate curves, and where they cross a target."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..io.tables import Row
from .groups import GROUPS, resampling_weights

# Each rate's name, and its columns of errors and of trials.
RATES = {
    "bler": ("block error rate", "block_errors", "blocks"),
    "ber": ("bit error rate", "bit_errors", "bits"),
    "per": ("packet error rate", "packet_errors", "packets"),
}

# Student's t at 97.5% for the groups, and what the bootstrap's variance lacks.
_REACH = 2.0 * math.sqrt((GROUPS + 1) / (GROUPS - 1))
_NEIGHBOURS = 3  # on each side, to which a resampled crossing may move
_FAR_DB = 1000


class Sample(NamedTuple):
    """A point of a curve."""

    snr_db: float
    rate: float
    low: float
    high: float
    seconds_per_block: float | None = None
    swept: float = 0  # on a curve along a sweep
    trusted: bool = True  # importance sampling may say otherwise
    nodes: float | None = None  # searched for a block
    payload: float | None = None  # in bits per slot
    erring_matrices: int | None = None
    groups: tuple[tuple[float, ...], ...] = ()  # the errors of each group, and its trials

    def resampled(self) -> np.ndarray:
        errors, trials = np.array(self.groups)
        weights = resampling_weights()
        return self.rate * (weights @ errors / errors.sum()) / (weights @ trials / trials.sum())


class Estimate(NamedTuple):
    """A value with its 95% interval.

    Attributes:
        apart: the part of the interval's half that no other estimate shares.
        resampled: the value in each resampling of the trials; alike in estimates that share those.
    """

    value: float
    apart: float
    resampled: np.ndarray | float = 0

    @property
    def error(self) -> float:
        return math.hypot(self.apart, _REACH * float(np.std(self.resampled)))

    def __sub__(self, other: "Estimate") -> "Estimate":
        apart = math.hypot(self.apart, other.apart)
        return Estimate(self.value - other.value, apart, self.resampled - other.resampled)

    def __str__(self) -> str:
        return f"{self.value:.2f} ± {self.error:.2f}"


@dataclass
class ErrorCurve:
    label: str
    samples: list[Sample]
    bits_per_slot: float | None = None
    antennas: tuple[int, int] | None = None  # n_rx and n_tx
    sweep: str | None = None  # the setting that it runs along, in place of the SNR
    source: Row | None = field(default=None, compare=False)  # its first row

    def around(self, target: float) -> tuple[Sample, Sample] | None:
        """The first two points with errors that have `target` between them."""
        for a, b in itertools.pairwise(sample for sample in self.samples if sample.trusted):
            if a.rate >= target >= b.rate and a.rate > b.rate and min(a.low, b.low) > 0:
                return a, b
        return None

    def crossing(self, target: float) -> Estimate | None:
        """The SNR at `target`, by a line through the two points around it; never extrapolated."""
        if (pair := self.around(target)) is None:
            return None
        a, b = pair
        slope = math.log(a.rate / b.rate) / (b.snr_db - a.snr_db)
        share = math.log(a.rate / target) / math.log(a.rate / b.rate)
        value = a.snr_db + share * (b.snr_db - a.snr_db)
        shares, halves = np.array([1 - share, share]), np.log([s.high / s.low for s in pair]) / 2
        if not (a.groups and b.groups):  # they may share their draws, so their errors add in full
            return Estimate(value, float(shares @ halves / slope))
        usable = [s for s in self.samples if s.trusted and s.groups and s.low > 0]
        first = usable.index(a)
        near = usable[max(0, first - _NEIGHBOURS) : first + 2 + _NEIGHBOURS]
        # Curves that have not yet differed in any trial may in the next, by one error.
        one_error = float(np.linalg.norm(shares * (halves / 2) ** 2))
        return Estimate(value, 2 * one_error / slope, _crossings(near, target, slope))


def _crossings(samples: Sequence[Sample], target: float, slope: float) -> np.ndarray:
    """For each resampling. Beyond its ends the curve goes on with this slope."""
    snrs = np.pad([sample.snr_db for sample in samples], 1, "edge")
    heights = np.pad(np.log([s.resampled() / target for s in samples]), ((1, 1), (0, 0)), "edge")
    snrs[[0, -1]] += -_FAR_DB, _FAR_DB
    heights[[0, -1]] += slope * _FAR_DB * np.array([[1], [-1]])
    below = np.argmax(heights[1:] <= 0, axis=0) + 1
    before, after = np.take_along_axis(heights, np.array([below - 1, below]), 0)
    return snrs[below - 1] + np.diff(snrs)[below - 1] * before / (before - after)


def offset_db(curve: ErrorCurve, axis: str) -> float:
    """What has to be added to this curve's SNR to give the axis's unit."""
    if axis != "ebn0":
        return 0
    if curve.bits_per_slot is None or curve.bits_per_slot <= 0:
        raise ValueError(f"Eb/N0 needs the column bits_per_slot for {curve.label}")
    return -10 * math.log10(curve.bits_per_slot)
