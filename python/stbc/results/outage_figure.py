"""Adds to a figure the outage probability of each curve's own channel."""

import itertools
import logging
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._util.options import join_options, split_options
from ..analysis.outage import PLAIN_DRAWS, outage
from ..channels.block_fading import WIDEBAND, BlockFading
from ..channels.models import MATRIX_OPTIONS, MODELS
from ..channels.user import channel_digest
from .curves import ErrorCurve, offset_db
from .figures import draw_legend
from .rows import digests_of

_FLAT = (*MATRIX_OPTIONS, "coherence")
_NOT_FLAT = {"taps": 1, "speed": 0, "doppler": 0}  # from above these values

_log = logging.getLogger(__name__)


class _NoBoundError(Exception):
    pass


def draw_outage(axes: Axes, curves: list[ErrorCurve], axis: str, given: Any = None) -> None:
    """`given` is the file or function behind the results, which a result file only names."""
    own = None if given is None else BlockFading.parse(given, link=False)
    samples = [sample for curve in curves for sample in curve.samples]
    grid = np.linspace(min(s.snr_db for s in samples), max(s.snr_db for s in samples), 25)
    lowest = min(sample.rate or sample.high for sample in samples) / 10
    bounds = {}
    for curve in curves:
        if curve.antennas is None or curve.bits_per_slot is None:
            raise ValueError(
                f"the outage bound needs n_rx, n_tx and bits_per_slot for {curve.label}"
            )
        try:
            fading, slots = _channel_of(curve, own)
        except _NoBoundError as reason:
            _log.warning("no outage bound for %s: %s", curve.label, reason)
        else:
            # Padding sets the rates of equal schemes a little apart.
            rounded = f"{curve.bits_per_slot:.3g}"
            bounds[curve.antennas, rounded, str(fading), slots] = curve, fading
    if own is not None and all(fading.is_built_in for _, fading in bounds.values()):
        _log.warning("the channel that was given, %s, is behind none of these results", own.name)
    lines = itertools.cycle(("-", "--", ":", "-."))
    for ((n_rx, n_tx), rounded, name, slots), (curve, fading) in bounds.items():
        kind = "Rayleigh outage" if name == "rayleigh" else f"outage on {name}"
        kind = f"capacity of {name}" if fading.is_fixed else kind
        label = f"{kind}, {n_tx}x{n_rx}, {rounded} bits per slot" + f", over {slots}" * bool(slots)
        style: dict[str, Any] = {
            "color": "0.6",
            "linewidth": 2.5,
            "linestyle": next(lines),
            "label": label,
        }
        outage_at = partial(
            outage, curve.bits_per_slot or 0, n_tx=n_tx, n_rx=n_rx, channel=fading, n_slots=slots
        )
        try:
            if fading.is_fixed:
                axes.axvline(_step_of(outage_at) + offset_db(curve, axis), **style)
                continue
            values = outage_at(grid)
        except ValueError as error:
            raise ValueError(f"the outage bound of {curve.label}: {error}") from error
        shown = values >= max(lowest, 0 if fading.is_model else 20 / PLAIN_DRAWS)
        axes.plot(grid[shown] + offset_db(curve, axis), values[shown], **style)
    draw_legend(axes)


def _step_of(outage_at: Callable[[float], Any]) -> float:
    """The SNR at which a fixed channel's outage falls from 1 to 0."""
    low, high = -100.0, 200.0
    while high - low > 1e-4:
        middle = (low + high) / 2
        low, high = (middle, high) if outage_at(middle) else (low, middle)
    return high


def _channel_of(curve: ErrorCurve, own: BlockFading | None) -> tuple[BlockFading, int | None]:
    """The channel, and in fast fading the slots of a block."""
    row = curve.source
    if row is None or not (row.cells.get("channel") or row.cells.get("level_db")):
        return own or BlockFading("rayleigh"), None
    name, written = split_options(row.cells.get("channel", ""))
    options = {key: text for key, text in written.items() if key in _FLAT}
    if row.cells.get("level_db"):
        raise _NoBoundError("it was measured on a radio")
    if "spacing" in written:
        raise _NoBoundError("it uses only a part of the measured band")
    if own is not None and name.startswith(WIDEBAND):
        own = own.for_packets()
    digest = digests_of(row).get("channel", "")
    if own is not None and own.name == name and not own.is_built_in:
        answers = digest.partition(".")[2]
        now = own.function and curve.antennas and channel_digest(own.function, *curve.antennas)
        if now and not now.endswith(answers):
            raise _NoBoundError(f"its channel is another {name} than the one given")
        fading = replace(
            own, options=BlockFading.parse(join_options("rayleigh", options), False).options
        )
    elif name.lower() in MODELS and not digest:
        fading = BlockFading.parse(join_options(name.lower(), options), link=False)
    elif not digest and (BlockFading.is_named(name) or name.startswith("profile_")):
        raise _NoBoundError(f"{name} is no flat channel")
    else:
        raise _NoBoundError(f"its channel is {name}; give that file or function (--channel)")
    if any(float(written.get(key, 0)) > limit for key, limit in _NOT_FLAT.items()):
        raise _NoBoundError("its channel changes over the subcarriers or in time")
    if fading.is_fixed:  # all its fades are alike
        return replace(
            fading, options={k: v for k, v in fading.options.items() if k != "coherence"}
        ), None
    if row.cells.get("packets"):
        if "coherence" in fading.options:
            raise _NoBoundError("its packets meet a new channel in every block")
        fades = row.count("fades") if row.cells.get("fades") else 1
        return (
            (replace(fading, options=fading.options | {"coherence": 1}), fades)
            if fades > 1
            else (fading, None)
        )
    if fading.function is None and "coherence" not in fading.options:
        return fading, None
    if not (row.cells.get("bits") and row.cells.get("blocks") and curve.bits_per_slot):
        raise _NoBoundError("the length of a block follows from bits and blocks, which it lacks")
    return fading, round(row.count("bits") / row.count("blocks") / curve.bits_per_slot)
