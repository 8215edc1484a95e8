"""Feeds chunks of trials to an executor, and takes their results strictly in order.

Chunks run ahead on speculation, but whether a point stops depends only on the chunks before, so
the counts do not depend on the number of workers, nor on how many chunks make a task.
"""

import math
import time
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from itertools import pairwise

from .._util.interrupts import interrupt_postponed
from .executors import Workers
from .limits import Limits, errors_of
from .point import Point
from .result_file import Key, ResultFile
from .tally import Tally
from .trials import run_trials

_SAVE_SECONDS = 1.0
_WAIT_SECONDS = 0.1  # Ctrl-C is held back meanwhile
_MOST_GROWTH = 8

Progress = Callable[[float, float], object]


def _run_chunks(point: Point, edges: list[int], limits: Limits, known: Tally) -> list[Tally]:
    """A task. It leaves out the rest once its chunks and those `known` seem to end the point."""
    tallies = []
    for first, end in pairwise(edges):
        tallies.append(run_trials(point, first, end))
        if end != edges[-1] and limits.ends_point(point, known := known + tallies[-1]):
            break
    return tallies


class Curve:
    """The points of one scheme and detector, worked through by rising SNR."""

    def __init__(
        self, points: list[Point], limits: Limits, results: ResultFile, least: Mapping[Key, int]
    ) -> None:
        """`least` has the trials that some points need, whatever else would end them."""
        self._points = deque(points)
        self._common_limits, self._least = limits, least
        self._results = results
        self._max_trials = -(-limits.max_blocks // points[0].blocks_per_trial)
        self._submitted = 0
        self._last_need = self._next_need = self._per_second = 0.0
        self.trials_run = 0
        self.running: deque[Future] = deque()
        self._ends: deque[int] = deque()  # of those
        self._skip_finished()

    @property
    def _limits(self) -> Limits:
        return self._common_limits._replace(least_trials=self._least.get(self._points[0].key, 0))

    @property
    def done(self) -> bool:
        return not self._points

    @property
    def _tally(self) -> Tally:
        return self._results.tallies.get(self._points[0].key) or Tally()

    def _likely_need(self) -> float:
        tally = self._tally
        errors = self._limits.likely_errors
        guess = errors * tally.trials / (errors_of(self._points[0], tally) + 1) or self._next_need
        return min(self._max_trials, max(guess, self._last_need, errors, self._limits.least_trials))

    def trials_left(self) -> float:
        """A guess, in which each later point takes three times the one before."""
        if self.done:
            return 0
        need, count = self._likely_need(), len(self._points)
        rising = min(count, math.ceil(math.log(self._max_trials / need, 3)))
        needs = need * (3**rising - 1) / 2 + (count - rising) * self._max_trials
        return max(0, needs - self._tally.trials)

    def submit(self, workers: Workers, room: int) -> int:
        """Returns how many tasks it submitted, which is `room` at most."""
        point, count, need = self._points[0], 0, self._likely_need()
        least, most = (seconds * self._per_second for seconds in workers.task_seconds)
        while count < room and not (self.running and self._submitted >= need):
            edges = [first := max(self._submitted, self._tally.trials)]
            # Tasks shrink towards the likely end, so that little is run in vain.
            size = max(1, min(max((need - first) / (2 * workers.threads()), least), most))
            while edges[-1] < min(first + size, self._max_trials):
                edges.append(min(point.next_boundary(edges[-1]), self._max_trials))
            task = workers.executor.submit(_run_chunks, point, edges, self._limits, self._tally)
            self.running.append(task)
            self._ends.append(edges[-1])
            self._submitted = edges[-1]
            count += 1
        return count

    def collect(self) -> None:
        while self.running and self.running[0].done():
            point, end = self._points[0], self._ends.popleft()
            for tally in self.running.popleft().result():
                self._results.add(point, tally)
                self.trials_run += tally.trials
                self._per_second = tally.trials / tally.seconds
                if self._is_finished(self._tally):
                    break
            if self._tally.trials < end:  # the next task does not follow on
                self.cancel()
            self._skip_finished()

    def cancel(self) -> None:
        while self.running:
            self.running.pop().cancel()
        self._ends.clear()
        self._submitted = 0

    def _skip_finished(self) -> None:
        while self._points and self._is_finished(tally := self._tally):
            self.cancel()
            # Until it has counts of its own, a point is taken to follow the trend.
            growth = min(tally.trials / (self._last_need or math.inf), _MOST_GROWTH)
            self._last_need, self._next_need = tally.trials, growth * tally.trials
            if self._common_limits.ends_curve(self._points.popleft(), tally):
                self._points.clear()

    def _is_finished(self, tally: Tally) -> bool:
        if tally.trials >= self._max_trials:
            return True
        # An earlier run's block limit may have ended a point between two boundaries.
        on_boundary = self._points[0].next_boundary(tally.trials - 1) == tally.trials
        return on_boundary and self._limits.ends_point(self._points[0], tally)


def run_curves(
    curves: list[Curve], workers: Workers, results: ResultFile, progress: Progress | None
) -> None:
    """A turn looks only at the few curves that are under way, so many cost no more each."""
    waiting = deque(curve for curve in curves if not curve.done)
    active: list[Curve] = []
    ended, unbegun = 0, sum(curve.trials_left() for curve in waiting)  # in trials
    saved = time.monotonic()
    try:
        while active or waiting:
            with interrupt_postponed():
                room = 2 * workers.threads() - sum(len(curve.running) for curve in active)
                for curve in active:
                    room -= curve.submit(workers, room)
                while room > 0 and waiting:
                    active.append(curve := waiting.popleft())
                    unbegun -= curve.trials_left()
                    room -= curve.submit(workers, room)
                oldest = [curve.running[0] for curve in active if curve.running]
                wait(oldest, _WAIT_SECONDS, FIRST_COMPLETED)
                for curve in active:
                    curve.collect()
            ended += sum(curve.trials_run for curve in active if curve.done)
            active = [curve for curve in active if not curve.done]
            if progress is not None:
                run = ended + sum(curve.trials_run for curve in active)
                left = sum(curve.trials_left() for curve in active) + (unbegun if waiting else 0)
                progress(run, run + left)
            if time.monotonic() - saved > _SAVE_SECONDS:
                results.save()
                saved = time.monotonic()
    finally:
        with interrupt_postponed():
            for curve in active:
                curve.cancel()
            results.save()
