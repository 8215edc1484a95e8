"""Finds the packets that a radio or its host, and not the channel, kept from being judged."""

from contextlib import suppress
from typing import Any

import numpy as np

from ..devices.beacon import beacon_slot
from ..phy.transmitter import LEAST_GAP, padding_samples
from ..phy.waveform import Waveform
from .schedule import Schedule

CAUSES = ("overflowed", "late", "hurried")

# In seconds. A transmitter that has stalled begins again a lead time later, which is longer than
# the first. It may have timed bursts for as long as the second before it learns of late ones.
_STALL, _HORIZON = 0.15, 4
_REPORTED_WITHIN = 0.5  # seconds, in which a radio tells its host of a late burst
_SURE_SNR = 10  # at which two headers running do not go unheard


class Timeline:
    """Bursts follow at even intervals, so the packets that were heard place the others.

    Packets are left out by their place, whether they arrived or not. Leaving out only those that
    failed would flatter the rest. Places are in samples, the lost ones included.

    Attributes:
        lost: samples so far.
        halved: the packets that came from only half of the antennas.
        sender: the number of bursts `sent`, and the `late` ones; empty if it is elsewhere.
    """

    def __init__(self, schedule: Schedule, waveform: Waveform, sender: Any = None) -> None:
        if sender and not _is_report(sender):
            raise ValueError("the recording's stbc:sender is damaged")
        self.schedule, self.waveform, self._rate = schedule, waveform, waveform.sample_rate
        self._padding = padding_samples(self._rate)
        self._lengths = self._lengths_with(waveform)
        self._choices = waveform, waveform.for_two_radios()
        self._spacing = 2 * self._padding + LEAST_GAP * self._rate
        self._gaps: list[tuple[int, int, str]] = []
        self.lost = 0
        self.halved: list[int] = []
        self.sender: dict[str, Any] = sender or {}

    def _lengths_with(self, waveform: Waveform) -> np.ndarray:
        length = self.schedule.packet_bytes
        return np.array([waveform.plan(*kind, length).samples for kind in self.schedule.turn])

    @property
    def unsettled(self) -> float:
        """For so many samples after a packet, it may yet turn out to have been late."""
        return (_REPORTED_WITHIN if self.sender else _HORIZON) * self._rate

    def adopt_midamble(self, sequence: int, samples: int | None) -> None:
        """Two radios choose one that the schedule lacks, which shows in a packet's length."""
        place = sequence % len(self._lengths)
        for waveform in self._choices if samples != self._lengths[place] else ():
            with suppress(ValueError):  # too long a burst, which was not sent then
                if samples == (lengths := self._lengths_with(waveform))[place]:
                    self.waveform, self._lengths = waveform, lengths

    def expect_two_radios(self) -> None:
        """Until a packet shows otherwise."""
        self.waveform, self._lengths = self._choices[1], self._lengths_with(self._choices[1])

    def skip(self, position: int, samples: int, is_lost: bool) -> None:
        """From the receiver's `position` on, samples were lost, or else were not decoded."""
        first = position + self.lost
        self._gaps.append((first, first + samples, "overflowed" if is_lost else "hurried"))
        self.lost += samples * is_lost

    def spoil(self, first: int, end: int) -> None:
        """The radio was retuned somewhere between these places."""
        self._gaps.append((first, end, "overflowed"))

    def samples_after(self, sequence: int) -> float:
        """About how long the rest of the schedule takes."""
        return (self.schedule.total - sequence) * (self._lengths.mean() + self._spacing)

    def judge(
        self, heard: np.ndarray, count: int, ending: float | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """For the first `count` packets: whether the receiver was there, and why one is left out.

        The second is 0, or 1 + an index of CAUSES. `heard` has a `sequence`, `start` and `snr`.
        Listening ended at the place `ending`, or else just after the last of those.
        """
        numbers, sequences = np.arange(count), heard["sequence"]
        lengths = np.resize(self._lengths, len(numbers))
        packed = np.cumsum(lengths) - lengths
        steps, idle = np.diff(sequences), np.diff(heard["start"] - packed[sequences])
        spacing = np.quantile(idle / steps, 0.5, method="lower") if len(steps) else self._spacing
        due = packed + spacing * numbers
        delays = heard["start"] - due[sequences]

        # Across a pause, or a gap of unknown length, a missing packet's neighbours disagree.
        before = np.maximum(np.searchsorted(sequences, numbers, "right") - 1, 0)
        after = np.minimum(np.searchsorted(sequences, numbers), len(heard) - 1)
        first = due + np.minimum(delays[before], delays[after])
        end = due + np.maximum(delays[before], delays[after]) + lengths

        causes = np.zeros(len(numbers), np.int8)
        slack = self._padding + steps + 1e-4 * np.diff(heard["start"])  # for the clocks
        late = self.sender.get("late")
        if late is None:
            late = self._late_by_pauses(heard, np.diff(delays), slack)
            # With their neighbours, whose level may be too low to tell.
            around = np.arange(-self.schedule.cycle, self.schedule.cycle + 1)
            late += np.add.outer(self.halved, around).ravel().tolist()
        causes[np.isin(numbers, late)] = 1 + CAUSES.index("late")
        reach = np.maximum.accumulate(end) + self._padding
        onset = np.minimum.accumulate(first[::-1])[::-1] - self._padding
        for begin, finish, cause in self._gaps:
            hit = slice(np.searchsorted(reach, begin, "right"), np.searchsorted(onset, finish))
            causes[hit] = 1 + CAUSES.index(cause)
        # Most Soapy drivers keep quiet about an overflow. It leaves packets too close together.
        for i in np.flatnonzero(idle < 2 * self._padding * steps - slack):
            if not (between := causes[sequences[i] : sequences[i + 1] + 1]).any():
                between[:] = 1 + CAUSES.index("overflowed")
        return (first >= 0) & (end <= (end[sequences[-1]] if ending is None else ending)), causes

    def _late_by_pauses(
        self, heard: np.ndarray, pauses: np.ndarray, slack: np.ndarray
    ) -> list[int]:
        """A transmitter pauses after late bursts, either at once or when it learns of them."""
        sequences, starts = heard["sequence"], heard["start"]
        gains = 10 ** (np.repeat(self.schedule.levels, len(self.schedule.turn)) / 10)
        strength = heard["snr"] / gains[sequences % len(gains)]
        is_beacon = np.abs(pauses - beacon_slot(self._rate) * self._rate) <= slack
        paused_at = np.append(starts[:-1][(pauses > slack) & ~is_beacon], np.inf)

        def were_audible(missing: np.ndarray, beside: np.ndarray) -> bool:
            return bool(np.sum(beside.min() * gains[missing % len(gains)] >= _SURE_SNR) >= 2)

        leading = np.arange(sequences[0])  # a pause among these would not show
        late: list[int] = leading.tolist() if were_audible(leading, strength[:1]) else []
        for i in np.flatnonzero((np.diff(sequences) > 2) | (pauses > _STALL * self._rate)):
            sure = were_audible(np.arange(sequences[i] + 1, sequences[i + 1]), strength[i : i + 2])
            wait = paused_at[np.searchsorted(paused_at, starts[i])] - starts[i + 1]
            if pauses[i] > _STALL * self._rate or (sure and wait < _HORIZON * self._rate):
                # With both neighbours, since either may be cut, and so that no rate is flattered.
                late += range(sequences[i], sequences[i + 1] + 1)
        return late


def _is_report(sender: Any) -> bool:
    has_list = isinstance(sender, dict) and isinstance(sender.get("late"), list)
    return has_list and all(type(number) is int for number in [sender.get("sent"), *sender["late"]])
