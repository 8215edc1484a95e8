"""Follows the `rx_time`, `rx_rate` and `rx_freq` tags of a radio's source."""

import itertools
import math
from collections import deque
from typing import Any

import pmt

from .._util.notices import Notices
from .messages import Time

_TIME, _RATE = pmt.intern("rx_time"), pmt.intern("rx_rate")
_REMEMBERED = 1 << 14  # tags; a packet is reported long after its first sample


class TimeTags:
    """Tells each sample's time, and where samples were lost.

    A retune brings tags too. So a loss is a time that does not fit the sample count, or from a
    Soapy radio with no clock, tags that say nothing new.

    Attributes:
        position: the index of the next sample.
        rate, frequency: in Hz; 0 while they are not known.
        live_rate: the sample rate if the tags are a USRP's own, and 0 if a file replays them.
    """

    def __init__(self, notices: Notices, position: int = 0, stated_rate: float = 0) -> None:
        self._notices, self.position, self._stated_rate = notices, position, stated_rate
        self.rate, self.frequency, self.live_rate = stated_rate, 0.0, 0.0
        self._anchors: deque[tuple[int, Time | None, float]] = deque(maxlen=_REMEMBERED)

    def forget(self) -> None:
        """For a break of unknown length."""
        self._anchors.append((self.position, None, 0))

    def time_of(self, index: int, reach: int = 0) -> Time | None:
        """By the last tag that is at most `reach` samples later."""
        for at, time, rate in reversed(self._anchors):
            if at <= index + reach:
                return time.plus(index - at, rate) if time and rate else None
        return None

    def stretches(self, block: Any, begin: int, end: int) -> list[tuple[int, int, int | None]]:
        """Cuts the next of a block's input at the gaps: begin, end, and the samples lost before."""
        first, gaps = block.nitems_read(0), {}
        span = 0, first + begin, first + end
        tags = block.get_tags_in_range(*span, _TIME) + block.get_tags_in_range(*span, _RATE)
        origin = self.position - begin
        for at in sorted({tag.offset - first for tag in tags}):
            self.position = origin + at
            here = block.get_tags_in_range(0, first + at, first + at + 1)
            try:
                gaps[at] = self._lost_before({str(tag.key): tag for tag in here})
            except (ValueError, RuntimeError, TypeError, OverflowError):
                self.forget()
                self._notices.warn("ignored an rx_time or rx_rate tag that is not in UHD's form")
        self.position = origin + end
        edges = sorted({begin, *(at for at in gaps if gaps[at] is not None), end})
        return [(first, last, gaps.get(first)) for first, last in itertools.pairwise(edges)]

    def _lost_before(self, tags: dict[str, Any]) -> int | None:
        due, rate, frequency = self.time_of(self.position), self.rate, self.frequency
        is_resampled = False  # that leaves the radio's rate in the tag, and rounds its offset
        if tag := tags.get("rx_rate"):
            if not 0 < (tagged := pmt.to_double(tag.value)) < math.inf:
                raise ValueError(tagged)
            is_resampled = abs(tagged / (self._stated_rate or tagged) - 1) > 0.01
            self.rate = self._stated_rate if is_resampled else tagged
            self.live_rate = self.rate if "usrp_source" in str(tag.srcid) else 0
        if tag := tags.get("rx_freq"):
            self.frequency = pmt.to_double(tag.value)
        time = Time.of(tags["rx_time"].value) if "rx_time" in tags else due
        if due and time == (0, 0):  # a bladeRF with two channels says this in every tag
            time = due
        self._anchors.append((self.position, time, self.rate))
        if time and due:
            lost = round((time.seconds - due.seconds + (time.fraction - due.fraction)) * rate)
            return max(lost, 0) if abs(lost) > is_resampled else None
        return 0 if tag and not time and (self.rate, self.frequency) == (rate, frequency) else None
