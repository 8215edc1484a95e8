"""Decides which points need more trials, until the gaps between the curves are known well."""

import logging
from collections.abc import Iterator
from typing import NamedTuple

from .._util.checks import real_number
from ..results.samples import curve_of
from .point import Point
from .point_rows import row_of
from .result_file import Key, ResultFile

_STEP = 1.5  # from one round's trials to the next

_log = logging.getLogger(__name__)


class GapGoal(NamedTuple):
    """The half of each gap's interval in dB, at a target rate of the trials' errors."""

    precision: float
    target: float

    @classmethod
    def of(cls, precision: float, target: float, curves: list[list[Point]]) -> "GapGoal":
        if len(curves) < 2 or len(curves[0]) < 2:
            raise ValueError("gap_precision needs two or more curves, and two or more SNRs")
        precision = real_number("gap_precision", precision, 1e-4, 100)
        return cls(precision, real_number("target", target, 1e-100, 1))

    def more_trials(
        self, curves: list[list[Point]], results: ResultFile, max_blocks: int
    ) -> dict[Key, int]:
        """For the next round. A gap's points get equally many, since only shared trials cancel."""
        wanted: dict[Key, int] = {}
        for _, _, points in self._open_gaps(curves, results):
            trials = {point.key: results.tallies[point.key].trials for point in points}
            if left := [p.key for p in points if results.tallies[p.key].blocks < max_blocks]:
                goal = round(_STEP * min(trials[key] for key in left))
                wanted |= {key: max(goal + 1, wanted.get(key, 0)) for key in left}
        return wanted

    def say_if_missed(self, curves: list[list[Point]], results: ResultFile) -> None:
        for name, error, _ in self._open_gaps(curves, results):
            if error is None:
                advice = "give SNRs on both sides, or raise max_blocks"
                _log.warning("%s has no gap at %g to be sure of; %s", name, self.target, advice)
            else:
                _log.warning("%s reached max_blocks with a gap known to ±%.2g dB", name, error)

    def _open_gaps(
        self, curves: list[list[Point]], results: ResultFile
    ) -> Iterator[tuple[str, float | None, list[Point]]]:
        """Each one's curve, its error, and the points that it rests on."""
        crossings = []
        for points in curves:
            counted = {p.snr_db: p for p in points if p.key in results.tallies}
            rows = [row_of(point, results.tallies[point.key]) for point in counted.values()]
            curve = curve_of("", rows, "per" if rows[0]["packets"] else "bler")
            around = [counted[sample.snr_db] for sample in curve.around(self.target) or ()]
            crossings.append((curve.crossing(self.target), around))
        (first, first_points), *others = crossings
        for (point, *_), (level, points) in zip(curves[1:], others, strict=True):
            setting, name = point.setting, f"{point.detector.scheme} {point.detector}"
            name += f" with {setting.sweep} {setting.sweep_value}" * bool(setting.sweep)
            if not (first and level):
                yield name, None, []
            elif (error := (level - first).error) > self.precision:
                yield name, error, first_points + points
