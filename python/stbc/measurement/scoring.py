"""Scores the packets of a measurement against its schedule."""

import logging
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..channels.block_fading import BlockFading
from ..detectors import Detector
from ..io.arrays.channel_file import MAX_MEASURED_ENTRIES
from ..phy import Report
from ..phy.fallback import DEFAULT_ITERATIONS
from ..phy.report import decibels, require_working_plug_in
from ..phy.transmitter import padding_samples
from ..phy.waveform import Waveform
from ..simulation.point import Point, Setting
from ..simulation.result_file import row_of
from ..simulation.tally import Tally
from .attribution import Attribution, Numbered
from .schedule import NO_FADING, Schedule

# A level that loses this share of packets more than the best one has lost its weakest fades.
_TELLING_LOSS = 0.05
_FOREIGN_LIMIT = 20
_MISMATCH = (
    "the packets that arrive are not those of this measurement; give both ends the same --scheme, "
    "--levels, --packet-bytes, --fec, --air-format, --midamble, --taper, --seed and --fading"
)

_log = logging.getLogger(__name__)


class Score:
    """Counts one receiver's packets, in whole cycles of the schedule.

    Cycles that went by before the receiver began, or after it ended, are left out. Any packet
    that is missing in between is lost.

    Attributes:
        last: the number of the latest packet, or -1.
        heard: packets with a header, of any sender.
        channels_dropped: packets whose channel was past the limit of `channels`.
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
        self._attribution = Attribution(schedule)
        self._last_end = 0  # the sample after the latest packet
        self._heard_to_the_end = True
        self.last = -1
        self.heard = self.channels_dropped = 0

    @property
    def foreign(self) -> int:
        """Packets that are no part of the schedule."""
        return self._attribution.foreign

    @property
    def hears_only_others(self) -> bool:
        return self.foreign >= _FOREIGN_LIMIT and not self._attribution.proven

    @property
    def cycles(self) -> int:
        """Whole ones."""
        schedule = self._schedule
        reached = schedule.packets if self._is_over else (self.last + 1) // schedule.cycle
        return 0 if self._first_cycle is None else max(0, reached - self._first_cycle)

    @property
    def in_last_cycle(self) -> bool:
        return self.last >= max(0, self._schedule.total - self._schedule.cycle)

    @property
    def _is_over(self) -> bool:
        """Then the packets that the last cycle lacks were lost."""
        return self.in_last_cycle and self._heard_to_the_end

    def add(self, report: Report) -> None:
        if report.sequence is None:
            return
        if report.scheme in self._scored_names:
            require_working_plug_in(report)
        self.heard += 1
        was_warned = self.hears_only_others
        self._count(self._attribution.add(report.sequence, report))
        if self.hears_only_others and not was_warned:
            _log.warning("so far, %s", _MISMATCH)

    def stop(self, samples: int) -> None:
        """Listening has ended after so many samples."""
        self._count(self._attribution.finish())
        schedule, waveform = self._schedule, self._waveform
        if self.in_last_cycle and waveform is not None:
            padding = 2 * padding_samples(waveform.sample_rate)
            left = Counter(map(schedule.scheme_of, range(self.last + 1, schedule.total)))
            needed = sum(
                count
                * (padding + waveform.plan(scheme, schedule.fec, schedule.packet_bytes).samples)
                for scheme, count in left.items()
            )
            self._heard_to_the_end = samples - self._last_end >= needed

    def require_packets(self) -> None:
        if self.foreign and not self._attribution.proven:
            raise ValueError(_MISMATCH)

    def rows(self) -> list[dict[str, Any]]:
        """Call this once the packets have ended."""
        self._count(self._attribution.finish())
        if self._is_over or (self.last + 1) % self._schedule.cycle == 0:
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

    def _count(self, packets: Iterable[Numbered]) -> None:
        cycle = self._schedule.cycle
        for sequence, report in packets:
            if self._first_cycle is None:
                self._first_cycle = sequence // cycle + (sequence >= cycle)
            if sequence // cycle > self.last // cycle:
                self._close_cycle()
            self.last, self._last_end = sequence, report.start + (report.samples or 0)
            if sequence // cycle >= self._first_cycle and report.channel is not None:
                self._open.append((sequence, report))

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
        else:
            self.channels_dropped += 1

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
