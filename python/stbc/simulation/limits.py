"""When a point has been counted well enough, and when a curve has gone low enough."""

import logging
from typing import NamedTuple

from .._util.checks import real_number, whole_number
from ..results.rows import IMPORTANCE
from ..schemes.detector_spec import DetectorSpec
from .point import Point
from .result_file import rates_of
from .tally import Tally

DEFAULT_ERRORS = 200
DEFAULT_PRECISION = 0.1  # of importance sampling

# Above these SNRs, a reduction fails on channels that are too near singular for single precision.
_ROUNDING_DB = {"lll": 42, "ar": 52, "mmse+lll": 55, "mmse+ar": 65}

_log = logging.getLogger(__name__)


class Limits(NamedTuple):
    """A point needs both its `errors` and its `precision`, of those that are given."""

    errors: int | None
    max_blocks: int
    precision: float | None = None
    floor: float | None = None

    def checked(self, method: str) -> "Limits":
        errors, max_blocks, precision, floor = self
        if errors is None and precision is None:
            errors, precision = (
                (None, DEFAULT_PRECISION) if method == IMPORTANCE else (DEFAULT_ERRORS, None)
            )
        return Limits(
            None if errors is None else whole_number("errors", errors, 1, 10**18),
            whole_number("max_blocks", max_blocks, 1, 10**18),
            None if precision is None else real_number("precision", precision, 1e-6, 1),
            None if floor is None else real_number("floor", floor, 1e-100, 1),
        )

    @property
    def likely_errors(self) -> float:
        return max(self.errors or 0, 4 / self.precision**2 if self.precision else 0)

    def ends_point(self, point: Point, tally: Tally) -> bool:
        is_weighted = point.setting.method == IMPORTANCE
        if not tally.trials or (is_weighted and not tally.weights.is_trusted):
            return False
        if self.floor and not is_weighted and trial_rate(point, tally)[2] < self.floor:
            return True
        return errors_of(point, tally) >= (self.errors or 0) and self.is_precise(point, tally)

    def is_precise(self, point: Point, tally: Tally) -> bool:
        if self.precision is None:
            return True
        rate, low, high = trial_rate(point, tally)
        return max(high - rate, rate - low) <= self.precision * rate

    def ends_curve(self, point: Point, tally: Tally) -> bool:
        """After a point without errors, a higher SNR would have nothing to count either."""
        return not tally.trial_errors or trial_rate(point, tally)[0] < (self.floor or 0)


def errors_of(point: Point, tally: Tally) -> float:
    is_weighted = point.setting.method == IMPORTANCE
    return tally.weights.blocks.effective if is_weighted else tally.trial_errors


def trial_rate(point: Point, tally: Tally) -> tuple[float, float, float]:
    return rates_of(point, tally)["bler" if point.setting.packet_bytes is None else "per"]


def say_if_unsure(point: Point, tally: Tally, limits: Limits) -> None:
    where = f"{point.detector.scheme} {point.detector} at {point.snr_db:g} dB"
    if not tally.weights.is_trusted:
        _log.warning(
            "%s cannot be trusted: a few errors carry most of the weight, so the true rate may be "
            "much higher. Raise max_blocks, or lower the SNR.",
            where,
        )
    elif not limits.is_precise(point, tally):
        _log.warning("%s reached max_blocks before a precision of %g", where, limits.precision)
    spec = point.detector.spec
    if isinstance(spec, DetectorSpec) and spec.reduction:
        limit = _ROUNDING_DB["mmse+" * spec.mmse + spec.reduction]
        if point.snr_db > limit:
            _log.warning(
                "%s may be too high: above %d dB this detector also errs by rounding", where, limit
            )
