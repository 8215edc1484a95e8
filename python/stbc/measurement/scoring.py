"""Scores the packets of a measurement against its schedule."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..channels.block_fading import MAX_MEASURED_ENTRIES, BlockFading
from ..detectors import Detector
from ..phy import Report
from ..phy.ladder import DEFAULT_ITERATIONS
from ..phy.report import decibels, require_working_plug_in
from ..phy.waveform import Waveform
from ..simulation.result_file import row_of
from ..simulation.tally import Tally
from ..simulation.trials import Point, Setting
from .schedule import NO_FADING, Schedule

# A level that loses this share of packets more than the best one has lost its weakest fades.
_TELLING_LOSS = 0.05
_FOREIGN_LIMIT = 20


class Score:
    """Counts one receiver's packets, in whole cycles of the schedule.

    Cycles that went by before the receiver began, or after it ended, are left out. Any packet
    that is missing in between is lost.

    Attributes:
        last: the number of the latest packet, or -1.
        foreign: packets that are no part of the schedule.
    """

    def __init__(
        self,
        schedule: Schedule,
        detectors: Sequence[Detector],
        n_rx: int,
        iterations: int = DEFAULT_ITERATIONS,
        waveform: Waveform | None = None,
    ) -> None:
        self._waveform = waveform
        self._schedule, self._n_rx, self._iterations = schedule, n_rx, iterations
        self._detectors = {detector.scheme: detector for detector in detectors}
        self._scored_names = set(map(str, self._detectors))
        self._first_cycle: int | None = None
        self._open: list[tuple[int, Report]] = []  # of the cycle in progress
        self._tallies: dict[int, Tally] = defaultdict(Tally)  # by place in the cycle
        self._snr_sums: dict[float, float] = defaultdict(float)
        self._heard: dict[float, int] = defaultdict(int)
        self._channels: list[np.ndarray] = []
        self.last = -1
        self.foreign = 0

    @property
    def cycles(self) -> int:
        """Whole ones. Within the last cycle, missing packets count as lost."""
        schedule = self._schedule
        reached = schedule.packets if self.in_last_cycle else (self.last + 1) // schedule.cycle
        return 0 if self._first_cycle is None else max(0, reached - self._first_cycle)

    @property
    def in_last_cycle(self) -> bool:
        return self.last >= self._schedule.total - self._schedule.cycle

    def add(self, report: Report) -> None:
        schedule, sequence = self._schedule, report.sequence
        if sequence is None:
            return
        if report.scheme in self._scored_names:
            require_working_plug_in(report)
        if not self._belongs(sequence, report):
            self.foreign += 1
            if self.foreign >= _FOREIGN_LIMIT and self.last < self.foreign:
                self.require_packets()
            return
        if self._first_cycle is None:
            self._first_cycle = sequence // schedule.cycle + (sequence >= schedule.cycle)
        if sequence // schedule.cycle > self.last // schedule.cycle:
            self._close_cycle()
        self.last = sequence
        if sequence // schedule.cycle >= self._first_cycle and report.channel is not None:
            self._open.append((sequence, report))

    def require_packets(self) -> None:
        if self.foreign and not any(t.trials > t.trial_errors for t in self._tallies.values()):
            raise ValueError(
                "the packets that arrive are not those of this measurement; give both ends the "
                "same --scheme, --levels, --packet-bytes, --fec, --air-format, --midamble, "
                "--taper, --seed and --fading"
            )

    def rows(self) -> list[dict[str, Any]]:
        """Call this once the packets have ended."""
        if self.in_last_cycle or (self.last + 1) % self._schedule.cycle == 0:
            self._close_cycle()
        if not self._heard:
            return []
        schedule, snrs = self._schedule, self._snr_by_level()
        path = "air" if schedule.fading == NO_FADING else f"air+{schedule.fading}"
        setting = Setting(
            BlockFading(path),
            self._n_rx,
            schedule.seed,
            schedule.packet_bytes,
            schedule.fec,
            self._iterations,
            waveform=self._waveform,
        )
        rows = []
        for place in range(schedule.cycle):
            if detector := self._detectors.get(schedule.scheme_of(place)):
                point = Point(setting, detector, snrs[schedule.level_of(place)])
                heard = self._tallies[place]
                lost = self.cycles - heard.trials
                tally = heard + Tally(trials=lost, trial_errors=lost, lost=lost)
                tally.blocks = heard.trials * point.blocks_per_trial
                unmeasured = dict.fromkeys(("state", "seconds", "decode_seconds"))
                rows.append(
                    row_of(point, tally) | unmeasured | {"level_db": schedule.level_of(place)}
                )
        return rows

    def channels(self) -> np.ndarray | None:
        """(packets, subcarriers, n_rx, n_tx) at the top level, scaled as a whole to power 1."""
        if not self._channels:
            return None
        stacked = np.array(self._channels)
        return stacked / np.sqrt(np.mean(np.abs(stacked) ** 2))

    def _belongs(self, sequence: int, report: Report) -> bool:
        schedule = self._schedule
        expected = str(schedule.scheme_of(sequence)), schedule.packet_bytes, schedule.fec.name
        return (
            self.last < sequence < schedule.total
            and (report.scheme, report.length, report.fec) == expected
            and (not report.ok or report.payload == schedule.payload_of(sequence))
        )

    def _close_cycle(self) -> None:
        schedule = self._schedule
        for sequence, report in self._open:
            scheme, level = schedule.scheme_of(sequence), schedule.level_of(sequence)
            tally = self._tallies[sequence % schedule.cycle]
            tally.trials += 1
            tally.add_packet(schedule.payload_of(sequence), report, scheme.n_bits)
            self._snr_sums[level] += 10 ** (report.snr_db / 10)
            self._heard[level] += 1
            is_kept = scheme == schedule.widest and level == schedule.levels[0]
            if is_kept and report.channel is not None:
                self._keep(report.channel)
        self._open.clear()

    def _keep(self, channel: np.ndarray) -> None:
        if (len(self._channels) + 1) * channel.size <= MAX_MEASURED_ENTRIES:
            self._channels.append(channel)

    def _snr_by_level(self) -> dict[float, float]:
        """Where weak packets went unheard their mean would flatter, so the level's step is used."""
        sent = self.cycles * len(self._schedule.schemes)
        enough = max(1, max(self._heard.values()) - _TELLING_LOSS * sent)
        measured = {
            level: decibels(self._snr_sums[level] / heard)
            for level, heard in self._heard.items()
            if heard >= enough
        }
        snrs = {}
        for level in self._schedule.levels:
            nearest = min(measured, key=lambda known: abs(known - level))
            snrs[level] = round(measured[nearest] + level - nearest, 3)
        return snrs
