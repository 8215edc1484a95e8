"""What the receiver blocks of every waveform share."""

import math
import time
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from .. import schemes
from ..phy.constellation import equalise
from .base import CALL_SECONDS, DISPLAY_INTERVAL, Block, items_for
from .messages import Time, to_pdu
from .tagged_streams import PacketWriter
from .time_tags import TimeTags

_POINTS_SHOWN = 1024
_STOP_SECONDS = 0.3  # for the packets that a stopped flowgraph leaves undecoded


class PduReceiver(Block):
    """Drives a waveform's `SteppedReceiver` in short calls, through gaps and to the stream's end.

    With a `stream`, it has an output of bytes, whose slow reader holds it back.
    """

    def __init__(
        self,
        name: str,
        receiver: Any,
        stream: PacketWriter | None,
        on_report: Callable[[Any], object] | None,
        observations: bool,
        *,
        symbol: int = 80,
        first_sample: int = 0,
        rate: float = 0,
    ) -> None:
        super().__init__(name, [np.complex64] * receiver.n_rx, [np.uint8] * (stream is not None))
        self._receiver, self._stream = receiver, stream
        self._on_report, self._observes = on_report, bool(observations)
        self._held = self._overflows = 0
        self._times, self._live_rate = TimeTags(self._notices, first_sample, rate), 0.0
        self._symbol = symbol
        self._pdu_port = self._add_output("pdus")
        self._report_port = self._add_output("reports")
        self._constellation_port = self._add_output("constellation")
        self._scheme_named = lru_cache(maxsize=16)(schemes.scheme)
        self._shown_at = -math.inf
        # GNU Radio gives a decimator's source a buffer of twice the decimation.
        self._decimation = items_for(rate) // 2
        self.set_relative_rate(1, self._decimation)

    def configure(self, detector: Any) -> None:
        """Changes the `detector` from the next packet on."""
        with self._changing_to(detector=detector):
            self._receiver.configure(detector)

    @property
    def counts(self) -> dict[str, int]:
        """As the `counts` of the `Receiver` that does the same work on arrays, and `overflows`."""
        return self._receiver.counts | {"overflows": self._overflows}

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if self._stream else 1] * ninputs

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if not self._stream:
            self._receive(inputs)
        return self._stream.write(self, outputs[0]) if self._stream else 0

    def _receive(self, inputs: list[np.ndarray]) -> None:
        kernel, count = self._receiver.kernel, min(map(len, inputs))
        if count == self._held:
            kernel.drain(CALL_SECONDS / 10)
        elif kernel.catch_up(CALL_SECONDS):
            self._push(inputs, count)
        else:
            count = self._held
        self._publish()
        # While packets are undecoded, one sample stays unconsumed. That makes the scheduler call
        # again, even if the stream pauses or ends.
        self._held = min(1, kernel.pending, count)
        self.consume_each(count - self._held)

    def start(self) -> bool:
        self.set_relative_rate(1, 1)
        return super().start()

    def stop(self) -> bool:
        self.set_relative_rate(1, self._decimation)
        # With a sample held, the stream has not ended, and someone is waiting for us to stop.
        kernel, patience = self._receiver.kernel, _STOP_SECONDS if self._held else None
        kernel.flush(None if patience is None else 0)
        if not kernel.drain(patience):
            kernel.cancel()
        self._held, before = 0, self.counts["ok"]
        self._publish()
        self._times.forget()
        if patience is None and self.counts["ok"] > before:  # GNU Radio ends our readers first
            self._notices.warn("the stream ended too soon after a packet to pass it on; pad it")
        if self._stream:
            self._notices.warn("stopped with packets that the stream output has not passed on yet")
        return super().stop()

    def _push(self, inputs: list[np.ndarray], count: int) -> None:
        kernel = self._receiver.kernel
        if self._is_show_due():
            kernel.observe_next()
        stretches = self._times.stretches(self, self._held, count)
        if self._times.live_rate not in (0, self._live_rate):
            self._live_rate = self._times.live_rate
            kernel.set_live(self._live_rate)
        for begin, end, lost in stretches:
            if lost is not None:
                self._overflows += 1
                self._notices.warn("the radio overflowed; try a lower rate or a faster detector")
                kernel.flush(CALL_SECONDS)
            kernel.push([stream[begin:end] for stream in inputs], CALL_SECONDS)

    def _time_of(self, start: int) -> Time | None:
        # A packet can survive a gap that takes the first samples of its preamble.
        return self._times.time_of(start, 2 * self._symbol)

    def _is_show_due(self) -> bool:
        is_time = time.monotonic() > self._shown_at + DISPLAY_INTERVAL
        return is_time and self._is_heard(self._constellation_port)

    def _show(self, report: Any) -> None:
        if report.observations and report.scheme and self._is_show_due():
            self._shown_at, scheme = time.monotonic(), self._scheme_named(report.scheme)
            with np.errstate(all="ignore"):
                points = np.nan_to_num(equalise(scheme, report.observations, _POINTS_SHOWN))
            self.message_port_pub(self._constellation_port, to_pdu({}, points))
        if not self._observes:
            report.observations = None

    def _publish(self) -> None:
        """Takes what has been decoded, and passes it on."""
        raise NotImplementedError

    def _announce(self, reports: list[Any]) -> None:
        """To the constellation's port and to `on_report`."""
        for report in reports:
            if report.observations:
                self._show(report)
            try:
                if self._on_report is not None:
                    self._on_report(report)
            except Exception as error:  # the caller's code; escaping would hang the flowgraph
                self._notices.warn(f"on_report failed: {error!r}")

    def _send(self, port: Any, messages: list[Any]) -> None:
        """Made beforehand and sent in one go, they wake their reader once."""
        publish = self.message_port_pub
        for message in messages:
            publish(port, message)
