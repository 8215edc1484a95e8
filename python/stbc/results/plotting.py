"""`stbc.plot`."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from .._util.checks import one_of, real_number
from .curves import RATES, ErrorCurve, Sample
from .reading import read_curves
from .sources import Source, common_sweep, counts_packets, read_sources

if TYPE_CHECKING:  # Matplotlib is slow to import
    from matplotlib.axes import Axes

QUANTITIES = (*RATES, "nodes", "goodput", "snr")
LEVELS = ("snr", "ebn0")


class Chart(NamedTuple):
    """In `curves`, a sample's `rate` and its interval are those of `y`, whatever that is."""

    curves: list[ErrorCurve]
    x: str
    y: str
    rate: str  # that the curves are compared by
    target: float

    @classmethod
    def read(
        cls, sources: list[Source], x: str | None, y: str | None, outage: bool, target: float
    ) -> "Chart":
        """Without `x`, a sweep with more values than SNRs takes their place."""
        sweep = common_sweep(sources)
        swept = [sweep.key] if sweep else []
        if y == "snr" and not sweep:
            raise ValueError("y snr is the SNR needed along a sweep of numbers; these have none")
        choices = swept if y == "snr" else [*LEVELS, "time", "nodes", *swept]
        usual = sweep.key if sweep and sweep.outnumbers_snrs else choices[0]
        if (x := x.replace("-", "_") if x else usual) not in choices:
            raise ValueError(f"with these results x is one of {', '.join(choices)}, not {x}")
        along = x if x in swept else None
        # An outage bounds the errors of what shares a fade, and a packet's blocks do.
        rate = "per" if (along or outage or y == "goodput") and counts_packets(sources) else "bler"
        y = one_of("y", y or rate, QUANTITIES)
        rate, target = y if y in RATES else rate, real_number("target", target, 1e-100, 1)
        curves = read_curves(sources, None if y == "goodput" else rate, along, by_snr=y != "snr")
        curves = [replace(curve, samples=_samples_of(y, curve, target)) for curve in curves]
        if not any(curve.samples for curve in curves):
            raise ValueError(f"no two points with errors have {target:g} between them")
        return cls(curves, x, y, rate, target)

    def labelled(self, labels: Sequence[str] | None) -> "Chart":
        if not labels:
            return self
        labels = [labels] if isinstance(labels, str) else [*map(str, labels)]
        if len(labels) != len(self.curves):
            raise ValueError(
                f"there are {len(labels)} labels for {len(self.curves)} curves, in this order: "
                + "; ".join(curve.label for curve in self.curves)
            )
        pairs = zip(self.curves, labels, strict=True)
        return self._replace(curves=[replace(curve, label=label) for curve, label in pairs])

    def draw(self, axes: "Axes", outage: bool, channel: Any) -> None:
        from .outage_figure import draw_outage
        from .rate_figure import draw_curves

        if outage and (self.x not in LEVELS or self.y not in RATES):
            raise ValueError("the outage bound needs snr or ebn0 as x, and an error rate as y")
        if channel is not None and not outage:
            raise ValueError("channel is for the outage bound; ask for that too")
        draw_curves(axes, self.curves, self.y, self.x)
        if self.y == "snr":
            axes.set_ylabel(f"SNR at {self.rate.upper()} {self.target:g} (dB)")
        if outage:
            draw_outage(axes, self.curves, self.x, channel)


def _samples_of(y: str, curve: ErrorCurve, target: float) -> list[Sample]:
    if y in RATES:
        return curve.samples
    if y != "snr":
        return [(_nodes if y == "nodes" else _goodput)(s, curve.label) for s in curve.samples]
    by_value = itertools.groupby(curve.samples, lambda sample: sample.swept)
    return [
        Sample(at.value, at.value, at.value - at.error, at.value + at.error, swept=value)
        for value, samples in by_value
        if (at := ErrorCurve("", [*samples]).crossing(target))
    ]


def _nodes(sample: Sample, label: str) -> Sample:
    if sample.nodes is None:
        raise ValueError(f"nodes need the column nodes_mean, from a plain run, for {label}")
    return sample._replace(rate=sample.nodes, low=sample.nodes, high=sample.nodes)


def _goodput(sample: Sample, label: str) -> Sample:
    if not sample.payload:
        raise ValueError(f"goodput needs the column bits_per_slot for {label}")
    rate, high, low = (sample.payload * (1 - share) for share in sample[1:4])
    return sample._replace(rate=rate, low=low, high=high)


def plot(
    rows_or_paths: Any,
    x: str | None = None,
    y: str | None = None,
    ax: "Axes | None" = None,
    *,
    labels: Sequence[str] | None = None,
    target: float = 1e-3,
    outage: bool = False,
    channel: Any = None,
) -> "Axes":
    """Draws error-rate curves with their intervals, as `stbc plot` does, and returns the axes.

    Args:
        rows_or_paths: the rows of `simulate` or `measure`, a result file, or a list of either.
        x: `snr`, which is the default, `ebn0`, `time`, `nodes` or the key of a sweep.
        y: `bler`, `ber`, `per`, `nodes`, `goodput`, or the `snr` needed along a sweep. By default
            `bler`, or with `outage` on packets `per`.
        ax: by default those of a new pyplot figure, which saves no Type 3 fonts.
        labels: one for each curve, in place of what differs between them.
        target: the error rate for which the `snr` is needed.
        outage: adds the outage probability of each curve's channel.
        channel: for that, the matrices, file or function of results that were not made on a model.

    Example:
        >>> axes = stbc.plot(stbc.simulate(["golden", "vblast"], "6:4:18"), outage=True)
        >>> axes.figure.savefig("curves.png")
    """
    x, y = x or (None if y == "snr" else "snr"), y or (None if outage else "bler")
    chart = Chart.read(read_sources(rows_or_paths), x, y, outage, target).labelled(labels)
    if ax is None:
        from matplotlib import pyplot

        from .figures import PaperFigure

        _, ax = pyplot.subplots(figsize=(7, 5), layout="constrained", FigureClass=PaperFigure)
    chart.draw(ax, outage, channel)
    return ax
