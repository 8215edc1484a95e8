"""Draws error-rate curves so that they can be told apart in greyscale."""

import itertools
import math

import numpy as np
from matplotlib.axes import Axes

from .. import _kernels
from ..analysis.outage import OUTAGE_DRAWS, outage_probability
from .curves import RATES, ErrorCurve, Sample
from .figures import set_plain

AXES = {
    "snr": "SNR per receive antenna (dB)",
    "ebn0": r"$E_b/N_0$ (dB)",
    "time": "decoding time per block (ns)",
}

_SWEEP_UNITS = {"speed": "km/h", "spread": "ns", "sample_rate": "S/s"}
_SWEEP_UNITS |= dict.fromkeys(("sir", "tx_image", "rx_image", "leakage", "backoff"), "dB")
_SWEEP_UNITS |= dict.fromkeys(("doppler", "carrier", "cfo", "linewidth"), "Hz")
_SWEEP_UNITS |= dict.fromkeys(("interferer_freq", "interferer_width"), "Hz")

_MARKERS = "os^Dv<P>X*h"
_LINES = ("-", "--", "-.", (0, (1, 1)))
_COLOURS = ("black", "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#8c6d00", "#56648f")


def offset_db(curve: ErrorCurve, axis: str) -> float:
    """What has to be added to this curve's SNR to give the axis's unit."""
    if axis != "ebn0":
        return 0
    if curve.bits_per_slot is None or curve.bits_per_slot <= 0:
        raise ValueError(f"Eb/N0 needs the column bits_per_slot for {curve.label}")
    return -10 * math.log10(curve.bits_per_slot)


def draw_curves(axes: Axes, curves: list[ErrorCurve], rate: str, axis: str = "snr") -> None:
    """A point with no errors is drawn as an arrow below its upper limit."""
    styles = zip(*map(itertools.cycle, (_MARKERS, _LINES, _COLOURS)), strict=False)
    for curve, (marker, line, colour) in zip(curves, styles, strict=False):
        x = np.array([_position(curve, sample, axis) for sample in curve.samples])
        y, low, high = np.array([sample[1:4] for sample in curve.samples]).T
        seen = y > 0
        style = {"color": colour, "linewidth": 1.1, "capsize": 2}
        axes.errorbar(
            x[seen],
            y[seen],
            np.abs([y - low, high - y])[:, seen],
            marker=marker,
            linestyle=line,
            markerfacecolor="white",
            markersize=5,
            label=f" {curve.label}",  # a legend leaves out a label that starts with _
            **style,
        )
        if not seen.all():
            axes.errorbar(
                x[~seen], high[~seen], high[~seen] / 3, uplims=True, linestyle="", **style
            )
        for sample, position in zip(curve.samples, x, strict=True):
            if axis == "time":
                axes.annotate(
                    f"{sample.snr_db:g} dB",
                    (position, sample.rate or sample.high),
                    (5, 3),
                    textcoords="offset points",
                    fontsize=7,
                    color=colour,
                )
    axes.set(xlabel=AXES.get(axis), ylabel=RATES[rate][0], yscale="log")
    if (key := curves[0].sweep) is not None:
        set_plain(
            axes.xaxis.label, key + (f" ({_SWEEP_UNITS[key]})" if key in _SWEEP_UNITS else "")
        )
    axes.set_xscale("log" if axis == "time" else "linear")
    axes.grid(which="major", color="0.8")
    axes.grid(which="minor", color="0.93")
    _draw_legend(axes)


def _draw_legend(axes: Axes) -> None:
    for text in axes.legend(fontsize=8, handlelength=4).get_texts():
        set_plain(text, text.get_text().lstrip(" "))


def _position(curve: ErrorCurve, sample: Sample, axis: str) -> float:
    if curve.sweep is not None:
        return sample.swept
    if axis != "time":
        return sample.snr_db + offset_db(curve, axis)
    if sample.seconds_per_block is None:
        raise ValueError(f"the time axis needs the column decode_seconds for {curve.label}")
    return 1e9 * sample.seconds_per_block


def draw_outage(axes: Axes, curves: list[ErrorCurve], axis: str) -> None:
    snrs = [sample.snr_db for curve in curves for sample in curve.samples]
    grid = np.linspace(min(snrs), max(snrs), 25)
    for curve in {(c.antennas, c.bits_per_slot): c for c in curves}.values():
        if curve.antennas is None or curve.bits_per_slot is None:
            raise ValueError(
                f"the outage bound needs n_rx, n_tx and bits_per_slot for {curve.label}"
            )
        n_rx, n_tx = curve.antennas
        if not (
            1 <= n_rx <= _kernels.MAX_RX
            and 1 <= n_tx <= _kernels.MAX_TX
            and curve.bits_per_slot < 999
        ):
            raise ValueError(f"{curve.label}: its antennas or its rate are out of range")
        outage = outage_probability(n_rx, n_tx, curve.bits_per_slot, grid)
        enough = outage * OUTAGE_DRAWS >= 20
        label = f"Rayleigh outage, {n_tx}x{n_rx}, {curve.bits_per_slot:g} bits per slot"
        axes.plot(
            grid[enough] + offset_db(curve, axis),
            outage[enough],
            color="0.6",
            linewidth=2.5,
            label=label,
        )
    _draw_legend(axes)
