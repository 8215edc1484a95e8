"""`stbc.plot`."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from .._util.checks import one_of
from ..io.tables import row_from
from .curves import RATES, ErrorCurve, Table, common_sweep, counts_packets, read_curves

if TYPE_CHECKING:  # Matplotlib is slow to import
    from matplotlib.axes import Axes

_LEVELS = ("snr", "ebn0")


class Chart(NamedTuple):
    curves: list[ErrorCurve]
    x: str
    y: str

    @classmethod
    def read(
        cls, sources: list[Path | Table], x: str | None, y: str | None, outage: bool
    ) -> "Chart":
        """Without `x`, a sweep with more values than SNRs takes their place."""
        sweep = common_sweep(sources)
        x = x.replace("-", "_") if x else sweep.key if sweep and sweep.outnumbers_snrs else "snr"
        if x not in (choices := [*_LEVELS, "time", *([sweep.key] if sweep else [])]):
            raise ValueError(f"with these results x is one of {', '.join(choices)}, not {x}")
        along = x if sweep and x == sweep.key else None
        if not y:  # an outage bounds the errors of what shares a fade, and a packet's blocks do
            y = "per" if (along or outage) and counts_packets(sources) else "bler"
        y = one_of("y", y, RATES)
        if not (curves := read_curves(sources, y, along)):
            raise ValueError("these results have no point to draw")
        return cls(curves, x, y)

    def draw(self, axes: "Axes", outage: bool, channel: Any) -> None:
        from .outage_figure import draw_outage
        from .rate_figure import draw_curves

        if outage and self.x not in _LEVELS:
            raise ValueError("the outage bound needs snr or ebn0 as x")
        if channel is not None and not outage:
            raise ValueError("channel is for the outage bound; ask for that too")
        draw_curves(axes, self.curves, self.y, self.x)
        if outage:
            draw_outage(axes, self.curves, self.x, channel)


def plot(
    rows_or_paths: Any,
    x: str = "snr",
    y: str | None = None,
    ax: "Axes | None" = None,
    *,
    outage: bool = False,
    channel: Any = None,
) -> "Axes":
    """Draws error-rate curves with their intervals, as `stbc plot` does, and returns the axes.

    Args:
        rows_or_paths: the rows of `simulate` or `measure`, a result file, or a list of either.
        x: `snr`, `ebn0`, `time` or the key of a sweep.
        y: `bler`, `ber` or `per`. By default `bler`, or with `outage` on packets `per`.
        ax: by default those of a new pyplot figure.
        outage: adds the outage probability of each curve's channel.
        channel: for that, the matrices, file or function of results that were not made on a model.

    Example:
        >>> axes = stbc.plot(stbc.simulate(["golden", "vblast"], "6:4:18"), outage=True)
        >>> axes.figure.savefig("curves.png")
    """
    chart = Chart.read(_sources(rows_or_paths), x, y or (None if outage else "bler"), outage)
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=(7, 5), layout="constrained")
    chart.draw(ax, outage, channel)
    return ax


def _sources(given: Any) -> list[Path | Table]:
    loose: list[Mapping[str, Any]] = []
    sources: list[Path | Table] = []
    for number, item in enumerate(_items(given), 1):
        if isinstance(item, str | os.PathLike):
            sources.append(Path(item))
        elif isinstance(item, Mapping):
            loose.append(item)
        else:
            sources.append(_table(f"run {number}", _items(item)))
    return [_table("the results", loose), *sources] if loose or not sources else sources


def _items(given: Any) -> list:
    if hasattr(given, "to_dict"):  # a data frame
        return given.to_dict("records")
    is_one = isinstance(given, str | os.PathLike | Mapping) or not isinstance(given, Iterable)
    return [given] if is_one else [*given]


def _table(name: str, rows: list) -> Table:
    for row in (row for row in rows if not isinstance(row, Mapping)):
        raise TypeError(f"plot takes result rows, which are dictionaries, or paths; got {row!r}")
    return Table(name, [row_from(row, f"{name}, row {n}") for n, row in enumerate(rows, 1)])
