import math
import time
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr

from .. import _kernels
from .._util.checks import real_number, whole_number
from ..devices import sharing
from ..devices.master_clock import settle_clock
from ..devices.profiles import profile_of
from ..phy.transmitter import LEAST_GAP
from .base import Block
from .messages import TX_TIME, Time
from .sink_reports import BurstLedger, SinkReport
from .tagged_streams import Gatherer

_MAX_LEAD = 2.0
MAX_BURST = 3 * _kernels.MAX_BURST_SAMPLES  # with the most padding at both ends
_OUTPUT_ITEMS = 1 << 20  # a device may buffer next to nothing itself
_SINK_ITEMS = 1 << 15  # for each burst, the sink reads every tag that it is offered
_LONG_WAIT = 10  # seconds; a time further ahead may be of another clock
_NAP = 0.005
_CALL_SHARE = 0.1  # of the lead
_CLOCK_LIFETIME = 0.5  # asking a real device takes a round trip, with the GIL held
_REPORT_DELAY = 0.25  # the sink polls for reports, and sleeps in between

_ADVICE = {
    "late": "a burst reached the USRP too late, and was dropped or cut",
    "underflows": "the USRP ran out of samples inside a burst; try a lower rate",
    "sequence_errors": "samples were lost on the way to the USRP; check the network",
}


class burst_scheduler(gr.hier_block2):
    """Length-tagged bursts in; the same with a `tx_time` tag out, for a `usrp_sink`.

    A burst leaves only once all of it is here. It follows the last one after the gap if there is
    time, or else is timed `lead` ahead. Nothing is timed more than twice that ahead, which
    holds the sender back. When the input ends, the flowgraph lives until the last burst is sent.

    A burst that has a `tx_time` keeps it, and its place in the order. It is dropped and counted as
    `late` if that time has passed, or if it would touch the burst before.

    Input `async_msgs`: the sink's output of that name. Late bursts double the lead, up to 2 s.

    Args:
        usrp: the sink, whose time and rate are read once the flowgraph runs. Its
            `max_noutput_items` is set. A B210 that would move in frequency is refused.
        n_ports: antennas.
        length_tag: the key of the tag on each burst's first sample.
        lead, gap, warm_up: in seconds. `gap` lies between bursts, and is never less than 100 us.
            `warm_up` comes before the first.
    """

    def __init__(
        self,
        usrp: Any,
        n_ports: int = 2,
        *,
        lead: float = 0.05,
        gap: float = 0,
        warm_up: float = 0.3,
        length_tag: str = "packet_len",
    ) -> None:
        if not hasattr(usrp, "get_time_now"):
            raise TypeError(f"usrp must be a usrp_sink, got {usrp!r}")
        n_ports = whole_number("n_ports", n_ports, 1, _kernels.MAX_TX)
        ports = gr.io_signature(n_ports, n_ports, gr.sizeof_gr_complex)
        super().__init__("stbc_burst_scheduler", ports, ports)
        self._timer = _BurstTimer(usrp, n_ports, lead, gap, warm_up, length_tag)
        settle_clock(usrp, profile_of(usrp), usrp.input_signature().max_streams())
        usrp.set_max_noutput_items(_SINK_ITEMS)
        self.message_port_register_hier_in("async_msgs")
        self.msg_connect(self, "async_msgs", self._timer, "async_msgs")
        # After a call with no output, GNU Radio holds a block until the next one is outside its
        # work. A sink that waits for its device hardly ever is, so a copy stands in between.
        for port in range(n_ports):
            copy = blocks.copy(gr.sizeof_gr_complex)
            copy.set_min_output_buffer(0, _OUTPUT_ITEMS)
            self.connect((self, port), (self._timer, port), copy, (self, port))

    @property
    def lead(self) -> float:
        """The lead time in use, in seconds."""
        return self._timer.lead

    @property
    def counts(self) -> dict[str, int]:
        """`bursts` timed, `stray_samples` dropped for want of a valid tag, and the sink's reports.

        Those are bursts `acknowledged` and `late`, `underflows` and `sequence_errors`, each for the
        channel with the most. `late` includes those that had missed their own time here already.
        """
        return self._timer.counts


class _BurstTimer(Block):
    def __init__(
        self, usrp: Any, n_ports: int, lead: float, gap: float, warm_up: float, length_tag: str
    ) -> None:
        ports = [np.complex64] * n_ports
        super().__init__("burst_scheduler", ports, ports)
        self._usrp = usrp
        self.lead = real_number("lead", lead, 1e-6, _MAX_LEAD)
        self._gap = max(real_number("gap", gap, 0, 3600), LEAST_GAP)
        self._warm_up = real_number("warm_up", warm_up, 0, 3600)
        self._length_key = pmt.intern(length_tag)
        self._bursts = Gatherer(n_ports, np.complex64, length_tag, MAX_BURST, self._notices)
        self._timed = self._missed = 0
        self.ledger = BurstLedger(n_ports)
        self.ended_at: float | None = None
        self._reports_port = self._add_input("async_msgs", self._on_async)
        self._reset()

    @property
    def counts(self) -> dict[str, int]:
        counts = {"bursts": self._timed, "stray_samples": self._bursts.strays} | self.ledger.counts
        return counts | {"late": counts["late"] + self._missed}

    def start(self) -> bool:
        self._reset()
        sharing.transmitting.add(self._usrp)
        return super().start()

    def _reset(self) -> None:
        self._bursts.expect(0)
        self._held = 0
        self._warm_at = time.monotonic() + self._warm_up
        self._read_at = -math.inf
        self._origin: int | None = None  # whole seconds; times count from here, for precision
        self._offset = self._rate = 0.0
        self._forget_times()

    def _forget_times(self) -> None:
        self._free_at = self._lead_holds_from = -math.inf
        self._pause = 0.0
        self._announced: Time | None = None
        self.ledger.forget()

    def stop(self) -> bool:
        """A stopped sink goes on reporting. That aborts the process once this block is gone, and
        crashes it while it exits, so the bursts that the device still holds are waited for."""
        self.ended_at = time.monotonic()
        own = pmt.cons(self.alias_pmt(), self._reports_port)
        if pmt.list_has(self._usrp.message_subscribers(self._reports_port), own):
            self._usrp.message_port_unsub(self._reports_port, own)
        if self._origin is not None:
            pending = min(self._free_at - self._now(), 2 * self.lead)
            time.sleep(max(0, pending + _REPORT_DELAY))
        sharing.transmitting.discard(self._usrp)
        return super().stop()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [int(not self._bursts.is_whole)] * ninputs

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        available, room = min(map(len, inputs)), min(map(len, outputs))
        taken, written = min(self._held, available), 0
        # Nothing leaves before this call returns, and meanwhile the first burst's lead runs down.
        leave_at = time.monotonic() + _CALL_SHARE * self.lead
        while written < room and not (written and time.monotonic() > leave_at):
            if not self._bursts.is_whole and taken < available:
                taken += self._bursts.gather(self, inputs, taken, available)
            elif self._bursts.is_whole and (self._bursts.released or self._schedule(written)):
                written += self._bursts.release(outputs, written, room)
            else:
                break
        # While a burst is due, one sample stays unconsumed. That makes the scheduler call again
        # if the input ends, where it would otherwise stop the sink at once.
        due = self._bursts.is_whole or (
            self._origin is not None and self._now() < self._free_at + _REPORT_DELAY
        )
        was_held, self._held = self._held, int(due and taken > 0)
        self.consume_each(taken - self._held)
        if due and not written and taken == was_held:
            time.sleep(_NAP)
        return written

    def _schedule(self, offset: int) -> bool:
        """Tags the burst, unless its turn is still far off."""
        if time.monotonic() < self._warm_at:
            return False
        now = self._now()
        if self._origin is None:
            return False
        if self._bursts.tx_time is not None:
            return self._keep_time(offset, self._origin)
        # A running train is never further ahead than the buffers hold, which may be less than the
        # lead. Insisting on the lead there would leave the radio idle most of the time.
        start = self._free_at + self._gap + self._pause
        if start < now + min(self.lead, _OUTPUT_ITEMS / 2 / self._rate):
            start = now + self.lead
        if start > now + 2 * self.lead:
            return False
        start = math.ceil(start * self._rate - 1e-3) / self._rate
        self._tag(offset, start, Time(self._origin + math.floor(start), start % 1))
        return True

    def _keep_time(self, offset: int, origin: int) -> bool:
        try:
            own = Time.of(self._bursts.tx_time)
        except ValueError as error:
            self._bursts.strays += self._bursts.gathered
            return self._drop(str(error))
        start = own.seconds - origin + own.fraction
        if start < self._now():
            self._read_at = -math.inf  # the user may just have set the device's time
        notice, gap = start - self._now(), start - self._free_at
        if notice < 0 or gap < 0.5 / self._rate:
            self._missed += 1
            why = "has passed" if notice < 0 else "is not after the end of the one before"
            return self._drop(f"its tx_time {why}")
        if notice > _LONG_WAIT and own != self._announced:
            self._announced = own
            self._notices.warn(f"bursts wait behind one whose tx_time is {notice:.0f} s ahead")
        if notice > 2 * self.lead:
            return False
        self._tag(offset, start, own)
        if notice < self.lead or gap < LEAST_GAP:  # if it is late, no longer lead would have helped
            self._lead_holds_from, self._pause = self._free_at, self.lead
        return True

    def _drop(self, reason: str) -> bool:
        self._notices.warn(f"dropped a burst: {reason}")
        self._bursts.expect(0)
        return False

    def _tag(self, offset: int, start: float, stamp: Time) -> None:
        self._free_at, self._pause = start + self._bursts.gathered / self._rate, 0
        self.ledger.expect(start, self._timed)
        for port in range(len(self._bursts.packet)):
            at = self.nitems_written(port) + offset
            self.add_item_tag(port, at, self._length_key, pmt.from_long(self._bursts.gathered))
            self.add_item_tag(port, at, TX_TIME, stamp.to_pmt())
        self._timed += 1

    def _now(self) -> float:
        """The device's time, which is asked for now and then and extrapolated in between."""
        if (before := time.monotonic()) > self._read_at + _CLOCK_LIFETIME:
            self._read_at = before
            try:
                reading, self._rate = self._usrp.get_time_now(), self._usrp.get_samp_rate()
            except RuntimeError as error:
                self._notices.warn(f"cannot read the USRP's time: {error}")
                return before + self._offset
            if self._origin is None:
                self._origin = reading.get_full_secs()
            offset = reading.get_full_secs() - self._origin + reading.get_frac_secs() - before
            if offset < self._offset - _MAX_LEAD:  # someone has set the time back
                self._forget_times()
            self._offset = offset
        return time.monotonic() + self._offset

    def _on_async(self, message: Any) -> None:
        # GNU Radio calls for no work while messages wait. One by one, each would wait for the GIL.
        self._note_report(message)
        while not self.empty_p(self._reports_port):
            self._note_report(self.delete_head_nowait(self._reports_port))

    def _note_report(self, message: Any) -> None:
        if (report := SinkReport.parse(message)) is None:
            self._notices.warn("ignored a message that is not from a USRP sink's async_msgs")
            return
        if report.time is None or self._origin is None:
            noticed = self._now()
        else:
            noticed = report.time[0] - self._origin + report.time[1]
        late = self.ledger.enter(report.names, report.channel, noticed)
        if report.channel == 0:
            for name in report.names & _ADVICE.keys():
                for _ in range(len(late) if name == "late" else 1):
                    self._notices.warn(_ADVICE[name])
        # Bursts that were timed before the last increase say nothing about it.
        if late and late[-1] >= self._lead_holds_from:
            self.lead = min(2 * self.lead, _MAX_LEAD)
            self._notices.warn("the lead time is growing")
            self._lead_holds_from = self._free_at
            # An RFNoC radio discards no faster than it sends, so only a pause lets it catch up.
            self._pause = min(noticed - late[0], _MAX_LEAD)
