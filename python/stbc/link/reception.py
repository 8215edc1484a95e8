"""Gathers a receiver's reports into a file, a log, a dump and a summary."""

from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ..mac.frames import Form, Frame, Kind, is_data_sequence
from ..mac.key import Key
from ..phy.report import Report, decibels
from .destination import named_file
from .file_receiver import FileReceiver
from .side_outputs import SideOutputs

_REASONS_SHOWN = 3
_PAUSE = 0.5  # seconds of silence, beyond those of missing packets, that show an idle sender


class Reception(ExitStack):
    """Takes reports while it is open.

    Attributes:
        counts, sent, link_problem: the receiver's counts, the packets sent, and why a two-way link
            ended, for whoever knows them to set.
        is_replay: takes a two-way link's pieces too. Live, they are for another receiver.
        key, is_sealed_only: opens sealed packets, and whether no others are taken.
        refused: how many packets were not taken, by the reason.
        seconds: on the air, from the first packet of data to the last, less the sender's pauses.
    """

    def __init__(
        self, output: Path | None, rate: float, log: Path | None = None, dump: Path | None = None
    ) -> None:
        super().__init__()
        self.output, self._rate = output, rate
        self.sides = self.enter_context(SideOutputs(named_file(output), log, dump))
        self.file = self.enter_context(FileReceiver(output, self.sides))
        self.statuses: Counter[str] = Counter()
        self.counts: dict[str, int] = {}
        self.sent: int | None = None
        self.is_replay = self.is_sealed_only = False
        self.key: Key | None = None
        self.refused: Counter[str] = Counter()
        self.link_problem = ""
        self.good_bytes = 0
        self.seconds = 0.0
        self._lost, self._is_two_way = 0, False
        self._latest: tuple[int, int] | None = None  # a packet's end and number
        self._schemes: Counter[str] = Counter()
        self._reasons: Counter[str] = Counter()
        self._snr_sum = 0.0

    def add(self, report: Report) -> None:
        if report.status == "cut_short" and self.file.is_whole:
            return  # a live receiver stops here, among the repair packets
        self.note(report)
        if not report.ok or not report.payload:
            return
        frame = Frame.unpack(report.payload)
        if frame is not None and frame.kind != Kind.BROADCAST and not self.is_replay:
            self.refused["the sender uses --reliable, so give it here too"] += 1
        elif frame is not None and frame.form == Form.SEALED:
            self._unseal(frame)
        elif self.is_sealed_only:
            self.refused["they are not sealed, and --key takes no others"] += 1
        elif frame is None or frame.kind == Kind.DATA:
            self.accept(report.payload if frame is None else frame.body)

    def _unseal(self, frame: Frame) -> None:
        if (opened := frame.opened(self.key)) is None:
            self.refused[
                "they are sealed with a key that is not here; copy the sender's, and give --key"
            ] += 1
        elif opened.kind in (Kind.DATA, Kind.BROADCAST):
            self.accept(opened.body)

    def accept(self, piece: bytes) -> None:
        self.good_bytes += len(piece)
        self.file.accept(piece)

    def skip(self, position: int, samples: int, is_lost: bool) -> None:
        """As a listener's `on_gap`."""
        self._lost += samples * is_lost

    def note(self, report: Report) -> None:
        """All but its payload."""
        self.statuses[report.status] += 1
        self._snr_sum += 10 ** (report.snr_db / 10)
        self._add_time(report)
        if report.reason and not report.ok:
            self._reasons[report.reason] += 1
        self.sides.add(report)
        if report.ok and report.payload:
            self._schemes[str(report.scheme)] += 1

    def _add_time(self, report: Report) -> None:
        frame = Frame.unpack(report.payload) if report.ok and report.payload else None
        if frame is not None and frame.kind != Kind.BROADCAST:
            self._is_two_way = True
            if frame.kind in (Kind.CALL, Kind.ANSWER):  # the ends are still looking for each other
                self._latest = None
        if report.sequence is None or not report.samples:
            return
        if self._is_two_way and not is_data_sequence(report.sequence):
            return
        start = report.start + self._lost
        end, number = self._latest or (start, report.sequence)
        missing = report.samples * max(0, report.sequence - number - 1)
        # A two-way link's silence is a part of its cost.
        is_idle = start - end > 2 * missing + _PAUSE * self._rate and not self._is_two_way
        self.seconds += ((missing if is_idle else start - end) + report.samples) / self._rate
        self._latest = start + report.samples, report.sequence

    def summary(self) -> dict[str, Any]:
        """Once the context has closed."""
        detected, good = self.statuses.total(), self.statuses["ok"]
        return {
            "packets_ok": good,
            "packets_bad": detected - good,
            "complete": self.file.complete,
            "bytes": self.file.size,
            "missing": self.file.missing,
            "packets_ignored": self.file.ignored + self.refused.total(),
            "schemes": dict(self._schemes),
            "reasons": dict(self._reasons.most_common(_REASONS_SHOWN)),
            "snr_db": round(decibels(self._snr_sum / detected), 2) if detected else None,
            "counts": self.counts,
        }
