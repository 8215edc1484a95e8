import math
import time
from collections import deque

import numpy as np

from .. import _kernels
from .._util.checks import real_number, whole_number
from .base import Block
from .burst_timer import MAX_BURST
from .tagged_streams import Gatherer

_STEP = 0.005  # seconds of zeros that go out before the input is looked at again
_STEPS_TO_ASK = 20  # between two looks at whether the input has ended
_DEEPEST = 1 << 23  # samples; twice what a LimeSDR's driver holds
_LEARNING = 5  # seconds within which the buffers have filled, and the clocks have not yet parted
_DRIFT = 100e-6  # no radio is faster than this, so only an underflow loses time

# In seconds. Full buffers that stay so far behind the clock for so long have lost time.
_SLACK, _PATIENCE = 0.02, 0.5
_TAIL = 0.6  # beyond the buffers. It outlasts that patience, and a HackRF's transfers of zeros.


class gap_filler(Block):
    """Length-tagged bursts in; one unbroken stream per antenna out, for a Soapy sink.

    gr-soapy gives a burst no time, a bladeRF keeps a burst's end in its buffer, and a LimeSDR's
    channels can part in a pause. So zeros fill all the time between bursts, as fast as the radio
    takes them. Connect all of the sink's inputs straight to this block: the sink takes from each as
    many samples as the first has. A `tx_time` is ignored, and that is logged.

    Args:
        n_ports: antennas.
        sample_rate: the radio's, in Hz.
        lead: the seconds of samples that wait for the sink. The driver's buffer adds to the delay.
        gap: the least seconds of zeros between bursts.
        length_tag: the key of the tag on each burst's first sample.

    Attributes:
        ended_at: `time.monotonic()` when the block stopped, or None.
        late_bursts: the numbers of those that an underflow may have cut.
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
        super().__init__("gap_filler", ports, ports, large_buffers=False)
        self._rate = rate = real_number("sample_rate", sample_rate, 1, 1e9)
        held = min(math.ceil(rate * real_number("lead", lead, 4 * _STEP, 2)), _DEEPEST)
        self._step = min(math.ceil(rate * _STEP), _DEEPEST // 4)
        self.set_output_multiple(self._step)
        self.set_blkd_input_timer_value(1)
        for port in range(n_ports):
            self.set_min_output_buffer(port, held)
        self._gap = round(rate * real_number("gap", gap, 0, 3600))
        self._bursts = Gatherer(n_ports, np.complex64, length_tag, MAX_BURST, self._notices)
        self._run_up = held  # the zeros that must come before the next burst
        self._sent = self._underflows = 0
        self._ends: deque[int] = deque()  # of the latest bursts, which may not be out yet
        self._quiet_from, self._may_end, self._is_counted = 0, False, False
        self._free_at = -math.inf  # when what was written ends, by our clock
        self._depth = self._best = self._best_at = self._learnt_at = 0.0
        self.ended_at: float | None = None
        self.late_bursts: list[int] = []

    @property
    def counts(self) -> dict[str, int]:
        """`bursts` passed on, `underflows` among them, and `stray_samples` that had no tag."""
        strays = self._bursts.strays
        return {"bursts": self._sent, "underflows": self._underflows, "stray_samples": strays}

    def stop(self) -> bool:
        self.ended_at = time.monotonic()
        return super().stop()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        """GNU Radio ends a block that asks a finished input for more, down to its least output."""
        wanted = int(self._may_end)
        self._may_end &= noutput_items > self._step
        return [wanted] * ninputs

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if self._free_at < (now := time.monotonic()):
            self._note_underflow()
            self._free_at, self._learnt_at = now, self._learnt_at or now + _LEARNING
        available, room, first = min(map(len, inputs)), len(outputs[0]), self.nitems_written(0)
        taken = written = 0
        while written < room:
            while not self._bursts.is_whole and taken < available:
                taken += self._bursts.gather(self, inputs, taken, available)
            if self._bursts.is_whole and not self._run_up:
                if self._bursts.tx_time is not None and not self._bursts.released:
                    self._notices.warn("ignored a tx_time, as a Soapy sink cannot time a burst")
                packets = self._bursts.packets
                written += self._bursts.release(outputs, written, room)
                self._quiet_from = first + written
                if not self._bursts.is_whole:
                    self._sent, self._run_up = self._sent + packets, self._gap
                    self._ends.extend([first + written] * packets)
            elif written and not self._bursts.is_whole:
                break
            else:
                count = min(room - written, self._run_up if self._bursts.is_whole else self._step)
                for output in outputs:
                    output[written : written + count] = 0
                written, self._run_up = written + count, max(0, self._run_up - count)
        self._free_at += written / self._rate * (1 + _DRIFT)
        self._watch_clock(now, first + written)
        tail = (first + written - self._quiet_from) / self._rate - self._depth
        self._may_end = tail > _TAIL and not self._bursts.is_whole
        self._quiet_from += self._may_end * _STEPS_TO_ASK * self._step
        self.consume_each(taken)
        return written

    def _watch_clock(self, now: float, written: int) -> None:
        """gr-soapy reports no underflow. But after one, full buffers hold less of our future."""
        if now < self._learnt_at:
            self._depth = min(max(self._depth, self._free_at - now), _DEEPEST / self._rate)
        self._free_at = min(self._free_at, now + self._depth)
        ahead = self._free_at - now
        if ahead > self._depth - _SLACK:
            self._best, self._is_counted = -math.inf, False
            while self._ends and self._ends[0] < written - self._depth * self._rate:
                self._ends.popleft()
        elif ahead > self._best + _SLACK:  # they are still filling
            self._best, self._best_at = ahead, now
        elif now > self._best_at + _PATIENCE:
            self._note_underflow()
            self._free_at = now + self._depth

    def _note_underflow(self) -> None:
        """One among zeros does no harm. All count as one until the buffers are full again."""
        begun = self._bursts.packets if self._bursts.released else 0
        cut = range(self._sent - len(self._ends), self._sent + begun)
        self._underflows += bool(cut) and not self._is_counted
        self._best, self._is_counted = -math.inf, self._is_counted or bool(cut)
        self.late_bursts = sorted({*self.late_bursts, *cut})
        self._ends.clear()
