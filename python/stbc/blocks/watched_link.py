"""Tells which settings of a simulated link an error counter's counts were made under."""

import math
import zlib
from collections import Counter
from functools import lru_cache
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from .. import schemes
from ..channels.stream import DEFAULTS
from ..detectors import Detector
from ..detectors.parse import parse_spec
from ..schemes.detector_spec import AUTO, DetectorSpec
from .base import Block
from .channel_model import channel_model
from .codec import encoder
from .neighbours import all_before
from .pdu_transmitter import PduTransmitter

Settings = tuple[tuple[str, str], ...]  # names and values, as text

_MOST_NUMBERS = 8  # of an array that is written out


class Place(NamedTuple):
    """A curve, and a point on it."""

    settings: Settings
    snr_db: float


class WatchedLink:
    """The blocks before a counter. Packets keep their order, so a count tells which are settled.

    Attributes:
        unit: what the counter's packets are, `Packet` or `Block`.
    """

    def __init__(self, counter: Block) -> None:
        before = all_before(counter)[::-1]
        senders = [block for block in before if isinstance(block, PduTransmitter | encoder)]
        if len(senders) != 1 or sum(isinstance(block, channel_model) for block in before) != 1:
            raise ValueError("its link must have one transmitter or encoder, and one channel model")
        self._sender, self._statements = senders[0], [b._statement for b in before]  # noqa: SLF001
        self.unit = "Block" if isinstance(self._sender, encoder) else "Packet"
        self._place, self._changes = self.place(), [0] * len(before)
        self._under_way = 0.0  # the packets up to this one may have met other settings
        self._totals: Counter[str] | None = Counter()

    def place(self) -> Place:
        """Where the link is now."""
        values = {name: v for one in self._statements for name, v in one.settings.items()}
        snr_db = round(float(values.pop("snr_db")), 6)
        if "scheme" in values and isinstance(values.get("detector"), str):
            values["detector"] = _serving(values["scheme"], values["detector"])
        texts = ((name, _text(value)) for name, value in sorted(values.items()))
        return Place(tuple(pair for pair in texts if not _is_default(*pair)), snr_db)

    def credit(self, totals: Counter[str]) -> tuple[Place, Counter[str]]:
        """What the totals have gained, unless a change may have touched those packets."""
        if (changes := [one.changes for one in self._statements]) != self._changes:
            sent = self._sender.counts["blocks" if self.unit == "Block" else "sent"]
            is_over = not any(count % 2 for count in changes)
            self._under_way = sent + 1 if is_over else math.inf  # one may be half made
            self._place, self._changes, self._totals = self.place(), changes, None
        gain = Counter[str]() if self._totals is None else totals - self._totals
        if totals["packets"] >= self._under_way:
            self._totals = totals
        return self._place, gain


@lru_cache(maxsize=64)
def _serving(scheme: schemes.Scheme | str, detector: str) -> str:
    """A packet receiver lets `ml` stand in for one of ours that does not fit the scheme."""
    if isinstance(spec := parse_spec(detector), DetectorSpec) and spec != AUTO:
        try:
            Detector(schemes.scheme(scheme), spec)
        except ValueError:
            return "ml"
    return detector


def _is_default(name: str, text: str) -> bool:
    is_unit_gain = name.endswith("_gains") and set(text.split("/")) == {"1"}
    return is_unit_gain or (name in DEFAULTS and text == _text(DEFAULTS[name]))


def _text(value: Any) -> str:
    if isinstance(value, Real):
        return f"{float(value):.10g}"
    if isinstance(value, np.ndarray) and value.size > _MOST_NUMBERS:
        return f"array {zlib.crc32(value.tobytes()):08x}"
    if isinstance(value, np.ndarray):
        return _text(value.tolist())
    if isinstance(value, list | tuple):
        return "/".join(map(_text, value))
    return str(value)
