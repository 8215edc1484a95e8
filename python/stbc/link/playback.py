"""Plays a recording at a signal's rate and frequency."""

import logging
import statistics
import threading
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from .._util.conversion import Chunk, Converter, fits, require_fit
from .._util.inputs import say_understood
from .._util.interrupts import Interrupted
from ..io.recordings.iq import Recording
from ..phy import Report
from ..phy.receiver import SteppedReceiver
from .setup import DEFAULT_RATE, Setup

# Of the signal's rate, from its centre, that the recording must hold. The band reaches an eighth
# further, but a receiver bears that much from a crystal too.
_CORE = 0.32
_HARMLESS = 0.25  # subcarrier spacings
_HEADERS = 3  # whose median tells where the sender is

_log = logging.getLogger(__name__)


class Playback:
    """What the recording does not state is taken to be the signal's.

    Args:
        frequency: the signal's; None for the centre of each capture.
        offset: subcarrier spacings by which the sender is off. Reports include it.

    Attributes:
        guesses: the rates at which the signal was looked for, if the user gave none.
    """

    def __init__(
        self,
        recording: Recording,
        rate: float,
        frequency: float | None,
        offset: float = 0,
        fft_size: int = 64,
    ) -> None:
        self._recording, self._rate, self._frequency = recording, rate, frequency
        self.guesses: list[float] = []
        self._spacings, self._offset = offset, offset * rate / fft_size
        self._recorded = recorded = recording.sample_rate or rate
        require_fit(rate, recorded)
        self._reach = recorded / 2 - _CORE * rate
        self._tracks = [track for track in recording.tracks for _ in range(track.channels)]
        del self._tracks[recording.channels :]
        shifts = {self._shift(tuned) for t in self._tracks for tuned in t.tunings.values()} or {0}
        if abs(nearest := min(shifts, key=abs)) > self._reach:
            raise ValueError(
                f"a signal of {rate / 1e6:.9g} MS/s at {(frequency or 0) / 1e6:.9g} MHz lies "
                f"outside the recording, which holds {recorded / 1e6:.9g} MHz around "
                f"{((frequency or 0) - nearest) / 1e6:.9g} MHz"
            )
        follow = self._shifts if offset or any(shifts) else None
        self.converter = Converter(recording.channels, recorded, rate, follow)
        steps = [f"shifted by {(nearest + self._offset) / 1e3:.1f} kHz"] * (follow is not None)
        steps += [f"resampled to {rate / 1e6:.9g} MS/s"] * (self.converter.step != 1)
        self._steps = " and ".join(steps)

    @property
    def moved(self) -> float:
        """Hz by which the centre of the latest chunk lies above the frequency of the set-up."""
        tuned, first = self._tracks[0].tuned, self._recording.frequency
        follows = self._frequency is None or self._is_ours
        return self._offset + (tuned - first if follows and tuned and first else 0)

    def run(self, stop: threading.Event) -> Iterator[Chunk]:
        """Until the recording ends, or `stop` is set."""
        if self._steps:
            say_understood(f"the recording is {self._steps}")
        with suppress(Interrupted):  # while it waited on a pipe
            for chunk in self.chunks():
                yield chunk
                if stop.is_set():
                    return

    def hear(self, report: Report) -> None:
        self.converter.recount(report)
        report.carrier_offset += self._spacings

    def explain_silence(self) -> None:
        """For when no packet was found."""
        recording, rate = self._recording, f"{self._rate / 1e6:.9g} MS/s"
        if recording.doubts:  # a file that seemed misnamed is the cause, and not the link
            raise ValueError(f"no packets, and {recording.doubts[0]}")
        if not recording.sample_rate:
            _log.warning("the samples were taken to be at %s; if not, add ,rate= to --iq", rate)
        elif self.guesses:
            tried = " or ".join(f"{guess / 1e6:.9g}" for guess in self.guesses)
            _log.warning("the link was taken to run at %s MS/s; if not, give --rate", tried)
        if not self._is_ours and not (recording.frequency and self._frequency):
            advice = "--freq" if recording.frequency else "--freq, and add ,freq= to --iq"
            _log.warning("if the recording was tuned beside the signal, give %s", advice)

    @property
    def _is_ours(self) -> bool:
        return "format" in self._recording.settings

    def _shift(self, tuned: float | None) -> float:
        """Where our own receiver has retuned, it followed the sender, and so that stands."""
        tuned = self._recording.frequency if self._is_ours else tuned
        return self._frequency - tuned if self._frequency and tuned else 0

    def _shifts(self) -> list[float]:
        return [self._shift(track.tuned) + self._offset for track in self._tracks]

    def chunks(self) -> Iterator[Chunk]:
        def silenced(chunk: Chunk) -> Chunk:
            """A capture that was tuned elsewhere would alias."""
            holds = [abs(self._shift(track.tuned)) <= self._reach for track in self._tracks]
            pairs = zip(chunk.streams, holds, strict=True)
            return Chunk([s if is_held else np.zeros_like(s) for s, is_held in pairs], chunk.lost)

        return self.converter.convert(map(silenced, self._recording.chunks()))


def play_link(recording: Recording, settings: Mapping[str, Any]) -> tuple[Playback, Setup]:
    """Looks ahead for the sender, as its crystal may put it at the edge of the filter.

    Unless the rate is given, it is the one of the recording's and the default that has packets.
    """
    setup, frequency = Setup.of(settings, False, recording), settings.get("frequency")
    rates, offset = [setup.rate], 0.0
    is_guess = settings.get("rate") is None
    if is_guess and setup.rate != DEFAULT_RATE and fits(DEFAULT_RATE, setup.rate):
        rates.insert("rate" not in recording.options, DEFAULT_RATE)
        # Far from the centre only the narrower of the two fits.
        away = abs(frequency - recording.frequency) if frequency and recording.frequency else 0
        rates = [rate for rate in rates if away <= setup.rate / 2 - _CORE * rate] or [min(rates)]
    if is_piped := any(track.pipe for track in recording.tracks):
        del rates[1:]
    rate, is_plain = rates[0], rates == [recording.sample_rate or setup.rate]
    for tried in () if is_plain or is_piped else rates:
        playback = Playback(recording, tried, frequency)
        if offsets := _first_offsets(playback.chunks(), recording.channels, setup.grid):
            rate, offset = tried, statistics.median_low(offsets) * (playback.converter.step != 1)
            break
    offset *= abs(offset) > _HARMLESS
    playback = Playback(recording, rate, frequency, offset, setup.grid["fft_size"])
    playback.guesses = rates * is_guess
    return playback, setup.at(rate)


def _first_offsets(chunks: Iterator[Chunk], n_rx: int, grid: dict[str, Any]) -> list[float]:
    """The kernel warns of nothing, so nothing is said twice."""
    kernel = SteppedReceiver(n_rx, iterations=1, **grid).kernel
    offsets: list[float] = []
    for streams, _ in chunks:
        kernel.push([*streams], None)
        kernel.drain(None)
        offsets += [r["carrier_offset"] for r in kernel.take(False)[0] if "sequence" in r]
        if len(offsets) >= _HEADERS:
            break
    return offsets[:_HEADERS]
