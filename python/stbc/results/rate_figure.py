"""Draws error-rate curves so that they can be told apart in greyscale."""

import itertools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.container import ErrorbarContainer

from .curves import RATES, ErrorCurve, Sample, offset_db
from .figures import draw_legend, set_plain
from .labels import axis_label

AXES = {
    "snr": "SNR per receive antenna (dB)",
    "ebn0": r"$E_b/N_0$ (dB)",
    "time": "decoding time per block (ns)",
    "nodes": "mean search nodes per block",
    "goodput": "goodput (bits per slot)",
} | {rate: name for rate, (name, *_) in RATES.items()}

_EFFORTS = ("time", "nodes")

_UNSURE = "cannot be trusted"
_MARKERS = "os^Dv<P>X*h"
_LINES = ("-", "--", "-.", (0, (1, 1)))
_COLOURS = ("black", "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#8c6d00", "#56648f")


def draw_curves(axes: Axes, curves: list[ErrorCurve], rate: str, axis: str = "snr") -> None:
    """A point with no errors is an arrow below its upper limit; an untrusted one is a cross."""
    drawn = sum(
        isinstance(handle, ErrorbarContainer) for handle in axes.get_legend_handles_labels()[0]
    )
    styles = itertools.islice(
        zip(*map(itertools.cycle, (_MARKERS, _LINES, _COLOURS)), strict=False), drawn, None
    )
    for curve, (marker, line, colour) in zip(curves, styles, strict=False):
        x = np.array([_position(curve, sample, axis) for sample in curve.samples])
        y, low, high = np.reshape([sample[1:4] for sample in curve.samples], (-1, 3)).T
        bounded = (y == 0) & (rate in RATES)
        unsure = ~bounded & np.array([not sample.trusted for sample in curve.samples], bool)
        seen = ~(bounded | unsure)
        style = {"color": colour, "linewidth": 1.1, "capsize": 2}
        axes.errorbar(
            x[seen],
            y[seen],
            None if rate == "nodes" else np.abs([y - low, high - y])[:, seen],
            marker=marker,
            linestyle=line,
            markerfacecolor="white",
            markersize=5,
            label=" " * curve.label.startswith("_") + curve.label,  # a legend would leave it out
            **style,
        )
        if bounded.any():
            axes.errorbar(
                x[bounded], high[bounded], high[bounded] / 3, uplims=True, linestyle="", **style
            )
        if unsure.any():
            is_first = _UNSURE not in axes.get_legend_handles_labels()[1]
            axes.plot(x[unsure], y[unsure], "x", color="0.5", label=_UNSURE if is_first else None)
            axes.vlines(x[unsure], low[unsure], high[unsure], colour, "dotted", linewidth=0.8)
        for sample, position in zip(curve.samples, x, strict=True):
            if axis in _EFFORTS:
                axes.annotate(
                    f"{sample.snr_db:g} dB",
                    (position, sample.rate or sample.high),
                    (5, 3),
                    textcoords="offset points",
                    fontsize=7,
                    color=colour,
                )
    axes.set(xlabel=AXES.get(axis), ylabel=AXES[rate])
    if (key := curves[0].sweep) is not None:
        set_plain(axes.xaxis.label, axis_label(key))
    for name, set_scale in (axis, axes.set_xscale), (rate, axes.set_yscale):
        # A linear detector searches no node, and must stay in sight.
        has_zero = name == "nodes" and any(s.nodes == 0 for c in curves for s in c.samples)
        set_scale("symlog" if has_zero else "log" if name in (*RATES, *_EFFORTS) else "linear")
    axes.grid(which="major", color="0.8")
    axes.grid(which="minor", color="0.93")
    draw_legend(axes)


def _position(curve: ErrorCurve, sample: Sample, axis: str) -> float:
    if curve.sweep is not None:
        return sample.swept
    if axis not in _EFFORTS:
        return sample.snr_db + offset_db(curve, axis)
    effort = sample.nodes if axis == "nodes" else sample.seconds_per_block
    if effort is None:
        column = "nodes_mean" if axis == "nodes" else "decode_seconds"
        raise ValueError(
            f"the {axis} axis needs the column {column}, from a plain run, for {curve.label}"
        )
    return effort if axis == "nodes" else 1e9 * effort
