"""Scores the packets of a measurement against its schedule."""

import dataclasses
import hashlib
import logging
import zlib
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..channels.block_fading import BlockFading
from ..detectors import Detector
from ..fec.base import OuterCode
from ..io.arrays.channel_file import MAX_MEASURED_ENTRIES
from ..phy import Report
from ..phy.fallback import DEFAULT_ITERATIONS
from ..phy.report import decibels, require_working_plug_in, silent_half
from ..simulation.identity import Identities
from ..simulation.point import Point, Setting
from ..simulation.point_rows import row_of
from ..simulation.tally import Tally
from .attribution import Attribution, Numbered
from .earlier import Counted, runs_cell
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

    Args:
        detectors: the receiver's, with each scheme that it is to be scored on.
        uncoded: what those amount to without an outer code, if the rows are to say so.

    Attributes:
        last: the number of the latest packet, or -1.
        heard: packets with a header, of any sender.
        mark: tells this run from others, by its first packet. Its recording has the same.
        cycles: the whole ones, once it has stopped.
        channels_dropped: packets whose channel was past the limit of `channels`.
    """

    def __init__(
        self,
        timeline: Timeline,
        detectors: Sequence[Detector],
        n_rx: int,
        iterations: int = DEFAULT_ITERATIONS,
        uncoded: Sequence[Detector] = (),
    ) -> None:
        self._timeline, self._schedule = timeline, timeline.schedule
        self._n_rx, self._iterations = n_rx, iterations
        self._scored_names = {str(detector.scheme) for detector in detectors}
        self._points = self._points_of(detectors, uncoded or detectors)
        self._records = bytearray()  # a _PACKET for each one heard
        self._efforts: dict[int, Tally] = defaultdict(Tally)  # by place in the cycle
        self._channels: dict[int, np.ndarray] = {}
        self._attribution = Attribution(self._schedule)
        self._packets = np.zeros(0, _PACKET)  # those that count
        self._causes = np.zeros((0, self._schedule.cycle), np.int8)
        self._latest: Report | None = None
        self.last, self.mark = -1, ""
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

    def finish(self, samples: int) -> float | None:
        """Listening has ended after so many samples; 0 for just after the latest packet.

        Returns that as a place on the timeline.
        """
        self._count(self._attribution.finish())
        return self._timeline.lost + samples if samples else None

    @property
    def settled(self) -> float:
        """The place before which the verdicts are final, though listening goes on."""
        return 0 if self._latest is None else self._latest.start - self._timeline.unsettled

    def cycles_for(self, errors: Mapping[int, int], ending: float | None) -> int | None:
        """The fewest from the schedule's start that give each of these places so many errors."""
        if not self._records:
            return None
        heard, is_whole, causes = self._judged(ending, self._schedule.packets)
        counts, numbers = is_whole[:, None] & (causes == 0), np.arange(causes.size)
        is_good, is_decoded = (
            np.isin(numbers, heard["sequence"][heard[name] == 0]).reshape(counts.shape)
            for name in ("trial_errors", "lost")
        )
        so_far = np.cumsum((counts & ~is_good)[:, [*errors]], axis=0)
        # Until a packet has been decoded there is no SNR, and so no row.
        has_rows = np.cumsum((counts & is_decoded).any(axis=1)) > 0
        is_enough = has_rows & (so_far >= [*errors.values()]).all(axis=1)
        return int(np.argmax(is_enough)) + 1 if is_enough.any() else None

    def stop(self, samples: int, cycles: int | None = None) -> None:
        """As `finish`, and counts the schedule's cycles, or only so many of them."""
        ending = self.finish(samples)
        if not self._records:
            return
        heard, is_whole, causes = self._judged(ending, cycles or self._schedule.packets)
        self._causes = causes[is_whole]
        self.cycles = len(self._causes)
        counts = (is_whole[:, None] & (causes == 0)).ravel()
        decoded = heard[counts[heard["sequence"]] & (heard["lost"] == 0)]
        lost = np.setdiff1d(np.flatnonzero(counts), decoded["sequence"]).tolist()
        records = b"".join(self._record(sequence, 0, 0, None) for sequence in lost)
        packets = np.append(decoded, np.frombuffer(records, _PACKET))
        self._packets = packets[np.argsort(packets["sequence"])]
        self._channels = {n: h for n, h in self._channels.items() if n < len(counts) and counts[n]}

    def require_packets(self) -> None:
        if self.foreign and not self._attribution.proven:
            raise ValueError(_MISMATCH)

    def blank_rows(self) -> dict[int, dict[str, Any]]:
        """By place in the cycle, its rows before any packet."""
        return {
            place: self._row(p, place, self._packets[:0], 1) for place, p in self._points.items()
        }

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
        # Two runs met two channels, though both are called `air`.
        run = {"channel": f"{zlib.crc32(repr(snrs).encode()):08x}"}
        rows = []
        for place, point in self._points.items():
            packets = by_place[place]
            snr_db, digests = snrs[schedule.level_of(place)], {**point.digests, **run}
            point = dataclasses.replace(point, snr_db=snr_db, digests=digests)
            own = max(1, round(fades * min(1, len(packets) / len(best))))
            rows.append(self._row(point, place, packets, own))
        return rows

    def channels(self) -> np.ndarray | None:
        """(packets, subcarriers, n_rx, n_tx) at the top level, scaled as a whole to power 1."""
        if not self._channels:
            return None
        stacked = np.array([*self._channels.values()])
        return stacked / np.sqrt(np.mean(np.abs(stacked) ** 2))

    def _setting(self, fec: OuterCode) -> Setting:
        schedule = self._schedule
        return Setting(
            BlockFading("air" if schedule.fading == NO_FADING else f"air+{schedule.fading}"),
            self._n_rx,
            schedule.seed,
            schedule.packet_bytes,
            fec,
            self._iterations,
            waveform=self._timeline.waveform,
        )

    def _points_of(
        self, coded: Sequence[Detector], uncoded: Sequence[Detector]
    ) -> dict[int, Point]:
        """By place in the cycle. Their SNR is not known yet."""
        schedule, identities = self._schedule, Identities()
        points: dict[int, Point] = {}
        for first, (scheme, fec) in enumerate(schedule.turn):
            for detector in uncoded if fec.kernel is None else coded:
                if detector.scheme == scheme:
                    setting = self._setting(fec)
                    point = Point(setting, detector, 0, identities.of(setting, detector))
                    points |= dict.fromkeys(range(first, schedule.cycle, len(schedule.turn)), point)
        return dict(sorted(points.items()))

    def _judged(self, ending: float | None, cycles: int) -> tuple[np.ndarray, ...]:
        """Of at most so many cycles: the packets heard, which cycles are whole, and the causes.

        Later packets still help to place these, so a run and its recording agree wherever they end.
        """
        schedule, heard = self._schedule, np.frombuffer(self._records, _PACKET)
        # A transmitter elsewhere may have been stopped, but only at the end of a cycle.
        told = self._timeline.sender.get("sent", schedule.total * self.in_last_cycle)
        sent = max(self.last + 1, min(told, schedule.total))
        is_there, causes = self._timeline.judge(heard, sent + -sent % schedule.cycle, ending)
        is_there[sent:] = False
        is_there, causes = (
            each.reshape(-1, schedule.cycle)[:cycles] for each in (is_there, causes)
        )
        return heard[heard["sequence"] < causes.size], is_there.all(axis=1), causes

    def _count(self, packets: Iterable[Numbered]) -> None:
        schedule = self._schedule
        sounding = schedule.turn.index((schedule.widest, schedule.fecs[0]))  # at the top level
        for sequence, report in packets:
            self.last, decoded = sequence, None if report.channel is None else report
            self.mark = self.mark or _mark_of(report, schedule.payload_of(sequence))
            # A retune shows in the offset, live and in a recording, and spoils a packet.
            if self._latest and abs(report.carrier_offset - self._latest.carrier_offset) > _RETUNED:
                self._timeline.spoil(self._latest.start, report.start)
            self._timeline.adopt_midamble(sequence, report.samples)
            if schedule.fading == NO_FADING and silent_half(report) is not None:
                self._timeline.halved.append(sequence)
            snr, self._latest = 10 ** (report.snr_db / 10), report
            self._records += self._record(sequence, report.start, snr, decoded)
            if sequence % schedule.cycle == sounding and report.channel is not None:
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
        # The timeline may have adopted a midamble since the point was made.
        point = dataclasses.replace(point, setting=self._setting(point.setting.fec))
        count, blocks, bits = len(packets), point.blocks_per_trial, 8 * self._schedule.packet_bytes
        sums = {name: packets[name].sum(dtype=int).item() for name in _COUNTS}
        tally = Tally(trials=count, blocks=count * blocks, bits=count * bits, **sums)
        # Real fades last for many cycles, so groups of those would not be independent.
        if self._schedule.fading == NO_FADING:
            tally.groups += np.nan
        else:
            cycles = packets["sequence"] // self._schedule.cycle
            tally.add_to_groups(
                cycles, packets["block_errors"], packets["bit_errors"], packets["trial_errors"]
            )
        row = row_of(point, tally + self._efforts[place])
        # The blocks that exact ML might have had right, where a search was cut short.
        cut = packets["over_budget"] * packets["doubtful_errors"]
        cut = cut if point.setting.fec.kernel is None else blocks * (cut > 0)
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
        row["state"] = runs_cell([Counted(self._schedule.seed, self.mark)])
        return row | dict.fromkeys(("seconds", "decode_seconds"))

    def _snr_by_level(self, by_place: list[np.ndarray], is_fading: bool) -> dict[float, float]:
        """Where weak packets went unheard their mean would flatter, so the level's step is used."""
        levels, width = self._schedule.levels, len(self._schedule.turn)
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


def _mark_of(first: Report, payload: bytes) -> str:
    """Rounded, since the last digits differ between processors."""
    facts = f"{first.start} {first.snr_db:.2f} {first.carrier_offset:.5f}"
    return hashlib.sha256(facts.encode() + payload).hexdigest()[:12]
