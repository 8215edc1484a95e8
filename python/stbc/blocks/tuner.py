"""Moves a stock source onto the sender, by the commands that its message port takes."""

import math
import time
from typing import Any

import pmt

from .._util.notices import Notices
from ..devices.retuning import Retuner
from ..phy import Report
from .time_tags import TimeTags

_ASK_INTERVAL = 0.5  # seconds


class Tuner:
    """A command names a frequency and not a step, so it must start from where the radio is.

    The user may have moved it without a tag. A USRP Source can be told to tag again. A Soapy Source
    cannot, and so is read.
    """

    def __init__(self, soapy_source: Any, fft_size: int, notices: Notices) -> None:
        if soapy_source is not None and not hasattr(soapy_source, "get_frequency"):
            raise TypeError(f"soapy_source must be a Soapy Source or None, got {soapy_source!r}")
        self._soapy, self._fft_size, self._notices = soapy_source, fft_size, notices
        self._retuner: Retuner | None = None
        self._rate = self._frequency = self._target = self._shift = 0.0
        self._asked_at, self.is_patient = -math.inf, True

    def command(self, reports: list[Report], tags: TimeTags) -> Any:
        """The message that is due after these reports, or None."""
        self._locate(tags)
        if self._retuner is None:
            if reports:
                self._notices.warn("cannot retune: that needs a USRP's tags, or `soapy_source`")
            return None
        for report in reports:
            self._retuner.hear(report)
        if not tags.frequency:  # the answer is still to come
            return None
        if self._shift:
            self._target, self._shift = self._frequency + self._shift, 0
            return pmt.to_pmt(self._move())
        self._shift = self._retuner.shift(tags.position)
        is_off = any(abs(report.carrier_offset) > 1 for report in reports)
        if not (self._shift or (is_off and time.monotonic() > self._asked_at + _ASK_INTERVAL)):
            return None
        self._asked_at, tags.frequency = time.monotonic(), 0
        return pmt.to_pmt({"tag": True}) if self._soapy is None else None

    def _locate(self, tags: TimeTags) -> None:
        """What was heard holds no longer once someone else has set the radio."""
        if self._soapy is not None and not tags.frequency:
            try:
                tags.frequency = self._soapy.get_frequency(0)
            except RuntimeError as error:
                self._notices.warn(f"cannot read the radio's frequency: {error}")
        rate, frequency = tags.live_rate if self._soapy is None else tags.rate, tags.frequency
        if rate and frequency and (rate, frequency) != (self._rate, self._frequency):
            if rate != self._rate or abs(frequency - self._target) > rate / self._fft_size / 2:
                self._retuner, self._shift = Retuner(rate, self._fft_size, self.is_patient), 0
            self._rate, self._frequency, self._target = rate, frequency, 0

    def _move(self) -> dict[str, Any]:
        if self._soapy is not None:
            return {"freq": self._target}
        # Only the DDC moves, so the LO stays off the band. `direction` makes gr-uhd tune even if
        # the last command was the same.
        request = {"target_freq": self._target, "rf_freq_policy": "N", "dsp_freq_policy": "A"}
        return {"mtune": request, "direction": "RX", "tag": True}
