"""The part of the burst scheduler that chooses the times."""

import math
import time
from collections.abc import Iterable
from typing import Any

import numpy as np
import pmt

from .. import _kernels
from .._util.checks import real_number
from ..devices import sharing
from ..phy.train import TRAIN_SECONDS
from ..phy.transmitter import LEAST_GAP
from .base import BUFFER_ITEMS, Block, items_for
from .lead import LONGEST, TWO_WAY, USUAL, Lead
from .messages import TX_TIME, Time
from .neighbours import neighbours
from .sink_reports import BurstLedger, SinkReport, stop_reports
from .tagged_streams import Gatherer

MAX_BURST = 3 * _kernels.MAX_BURST_SAMPLES  # with the most padding at both ends
_LEAST_ROOM = 1 << 20  # samples, for when the lead has grown
_LONG_WAIT = 10  # seconds; a time further ahead may be of another clock
_LONGEST_NAP = 0.005
_CALL_SHARE = 0.1  # of the lead, that a call or a nap takes
_CLOCK_LIFETIME = 0.5  # asking a real device takes a round trip, with the GIL held
_REPORT_DELAY = 0.25  # the sink polls for reports, and sleeps in between

_ADVICE = {
    "late": "a burst reached {} too late, and was dropped or cut",
    "underflows": "{} ran out of samples inside a burst; try a lower rate",
    "sequence_errors": "samples were lost on the way to {}; check the network",
}


class BurstTimer(Block):
    """Times are in seconds from `_origin`.

    Attributes:
        failure: why bursts can no longer be sent.
        room: the samples that must fit before the sink, as a device may buffer next to nothing.
    """

    def __init__(
        self,
        usrp: Any,
        n_ports: int,
        lead: float | None,
        gap: float,
        warm_up: float,
        length_tag: str,
    ) -> None:
        ports = [np.complex64] * n_ports
        super().__init__("burst_scheduler", ports, ports)
        self._usrp, self.sinks = usrp, getattr(usrp, "sinks", [usrp])
        self._radios = {0: "the USRP"}  # by their first channel
        self._chooses_lead, rate = lead is None, usrp.get_samp_rate()
        self._lead = Lead(USUAL if lead is None else real_number("lead", lead, 1e-6, LONGEST))
        for port in range(n_ports):
            self.set_min_output_buffer(port, items_for(rate, 2.5 * TRAIN_SECONDS))
        self.room = max(_LEAST_ROOM, items_for(rate, self._lead.horizon + 2 * TRAIN_SECONDS))
        self._gap = max(real_number("gap", gap, 0, 3600), LEAST_GAP)
        self._statement.train = 0 if gap else round(TRAIN_SECONDS * rate)
        self._warm_up = real_number("warm_up", warm_up, 0, 3600)
        self._length_key = pmt.intern(length_tag)
        borrows = len(self.sinks) == 1  # a pair changes its bursts
        self._bursts = Gatherer(
            n_ports, np.complex64, length_tag, MAX_BURST, self._notices, borrows
        )
        self._timed = self._numbered = self._missed = 0
        self.ledger = BurstLedger(n_ports)
        self.ended_at: float | None = None
        self._reports_port = self._add_input("async_msgs", self._on_async)
        self._reset()

    @property
    def lead(self) -> float:
        return self._lead.seconds

    @property
    def counts(self) -> dict[str, int]:
        counts = {"bursts": self._timed, "stray_samples": self._bursts.strays} | self.ledger.counts
        return counts | {"late": counts["late"] + self._missed}

    def start(self) -> bool:
        self._reset()
        sharing.transmitting.update(self.sinks)
        senders = neighbours(self, upstream=True, plain=False) if self._chooses_lead else ()
        if any(sender.repeats for sender in senders):
            self._lead = Lead(TWO_WAY)
        return super().start()

    def _reset(self) -> None:
        self._bursts.expect(0)
        self._held = 0
        self.failure: str | None = None
        self._warm_at = time.monotonic() + self._warm_up
        self._read_at = -math.inf
        self._origin = 0  # whole seconds; times count from here, for precision
        self._offset = self._rate = 0.0  # until the device has been read
        self._forget_times()

    def _forget_times(self) -> None:
        self._free_at = self._last_end = self._lead_holds_from = -math.inf
        self._pause = 0.0
        self._announced: Time | None = None
        self.ledger.forget()

    def stop(self) -> bool:
        """A stopped sink's reports crash the process while it exits, so the bursts that the device
        still holds are waited for."""
        self.ended_at = time.monotonic()
        stop_reports(self.sinks, self, [self._reports_port] * len(self.sinks))
        if self._rate:
            pending = min(self._free_at - self._now(), self._lead.horizon)
            time.sleep(max(0, pending + _REPORT_DELAY))
        sharing.transmitting.difference_update(self.sinks)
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
            self._rate > 0 and self._now() < self._last_end + _REPORT_DELAY
        )
        was_held, self._held = self._held, self._bursts.borrowed or int(due and taken > 0)
        self.consume_each(taken - self._held)
        if due and not written and taken == was_held:
            time.sleep(TRAIN_SECONDS if self._bursts.is_whole else self._nap)
        return written

    @property
    def _nap(self) -> float:
        """While it waits for input. If a small buffer filled, the sender would fall behind."""
        return min(
            _CALL_SHARE * max(self.lead, TWO_WAY), BUFFER_ITEMS / 4 / self._rate, _LONGEST_NAP
        )

    def _is_ready(self) -> bool:
        """Whether it is warm, and knows the device's time."""
        if time.monotonic() < self._warm_at:
            return False
        self._now()
        return self._rate > 0

    def _schedule(self, offset: int) -> bool:
        """Tags the burst, unless its turn is still far off."""
        if not self._is_ready():
            return False
        if self._bursts.tx_time is not None:
            return self._keep_time(offset)
        start = self._earliest(max(self._last_end + self._gap, self._free_at + LEAST_GAP))
        if start is not None:
            self._send(offset, start, Time(self._origin + math.floor(start), start % 1))
        return start is not None

    def _earliest(self, start: float) -> float | None:
        """The first time from `start` on that can be met; None while it is far off."""
        now, start = self._now(), start + self._pause
        # A running train is never further ahead than the buffers hold, which may be less than the
        # lead. Insisting on the lead there would leave the radio idle most of the time.
        if start < now + min(self.lead, self.room / 2 / self._rate):
            start = now + self.lead
        if start > now + self._lead.horizon:
            return None
        return math.ceil(start * self._rate - 1e-3) / self._rate

    def _keep_time(self, offset: int) -> bool:
        try:
            own = Time.of(self._bursts.tx_time)
        except ValueError as error:
            self._bursts.strays += self._bursts.gathered
            return self._drop(str(error))
        start = own.seconds - self._origin + own.fraction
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
        if notice > self._lead.horizon:
            return False
        self._send(offset, start, own)
        if notice < self.lead or gap < LEAST_GAP:  # if it is late, no longer lead would have helped
            self._lead_holds_from, self._pause = self._free_at, self.lead
        return True

    def _drop(self, reason: str) -> bool:
        self._notices.warn(f"dropped a burst: {reason}")
        self._bursts.expect(0)
        return False

    def _send(self, offset: int, start: float, stamp: Time) -> None:
        self._occupy(start, self._bursts.gathered, numbers := self._numbers)
        self._tag(offset, start, stamp)
        self._last_end = self._free_at
        self._timed, self._numbered = self._timed + len(numbers), numbers.stop

    @property
    def _numbers(self) -> range:
        """Of the packets in the burst whose turn it is."""
        return range(self._numbered, self._numbered + self._bursts.packets)

    def _occupy(self, start: float, length: int, numbers: range) -> None:
        self._free_at, self._pause = start + length / self._rate, 0
        self.ledger.expect(start, numbers)

    def _tag(self, offset: int, start: float, stamp: Time) -> None:
        self._put_tags(range(len(self._bursts.packet)), offset, self._bursts.gathered, stamp)

    def _put_tags(self, ports: Iterable[int], offset: int, length: int, stamp: Time) -> None:
        for port in ports:
            at = self.nitems_written(port) + offset
            self.add_item_tag(port, at, self._length_key, pmt.from_long(length))
            self.add_item_tag(port, at, TX_TIME, stamp.to_pmt())

    def _now(self) -> float:
        """The device's time, which is asked for now and then and extrapolated in between."""
        if (before := time.monotonic()) > self._read_at + _CLOCK_LIFETIME:
            self._read_at = before
            try:
                reading, rate = self._usrp.get_time_now(), self._usrp.get_samp_rate()
            except RuntimeError as error:
                self._notices.warn(f"cannot read the USRP's time: {error}")
                return before + self._offset
            self._origin, self._rate = self._origin if self._rate else reading.get_full_secs(), rate
            offset = reading.get_full_secs() - self._origin + reading.get_frac_secs() - before
            if offset < self._offset - LONGEST:  # someone has set the time back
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
        if report.time is None or not self._rate:
            noticed = self._now()
        else:
            noticed = report.time[0] - self._origin + report.time[1]
        late = self.ledger.enter(report.names, report.channel, noticed)
        if radio := self._radios.get(report.channel):
            for name in report.names & _ADVICE.keys():
                for _ in range(len(late) if name == "late" else 1):
                    self._notices.warn(_ADVICE[name].format(radio))
        # Bursts that were timed before the last increase say nothing about it.
        if late and late[-1] >= self._lead_holds_from:
            self._lead.note_late()
            self._notices.warn("the lead time is growing")
            self._lead_holds_from = self._free_at
            # An RFNoC radio discards no faster than it sends, so only a pause lets it catch up.
            self._pause = min(noticed - late[0], LONGEST)
        elif "acknowledged" in report.names:
            self._lead.note_in_time(noticed)
