"""Scores the packets of a measurement against its schedule."""

import dataclasses
import logging
import zlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..channels.block_fading import BlockFading
from ..detectors import Detector
from ..io.arrays.channel_file import MAX_MEASURED_ENTRIES
from ..phy import Report
from ..phy.fallback import DEFAULT_ITERATIONS
from ..phy.report import decibels, require_working_plug_in, silent_half
from ..simulation.identity import scheme_digests
from ..simulation.point import Point, Setting
from ..simulation.point_rows import row_of
from ..simulation.tally import Tally
from .attribution import Attribution, Numbered
from .fades import POWERS, independent_fades, interval, path_powers
from .schedule import NO_FADING
from .timeline import CAUSES, Timeline

# A level that loses this share of packets more than the best one has lost its weakest fades.
_TELLING_LOSS = 0.05
_FOREIGN_LIMIT = 20
_RETUNED = 0.75  # subcarrier spacings
_MISMATCH = (
    "the packets that arrive are not those of this measurement; give both ends the same --scheme, "
    "--levels, --packet-bytes, --fec, --air-format, --midamble, --taper, --seed and --fading"
)

_COUNTS = ("lost", "trial_errors", "block_errors", "bit_errors", "over_budget", "doubtful_errors")
_PACKET = np.dtype(
    [("sequence", "i4"), ("start", "i8"), ("snr", "f4"), ("powers", "f4", POWERS)]
    + [(name, "i4") for name in _COUNTS]
)

_log = logging.getLogger(__name__)


class Score:
    """Counts one receiver's packets, in whole cycles of the schedule.

    Cycles that went by before the receiver began, or after it ended, are left out, and so are the
    packets that the timeline excuses. Any other packet that is missing is lost.

    Attributes:
        last: the number of the latest packet, or -1.
        heard: packets with a header, of any sender.
        cycles: the whole ones, once it has stopped.
        channels_dropped: packets whose channel was past the limit of `channels`.
    """

    def __init__(
        self,
        timeline: Timeline,
        detectors: Sequence[Detector],
        n_rx: int,
        iterations: int = DEFAULT_ITERATIONS,
    ) -> None:
        self._timeline, self._schedule = timeline, timeline.schedule
        self._n_rx, self._iterations = n_rx, iterations
        self._detectors = {detector.scheme: detector for detector in detectors}
        self._scored_names = set(map(str, self._detectors))
        self._records = bytearray()  # a _PACKET for each one heard
        self._efforts: dict[int, Tally] = defaultdict(Tally)  # by place in the cycle
        self._channels: dict[int, np.ndarray] = {}
        self._attribution = Attribution(self._schedule)
        self._packets = np.zeros(0, _PACKET)  # those that count
        self._causes = np.zeros((0, self._schedule.cycle), np.int8)
        self._latest: Report | None = None
        self.last = -1
        self.heard = self.cycles = self.channels_dropped = 0

    @property
    def foreign(self) -> int:
        """Packets that are no part of the schedule."""
        return self._attribution.foreign

    @property
    def hears_only_others(self) -> bool:
        return self.foreign >= _FOREIGN_LIMIT and not self._attribution.proven

    @property
    def in_last_cycle(self) -> bool:
        return self.last >= max(0, self._schedule.total - self._schedule.cycle)

    def add(self, report: Report) -> None:
        if report.sequence is None:
            return
        if report.scheme in self._scored_names:
            require_working_plug_in(report)
        self.heard += 1
        was_warned = self.hears_only_others
        on_air = dataclasses.replace(report, start=report.start + self._timeline.lost)
        self._count(self._attribution.add(report.sequence, on_air))
        if self.hears_only_others and not was_warned:
            _log.warning("so far, %s", _MISMATCH)

    def stop(self, samples: int) -> None:
        """Listening has ended after so many samples; 0 for just after the latest packet."""
        self._count(self._attribution.finish())
        if not self._records:
            return
        schedule, heard = self._schedule, np.frombuffer(self._records, _PACKET)
        is_there, causes = self._timeline.judge(heard, samples)
        # A transmitter elsewhere may have been stopped, but only at the end of a cycle.
        known = schedule.total if self.in_last_cycle else self.last + 1
        is_there[max(self.last + 1, self._timeline.sender.get("sent", known)) :] = False
        is_whole = is_there.reshape(-1, schedule.cycle).all(axis=1)
        self._causes = causes.reshape(-1, schedule.cycle)[is_whole]
        self.cycles = len(self._causes)
        counts = np.repeat(is_whole, schedule.cycle) & (causes == 0)
        decoded = heard[counts[heard["sequence"]] & (heard["lost"] == 0)]
        lost = np.setdiff1d(np.flatnonzero(counts), decoded["sequence"]).tolist()
        records = b"".join(self._record(sequence, 0, 0, None) for sequence in lost)
        packets = np.append(decoded, np.frombuffer(records, _PACKET))
        self._packets = packets[np.argsort(packets["sequence"])]
        self._channels = {number: h for number, h in self._channels.items() if counts[number]}

    def require_packets(self) -> None:
        if self.foreign and not self._attribution.proven:
            raise ValueError(_MISMATCH)

    def rows(self) -> list[dict[str, Any]]:
        """Call this once it has stopped."""
        if self._packets["lost"].all():
            return []
        schedule, is_emulated = self._schedule, self._schedule.fading != NO_FADING
        places = self._packets["sequence"] % schedule.cycle
        by_place = [self._packets[places == place] for place in range(schedule.cycle)]
        # All rows meet the same channel, which the one that is heard most shows best.
        best = max((packets[packets["lost"] == 0] for packets in by_place), key=len)
        snr = None if is_emulated else float(best["snr"].mean())
        fades = independent_fades(best["sequence"] // schedule.cycle, best["powers"], snr)
        snrs = self._snr_by_level(by_place, fades > 1)
        setting = Setting(
            BlockFading(f"air+{schedule.fading}" if is_emulated else "air"),
            self._n_rx,
            schedule.seed,
            schedule.packet_bytes,
            schedule.fec,
            self._iterations,
            waveform=self._timeline.waveform,
        )
        # Two runs met two channels, though both are called `air`.
        run = {"channel": f"{zlib.crc32(repr(snrs).encode()):08x}"}
        rows = []
        for place, packets in enumerate(by_place):
            scheme, level = schedule.scheme_of(place), schedule.level_of(place)
            if detector := self._detectors.get(scheme):
                point = Point(setting, detector, snrs[level], scheme_digests(scheme) | run)
                own = max(1, round(fades * min(1, len(packets) / len(best))))
                rows.append(self._row(point, place, packets, own))
        return rows

    def channels(self) -> np.ndarray | None:
        """(packets, subcarriers, n_rx, n_tx) at the top level, scaled as a whole to power 1."""
        if not self._channels:
            return None
        stacked = np.array([*self._channels.values()])
        return stacked / np.sqrt(np.mean(np.abs(stacked) ** 2))

    def _count(self, packets: Iterable[Numbered]) -> None:
        schedule = self._schedule
        for sequence, report in packets:
            self.last, decoded = sequence, None if report.channel is None else report
            # A retune shows in the offset, live and in a recording, and spoils a packet.
            if self._latest and abs(report.carrier_offset - self._latest.carrier_offset) > _RETUNED:
                self._timeline.spoil(self._latest.start, report.start)
            self._timeline.adopt_midamble(sequence, report.samples)
            if schedule.fading == NO_FADING and silent_half(report) is not None:
                self._timeline.halved.append(sequence)
            snr, self._latest = 10 ** (report.snr_db / 10), report
            self._records += self._record(sequence, report.start, snr, decoded)
            is_top = schedule.level_of(sequence) == schedule.levels[0]
            if (
                is_top
                and schedule.scheme_of(sequence) == schedule.widest
                and report.channel is not None
            ):
                self._keep(sequence, report.channel)

    def _record(self, sequence: int, start: int, snr: float, decoded: Report | None) -> bytes:
        schedule, tally = self._schedule, Tally()
        tally.add_packet(
            schedule.payload_of(sequence), decoded, schedule.scheme_of(sequence).n_bits
        )
        effort = self._efforts[sequence % schedule.cycle]
        effort.nodes += tally.nodes
        effort.node_bins.update(tally.node_bins)
        powers = 0 if decoded is None or decoded.channel is None else path_powers(decoded.channel)
        counts = [getattr(tally, name) for name in _COUNTS]
        return np.array((sequence, start, snr, powers, *counts), _PACKET).tobytes()

    def _keep(self, sequence: int, channel: np.ndarray) -> None:
        if (len(self._channels) + 1) * channel.size <= MAX_MEASURED_ENTRIES:
            self._channels[sequence] = channel
        else:
            self.channels_dropped += 1

    def _row(self, point: Point, place: int, packets: np.ndarray, fades: int) -> dict[str, Any]:
        count, blocks, bits = len(packets), point.blocks_per_trial, 8 * self._schedule.packet_bytes
        sums = {name: packets[name].sum(dtype=int).item() for name in _COUNTS}
        tally = Tally(trials=count, blocks=count * blocks, bits=count * bits, **sums)
        row = row_of(point, tally + self._efforts[place])
        # The blocks that exact ML might have had right, where a search was cut short.
        cut = packets["over_budget"] * packets["doubtful_errors"]
        cut = cut if self._schedule.fec.kernel is None else blocks * (cut > 0)
        is_mendable = (cut > 0) & (packets["block_errors"] <= cut)
        for name, errors, doubtful, size, worst in (
            ("per", packets["trial_errors"], is_mendable, 1, 1),
            ("bler", packets["block_errors"], cut, blocks, 1),
            ("ber", packets["bit_errors"], cut * point.detector.scheme.n_bits, bits, 0.5),
        ):
            if count:
                sure = np.maximum(errors - doubtful, 0)
                row[f"{name}_low"], _ = interval(sure / size, fades, worst)
                _, row[f"{name}_high"] = interval(errors / size, fades, worst)
        for number, cause in enumerate(CAUSES, 1):
            row[f"packets_{cause}"] = int(np.sum(self._causes[:, place] == number))
        row |= {"level_db": self._schedule.level_of(place), "independent_fades": fades}
        return row | dict.fromkeys(("state", "seconds", "decode_seconds"))

    def _snr_by_level(self, by_place: list[np.ndarray], is_fading: bool) -> dict[float, float]:
        """Where weak packets went unheard their mean would flatter, so the level's step is used."""
        levels, width = self._schedule.levels, len(self._schedule.schemes)
        means, shares = {}, {}
        for level, first in zip(levels, range(0, len(by_place), width), strict=True):
            packets = np.concatenate(by_place[first : first + width])
            if len(snrs := packets["snr"][packets["lost"] == 0]):
                shares[level] = share = len(snrs) / len(packets)
                # Those that faded away lay somewhere below the weakest that were heard.
                unheard = np.quantile(snrs, 0.1) / 2 if is_fading else snrs.mean()
                means[level] = decibels(share * snrs.mean() + (1 - share) * unheard)
        good = [level for level in means if shares[level] >= max(shares.values()) - _TELLING_LOSS]
        nearest = {level: min(good, key=lambda known: abs(known - level)) for level in levels}
        return {level: round(means[known] + level - known, 3) for level, known in nearest.items()}
