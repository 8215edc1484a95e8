"""Confidence intervals of error rates."""

from typing import Any, NamedTuple

import numpy as np


def interval(
    errors: int, total: int, trials: int, squares: int, fewer: float = 0, more: float = 0
) -> tuple[float, float]:
    """The 95% Clopper-Pearson interval of errors / total.

    Where a trial holds many bits or blocks, both counts are first divided by how much the
    variance exceeds a binomial one (Korn and Graubard's effective sample size). The true count may
    be so many `fewer` or `more`, and each end allows for that.
    """
    from scipy.special import betaincinv  # slow to import

    per_trial = total / trials
    excess = per_trial
    if 0 < errors < total:
        excess = (squares - errors**2 / trials) / (errors * (1 - errors / total))
    excess = min(max(excess, 1), per_trial)
    size, least = total / excess, max(errors - fewer, 0) / excess
    most = min(errors + more, total) / excess
    low = betaincinv(least, size - least + 1, 0.025) if least else 0
    return float(low), float(betaincinv(most + 1, size - most, 0.975) if most < size else 1)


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
