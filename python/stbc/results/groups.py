"""Errors by groups of trials, from which a gap between two curves gets its interval.

Trial n is in group n mod GROUPS. The groups are independent of each other, but each has the same
draws at every point of every curve. So to resample them keeps whatever the curves share.
"""

from functools import cache

import numpy as np

from ..io.tables import Row

GROUPS = 64
GROUPED = ("per", "bler", "ber")  # the rates whose errors are an array's rows

_RESAMPLES = 2000


def no_groups() -> np.ndarray:
    return np.zeros((len(GROUPED), GROUPS))


def groups_cell(groups: np.ndarray) -> str | None:
    """The trials' errors are left out where they are the blocks'. NaN stands for unknown."""
    if np.isnan(groups).any():
        return None
    kept = groups[int(np.array_equal(groups[0], groups[1])) :]
    return " / ".join(" ".join(f"{count:.17g}" for count in counts) for counts in kept)


def groups_of(row: Row) -> np.ndarray:
    """All NaN if the row has none."""
    if not (cell := row.cells.get("groups")):
        return no_groups() + np.nan
    try:
        groups = np.array([part.split() for part in cell.split("/")], float)
        if groups.shape not in ((2, GROUPS), (3, GROUPS)) or not np.all(np.isfinite(groups)):
            raise ValueError
        if groups.min() < 0:
            raise ValueError
    except ValueError:
        raise ValueError(f"{row.where}: the column groups was edited or cut short") from None
    return groups[[0, -2, -1]]


def group_sizes(trials: int) -> np.ndarray:
    return trials // GROUPS + (np.arange(GROUPS) < trials % GROUPS)


@cache
def resampling_weights() -> np.ndarray:
    """(resamples, GROUPS), of a Bayesian bootstrap, which never leaves a point without errors."""
    return np.random.default_rng(0).exponential(size=(_RESAMPLES, GROUPS))
