"""Confidence intervals of error rates."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._util.binomial import clopper_pearson


def interval(
    errors: int, total: int, trials: int, squares: int, fewer: float = 0, more: float = 0
) -> tuple[float, float]:
    """The 95% Clopper-Pearson interval of errors / total.

    Where a trial holds many bits or blocks, both counts are first divided by how much the
    variance exceeds a binomial one (Korn and Graubard's effective sample size). The true count may
    be so many `fewer` or `more`, and each end allows for that.
    """
    per_trial = total / trials
    excess = per_trial
    if 0 < errors < total:
        excess = (squares - errors**2 / trials) / (errors * (1 - errors / total))
    excess = min(max(excess, 1), per_trial)
    least, most = max(errors - fewer, 0), min(errors + more, total)
    return clopper_pearson(least / excess, most / excess, total / excess)


def pooled(
    rates: Sequence[Sequence[float]], totals: Sequence[float], are_independent: bool = True
) -> tuple[float, float, float]:
    """The rate of several runs together, and its interval, from each one's (rate, low, high).

    A run counts as so many independent trials as would give its interval, so whatever widened that
    carries over. Runs that may all be off in the same way do not narrow each other.
    """
    shares = np.divide(totals, sum(totals))
    rate, low, high = (shares @ np.array(rates)).tolist()
    if not are_independent:
        return rate, low, high
    # Far below 1 an interval scales with its rate, and the beta function loses its digits.
    scale = min(1, 1e6 * max(run[2] for run in rates))
    size = 1 / np.sum(shares**2 / [_effective_size(*np.divide(run, scale)) for run in rates])
    low, high = clopper_pearson(rate / scale * size, rate / scale * size, size)
    return rate, low * scale, high * scale


def _effective_size(rate: float, low: float, high: float) -> float:
    from scipy.optimize import brentq  # slow to import

    rate, high = (1 - rate, 1 - low) if rate > 0.5 else (rate, high)

    def excess(log_size: float) -> float:
        size = np.exp(log_size)
        return clopper_pearson(0, rate * size, size)[1] - high

    most = np.log(1e9 / high) if high > rate else 0
    return float(np.exp(brentq(excess, 0, most))) if excess(0) > 0 > excess(most) else 1


class WeightSum(NamedTuple):
    total: float
    squares: float
    largest: float

    @classmethod
    def of(cls, weights: np.ndarray) -> "WeightSum":
        return cls(float(weights.sum()), float(np.sum(weights**2)), float(weights.max(initial=0)))

    def __add__(self, other: Any) -> "WeightSum":
        largest = max(self.largest, other.largest)
        return WeightSum(self.total + other.total, self.squares + other.squares, largest)

    @property
    def effective(self) -> float:
        """So many errors of equal weight would be as certain."""
        return self.total**2 / self.squares if self.squares else 0

    def interval(
        self, trials: int, unseen: float, fewer: float = 0, more: float = 0
    ) -> tuple[float, float]:
        """The 95% gamma interval of the mean (Fay and Feuer), allowing for an `unseen` weight, and
        for a true total that is `fewer` or `more`.
        """
        from scipy.special import gammaincinv  # slow to import

        def quantile(share: float, total: float, squares: float) -> float:
            return float(gammaincinv(total**2 / squares, share) * squares / total / trials)

        low = quantile(0.025, self.total, self.squares) if self.squares else 0
        high = quantile(0.975, self.total + unseen, self.squares + unseen**2)
        return max(0, low - fewer / trials), min(1, high + more / trials)


NO_WEIGHTS = WeightSum(0, 0, 0)
