"""When a point has been counted well enough, and when a curve has gone low enough."""

import logging
from dataclasses import replace
from typing import NamedTuple

from .._util.checks import real_number, whole_number
from ..results.gaps import FEW_MATRICES
from ..results.rows import IMPORTANCE
from .point import Point
from .point_rows import rates_of
from .tally import Tally

DEFAULT_ERRORS = 200
DEFAULT_PRECISION = 0.1  # of importance sampling

# Cut searches that a point may spend for each error it wants, while they decide its interval.
_CUTS_PER_ERROR = 3

_log = logging.getLogger(__name__)


class Limits(NamedTuple):
    """A point needs both its `errors` and its `precision`, of those that are given."""

    errors: int | None
    max_blocks: int
    precision: float | None = None
    floor: float | None = None
    least_trials: int = 0  # for the sake of a gap

    def checked(self, method: str) -> "Limits":
        errors, max_blocks, precision, floor, _ = self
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
        if is_in_doubt(point, tally) and tally.over_budget >= _CUTS_PER_ERROR * self.likely_errors:
            return True
        if tally.trials < max(1, self.least_trials) or (
            is_weighted and not tally.weights.is_trusted
        ):
            return False
        if self.floor and not is_weighted and trial_rate(point, tally)[2] < self.floor:
            return True
        return errors_of(point, tally) >= (self.errors or 0) and self.is_precise(point, tally)

    def is_precise(self, point: Point, tally: Tally) -> bool:
        if self.precision is None:
            return True
        # More trials would not shrink the share of cut searches.
        settled = replace(tally, doubtful_errors=0, doubtful_successes=0)
        rate, low, high = trial_rate(point, settled)
        return max(high - rate, rate - low) <= self.precision * rate

    def ends_curve(self, point: Point, tally: Tally) -> bool:
        """After a point without errors, a higher SNR would have nothing to count either."""
        return not tally.trial_errors or trial_rate(point, tally)[0] < (self.floor or 0)


def errors_of(point: Point, tally: Tally) -> float:
    is_weighted = point.setting.method == IMPORTANCE
    return tally.weights.blocks.effective if is_weighted else tally.trial_errors


def is_in_doubt(point: Point, tally: Tally) -> bool:
    """Whether cut searches leave the rate open by half of itself."""
    is_weighted = point.setting.method == IMPORTANCE
    errors = tally.weights.blocks.total if is_weighted else tally.trial_errors
    return tally.doubtful_errors + tally.doubtful_successes > errors / 2


def trial_rate(point: Point, tally: Tally) -> tuple[float, float, float]:
    return rates_of(point, tally)["bler" if point.setting.packet_bytes is None else "per"]


def say_if_few_matrices(curve: list[tuple[Point, Tally]]) -> None:
    """Once for a curve. A few errors are on few matrices in any case, which tells nothing."""
    thin = [
        (point, count)
        for point, tally in curve
        if (count := tally.erring_matrices)
        and count < min(FEW_MATRICES, point.setting.channel.n_measured, tally.trial_errors / 2)
    ]
    if thin:
        detector, channel = thin[0][0].detector, thin[0][0].setting.channel
        _log.warning(
            "%s %s has 90%% of its errors on only %s; such a rate says little about the room",
            *(detector.scheme, detector),
            ", ".join(f"{n} of {channel.n_measured} matrices at {p.snr_db:g} dB" for p, n in thin),
        )


def say_if_unsure(point: Point, tally: Tally, limits: Limits) -> None:
    where = f"{point.detector.scheme} {point.detector} at {point.snr_db:g} dB"
    if is_in_doubt(point, tally):
        _log.warning(
            "%s has a wide interval, as %d searches were too long to finish. A larger budget= "
            "finishes more; its row is then that detector's, with no allowance for the rest.",
            where,
            tally.over_budget,
        )
    elif point.setting.method != IMPORTANCE:
        return
    elif not tally.weights.is_trusted:
        _log.warning(
            "%s cannot be trusted: the channels behind its errors were too seldom drawn, so the "
            "true rate may be much higher. Raise max_blocks, or lower the SNR.",
            where,
        )
    elif not limits.is_precise(point, tally):
        _log.warning("%s reached max_blocks before a precision of %g", where, limits.precision)
