import math
import time

import numpy as np

from .. import _kernels
from .._util.checks import real_number, whole_number
from .base import Block
from .burst_scheduler import MAX_BURST
from .tagged_streams import Gatherer

_NAP = 0.005
_TAIL = 0.3  # seconds of zeros beyond the lead, which push a burst through the driver's buffers

# We run a little faster than any radio's clock, since its buffer must not drain.
_HASTE = 1 + 50e-6


class gap_filler(Block):
    """Length-tagged bursts in; one unbroken stream per antenna out, for a Soapy sink.

    gr-soapy gives a burst no time, and a two-channel bladeRF keeps a burst's end in its buffer. So
    zeros go between the bursts, and for a while after the last. Connect all of the sink's inputs
    straight to this block: the sink takes from each as many samples as the first has.

    Args:
        n_ports: antennas.
        sample_rate: the radio's, in Hz.
        lead: the seconds of samples that the radio is given ahead of their time.
        gap: the least seconds of zeros between bursts.
        length_tag: the key of the tag on each burst's first sample.

    Attributes:
        ended_at: `time.monotonic()` when the block stopped, or None.
    """

    def __init__(
        self,
        n_ports: int = 2,
        sample_rate: float = 1.25e6,
        *,
        lead: float = 0.05,
        gap: float = 0,
        length_tag: str = "packet_len",
    ) -> None:
        ports = [np.complex64] * whole_number("n_ports", n_ports, 1, _kernels.MAX_TX)
        super().__init__("gap_filler", ports, ports)
        self._rate = _HASTE * real_number("sample_rate", sample_rate, 1, 1e9)
        self._lead = real_number("lead", lead, 4 * _NAP, 2)
        self._gap = round(sample_rate * real_number("gap", gap, 0, 3600))
        self._bursts = Gatherer(n_ports, np.complex64, length_tag, MAX_BURST, self._notices)
        self._sent = 0
        self._run_up = 0  # the zeros that must come before the next burst
        self._free_at = self._quiet_at = -math.inf  # when what was written ends, and the tail
        self.ended_at: float | None = None

    @property
    def counts(self) -> dict[str, int]:
        """`bursts` passed on, and `stray_samples` dropped for want of a tag."""
        return {"bursts": self._sent, "stray_samples": self._bursts.strays}

    def stop(self) -> bool:
        self.ended_at = time.monotonic()
        return super().stop()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if self._is_busy() else 1] * ninputs

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if self._free_at > time.monotonic() + self._lead - _NAP:
            time.sleep(_NAP)
        if self._free_at < (now := time.monotonic()):  # the radio has run dry
            self._free_at = now
            if not self._bursts.released:
                self._run_up = max(self._run_up, round(self._rate * self._lead / 2))
        due = round((now + self._lead - self._free_at) * self._rate)
        available, room = min(map(len, inputs)), min(due, *map(len, outputs))
        taken = written = 0
        while written < room:
            while not self._bursts.is_whole and taken < available:
                taken += self._bursts.gather(self, inputs, taken, available)
            if self._bursts.is_whole and not self._run_up:
                written += self._bursts.release(outputs, written, room)
                self._sent += not self._bursts.is_whole
                self._run_up = 0 if self._bursts.is_whole else self._gap
                self._quiet_at = now + self._lead + _TAIL
            else:
                count = min(room - written, self._run_up or room)
                for output in outputs:
                    output[written : written + count] = 0
                written, self._run_up = written + count, max(0, self._run_up - count)
        self._free_at += written / self._rate
        self.consume_each(taken)
        return written

    def _is_busy(self) -> bool:
        return self._bursts.is_whole or time.monotonic() < self._quiet_at
