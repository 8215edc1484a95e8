"""Follows the first radio of a pair by its beacons, as the second one hears them.

Each radio's carrier and time come from one crystal. So the carrier's offset, which a beacon gives
to parts in a billion, is also the rate at which the two times part.
"""

import math
import statistics
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import _kernels
from .beacon import ALIAS, LENGTH, Beacon, beacon_slot

_INTERVAL, _MOST_AIRTIME = 0.05, 0.04  # seconds, and the share that lengthens them at low rates
_FEWEST, _MOST, _MEMORY = 10, 60, 6  # beacons in a fit, and their greatest age in seconds
_HOLDOVER = 1  # seconds
_MOST_MISSED = 10  # in a row, after which the search starts anew
_ECHOES = 5  # of the second radio's own beacons
_TOLERANCE = 0.001 / 64  # cycles a sample, as a standard error: a third of what the receiver bears
_OUTLIERS = 2, 8, 8  # median deviations, in each round; they have pulled the first line astray

# How far a beacon may be from where it is expected.
_NEAR_SAMPLES, _FAR_SECONDS, _MOST_ERROR = 64, 2e-3, 20e-6


class Fit(NamedTuple):
    """The first radio against the second, around the first's time `at`."""

    at: float
    error: float  # by which the first's crystal is faster, as a share
    drift: float  # of that, in a second
    lag: float  # the second's time when it hears the first, less the first's
    variance: float = math.inf  # of `error`
    drift_variance: float = 0

    def error_at(self, time: Any) -> Any:
        return self.error + self.drift * (time - self.at)

    def lag_at(self, time: Any) -> Any:
        return self.lag - (time - self.at) * self.error_at((time + self.at) / 2)


class _Awaited(NamedTuple):
    time: float  # of the beacon's first sample after the padding, by its sender's clock
    is_echo: bool


class BeaconTracker:
    """One thread sends and corrects, and another hears.

    A radio stamps what it hears some tens of samples later than it was to be sent, for its filters.
    The second radio learns that latency from echoes: a few beacons of its own.

    Args:
        antennas: of each radio.
        read_lag: asks the radios for the second's time less the first's, to a millisecond.
    """

    def __init__(
        self,
        frequency: float,
        rate: float,
        antennas: Sequence[int],
        seed: int,
        read_lag: Callable[[], float],
    ) -> None:
        self._frequency, self._rate, self._read_lag = frequency, rate, read_lag
        self.interval = max(_INTERVAL, beacon_slot(rate) / _MOST_AIRTIME)
        self.beacons = [Beacon(seed + radio, count, rate) for radio, count in enumerate(antennas)]
        self._antennas = antennas[1]
        self.reset()

    def reset(self) -> None:
        self.fit: Fit | None = None
        self._heard: list[tuple[float, float, float]] = []  # time, error and lag
        self._heard_at, self._missed = -math.inf, 0
        self._latencies: list[float] = []
        self._awaited: deque[_Awaited] = deque(maxlen=4 * _MOST)
        self._window: np.ndarray | None = None
        self._opens_at = 0.0

    @property
    def needs_echo(self) -> bool:
        return len(self._heard) >= _FEWEST // 2 and len(self._latencies) < _ECHOES

    @property
    def _latency(self) -> float:
        return statistics.median(self._latencies[:_ECHOES] or [0])

    def obstacle(self, now: float, until: float) -> str | None:
        """Why the second radio may not send up to that time. Both are the first's."""
        fit, is_recent = self.fit, now < self._heard_at + max(_HOLDOVER, 5 * self.interval)
        if fit is None or not is_recent:
            return "the second radio cannot hear the first"
        variance = fit.variance + fit.drift_variance * (until - fit.at) ** 2
        if math.sqrt(variance) * self._frequency > _TOLERANCE * self._rate:
            return "the second radio hears the first too weakly or too unsteadily"
        return "the second radio cannot hear itself" if len(self._latencies) < _ECHOES else None

    def second_time(self, time: float) -> float:
        """At which the second radio must send, to meet what the first sends at `time`."""
        return time if (fit := self.fit) is None else time + fit.lag_at(time) - self._latency

    def expect(self, time: float, is_echo: bool) -> None:
        """A beacon's burst starts at that time of its sender."""
        self._awaited.append(_Awaited(time + self.beacons[0].padding / self._rate, is_echo))

    def correct(self, rows: np.ndarray, time: float) -> float:
        """Moves the second radio's antennas onto the first's clock and carrier, in place.

        Returns the second's time for a burst that the first starts at `time`.
        """
        count, due = rows.shape[1], self.second_time(time) * self._rate
        error = 0 if (fit := self.fit) is None else fit.error_at(time + count / self._rate / 2)
        cycles = error * self._frequency / self._rate
        for row in rows:
            row[:] = _kernels.interpolate(row, round(due) - due, 1 + error, count, cycles)
        return round(due) / self._rate

    def hear(self, time: float, streams: Sequence[np.ndarray]) -> None:
        """The second radio's next samples, of which the first came at its `time`."""
        while self._awaited:
            if self._window is None:
                self._open_window(self._awaited[0])
            assert self._window is not None
            first = round((self._opens_at - time) * self._rate)
            end, size = len(streams[0]) - first, self._window.shape[1]
            if (begin := max(0, -first)) < min(end, size):
                for row, stream in zip(self._window, streams, strict=True):
                    row[begin:end] = stream[first + begin : first + size]
            if end < size:
                return
            window, self._window = self._window, None
            self._measure(self._awaited.popleft(), window, time + first / self._rate)

    def _open_window(self, awaited: _Awaited) -> None:
        reach, time = max(_NEAR_SAMPLES * 8, round(_FAR_SECONDS * self._rate)), awaited.time
        if not awaited.is_echo and self._heard and self.fit:
            reach, time = _NEAR_SAMPLES, time + self.fit.lag_at(time)
        elif not awaited.is_echo:
            time += self._read_lag()
        self._opens_at = time - reach / self._rate
        self._window = np.zeros((self._antennas, LENGTH + 2 * reach), np.complex64)

    def _measure(self, awaited: _Awaited, window: np.ndarray, opens_at: float) -> None:
        if awaited.is_echo:
            if echo := self.beacons[1].find(window, [0]):
                self._latencies.append(opens_at + echo.start / self._rate - awaited.time)
            return
        beacon, cycles_of_error = self.beacons[0], self._frequency / self._rate
        if self._heard and self.fit:
            guess: float | None = self.fit.error_at(awaited.time) * cycles_of_error
        else:
            most = math.ceil(min(_MOST_ERROR * cycles_of_error, 0.5) / ALIAS)
            rough = beacon.find(window, ALIAS * np.arange(-most, most + 1))
            guess = rough and rough.cycles
        # Trying the aliases each time keeps one mistake from lasting.
        found = guess is not None and beacon.find(window, [guess - ALIAS, guess, guess + ALIAS])
        self._missed = 0 if found else self._missed + 1
        if found:
            lag = opens_at + found.start / self._rate - awaited.time
            recent = [h for h in self._heard[1 - _MOST :] if h[0] > awaited.time - _MEMORY]
            self._heard = [*recent, (awaited.time, found.cycles / cycles_of_error, lag)]
            self.fit, self._heard_at = _fitted(*np.array(self._heard).T), awaited.time
        elif self._missed >= _MOST_MISSED:
            self._heard = []


def _fitted(times: np.ndarray, errors: np.ndarray, lags: np.ndarray) -> Fit:
    """A line through the errors, without those far from it; and the median lag along that."""
    if len(times) < _FEWEST:
        return Fit(times[-1], float(np.median(errors)), 0, lags[-1])
    fit = _line(times, errors)
    for most in _OUTLIERS:
        misses = np.abs(errors - fit.error_at(times))
        kept = misses <= most * np.median(misses)
        fit = _line(times[kept], errors[kept])
    return fit._replace(lag=float(np.median(lags - fit.lag_at(times))))


def _line(times: np.ndarray, errors: np.ndarray) -> Fit:
    at, error, spread = times.mean(), errors.mean(), len(times) * times.var()
    drift = np.dot(times - at, errors) / spread
    variance = np.sum((errors - error - drift * (times - at)) ** 2) / (len(times) - 2)
    return Fit(at, error, drift, 0, variance / len(times), variance / spread)
