"""Feeds chunks of trials to an executor, and takes their results strictly in order.

Chunks run ahead on speculation, but whether a point stops depends only on the chunks before, so
the counts do not depend on the number of workers.
"""

import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait

from .._util.interrupts import interrupt_postponed
from .limits import Limits, errors_of
from .point import Point
from .result_file import ResultFile
from .tally import Tally
from .trials import run_trials

_SAVE_SECONDS = 1.0
_WAIT_SECONDS = 0.1  # Ctrl-C is held back meanwhile

Progress = Callable[[float, float], object]


class Curve:
    """The points of one scheme and detector, worked through by rising SNR."""

    def __init__(self, points: list[Point], limits: Limits, results: ResultFile) -> None:
        self._points = deque(points)
        self._limits = limits
        self._results = results
        self._max_trials = -(-limits.max_blocks // points[0].blocks_per_trial)
        self._submitted = 0
        self._last_need = 0.0
        self.trials_run = 0
        self.running: deque[Future] = deque()
        self._skip_finished()

    @property
    def done(self) -> bool:
        return not self._points

    @property
    def _tally(self) -> Tally:
        return self._results.tallies.get(self._points[0].key) or Tally()

    def _likely_need(self) -> float:
        tally = self._tally
        errors = self._limits.likely_errors
        guess = errors * tally.trials / (errors_of(self._points[0], tally) + 1)
        return min(self._max_trials, max(guess, self._last_need, errors))

    def trials_left(self) -> float:
        """A guess, in which each later point takes three times the one before."""
        if self.done:
            return 0
        needs = (
            min(self._max_trials, self._likely_need() * 3 ** min(i, 30))
            for i in range(len(self._points))
        )
        return max(0, sum(needs) - self._tally.trials)

    def submit(self, executor: Executor) -> bool:
        if self.done or (self.running and self._submitted >= self._likely_need()):
            return False
        point = self._points[0]
        first = self._submitted = max(self._submitted, self._tally.trials)
        self._submitted = min(point.next_boundary(first), self._max_trials)
        self.running.append(executor.submit(run_trials, point, first, self._submitted))
        return True

    def collect(self) -> None:
        while self.running and self.running[0].done():
            tally = self.running.popleft().result()
            self._results.add(self._points[0], tally)
            self.trials_run += tally.trials
            self._skip_finished()

    def _skip_finished(self) -> None:
        while self._points and self._is_finished(tally := self._tally):
            while self.running:
                self.running.pop().cancel()
            self._submitted, self._last_need = 0, tally.trials
            if self._limits.ends_curve(self._points.popleft(), tally):
                self._points.clear()

    def _is_finished(self, tally: Tally) -> bool:
        if tally.trials >= self._max_trials:
            return True
        # An earlier run's block limit may have ended a point between two boundaries.
        on_boundary = self._points[0].next_boundary(tally.trials - 1) == tally.trials
        return on_boundary and self._limits.ends_point(self._points[0], tally)


def run_curves(
    curves: list[Curve],
    executor: Executor,
    workers: Callable[[], int],
    results: ResultFile,
    progress: Progress | None,
) -> None:
    saved = time.monotonic()
    try:
        while active := [curve for curve in curves if not curve.done]:
            with interrupt_postponed():
                _advance(active, executor, workers())
            if progress is not None:
                run = sum(curve.trials_run for curve in curves)
                progress(run, run + sum(curve.trials_left() for curve in curves))
            if time.monotonic() - saved > _SAVE_SECONDS:
                results.save()
                saved = time.monotonic()
    finally:
        with interrupt_postponed():
            for curve in curves:
                for future in curve.running:
                    future.cancel()
            results.save()


def _advance(curves: list[Curve], executor: Executor, workers: int) -> None:
    room = 2 * workers - sum(len(curve.running) for curve in curves)
    for curve in curves:
        while room > 0 and curve.submit(executor):
            room -= 1
    wait([curve.running[0] for curve in curves if curve.running], _WAIT_SECONDS, FIRST_COMPLETED)
    for curve in curves:
        curve.collect()
