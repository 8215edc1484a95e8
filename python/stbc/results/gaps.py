"""`stbc.compare`, and its table as text, CSV and LaTeX."""

import io
import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from .._util.checks import one_of, real_number
from ..io.files import replacing
from ..io.kinds import LATEX_MARK
from ..io.tables import TableWriter
from .curves import RATES, ErrorCurve, Estimate, offset_db
from .latex import as_text
from .reading import read_curves
from .sources import read_sources

FEW_MATRICES = 10

_log = logging.getLogger(__name__)


def compare(rows_or_paths: Any, target: float = 1e-3, y: str = "bler") -> list[dict[str, Any]]:
    """The SNR at which each curve crosses an error rate, and its gap to the first curve.

    The 95% interval of a gap is paired: it allows for the draws that two curves share. Runs that
    differ only in their seed are pooled into one curve.

    Args:
        rows_or_paths: as `stbc.plot` takes them.
        target: the error rate.
        y: which one: `bler`, `ber` or `per`.

    Returns:
        For each curve its `label`, `snr_db`, `gap_db`, `gap_low` and `gap_high`. A gap is positive
        where a curve needs more than the first. What no two points with errors enclose is None.

    Example:
        >>> golden, vblast = stbc.compare(stbc.simulate(["golden", "vblast"], "10:2:20"), 1e-2)
        >>> vblast["label"], vblast["gap_low"] > 0
        ('vblast', True)
    """
    curves = read_curves(read_sources(rows_or_paths), one_of("y", y, RATES))
    return Gaps.of(curves, real_number("target", target, 1e-100, 1), y).rows()


class Gap(NamedTuple):
    label: str
    level: Estimate | None  # in dB, at which the curve crosses
    gap: Estimate | None


class Gaps(NamedTuple):
    gaps: list[Gap]
    target: float
    rate: str
    axis: str  # snr or ebn0

    @classmethod
    def of(
        cls, curves: Sequence[ErrorCurve], target: float, rate: str, axis: str = "snr"
    ) -> "Gaps":
        levels = [
            (at := curve.crossing(target)) and at._replace(value=at.value + offset_db(curve, axis))
            for curve in curves
        ]
        first = levels[0]
        gaps = [first and Estimate(0.0, 0), *(first and at and at - first for at in levels[1:])]
        for curve in curves:
            _say_if_few_matrices(curve, target)
        labels = (curve.label for curve in curves)
        return cls([*map(Gap, labels, levels, gaps)], target, rate, axis)

    def rows(self) -> list[dict[str, Any]]:
        return [
            {
                "label": label,
                f"{self.axis}_db": level and level.value,
                "gap_db": gap and gap.value,
                "gap_low": gap and gap.value - gap.error,
                "gap_high": gap and gap.value + gap.error,
            }
            for label, level, gap in self.gaps
        ]

    def __str__(self) -> str:
        unit, width = (
            "Eb/N0" if self.axis == "ebn0" else "SNR",
            max(len(g.label) for g in self.gaps),
        )
        rate = RATES[self.rate][0]
        lines = [f"{unit} in dB at a {rate} of {self.target:g}, and the gap to the first:"]
        for number, (label, level, gap) in enumerate(self.gaps):
            text = str(level) if level else "not between two points with errors"
            text += f"   {gap.value:+.2f} ± {gap.error:.2f}" if gap and number else ""
            lines.append(f"{label:{width}}  {text}")
        return "\n".join(lines)

    def write(self, path: Path) -> None:
        text = io.StringIO()
        if table_suffix(path) == ".csv":
            TableWriter(text, [*(rows := self.rows())[0]]).write(rows)
        else:
            text.write(self._latex())
        with replacing(path) as file:
            file.write(text.getvalue().encode(errors="surrogateescape"))

    def _latex(self) -> str:
        unit = "$E_b/N_0$" if self.axis == "ebn0" else "SNR"
        factor, power = f"{self.target:.3e}".split("e")
        target = f"{float(factor):g} \\times " * (float(factor) != 1) + f"10^{{{int(power)}}}"
        lines = [
            f"{LATEX_MARK}: gaps to the first row, with 95% intervals",
            r"\begin{tabular}{lrr}",
            r"\hline",
            f" & {unit} at {self.rate.upper()} ${target}$ (dB) & Gap (dB) \\\\",
            r"\hline",
        ]
        for number, (label, level, gap) in enumerate(self.gaps):
            cells = [
                f"${level.value:.2f} \\pm {level.error:.2f}$" if level else "--",
                f"${gap.value:+.2f} \\pm {gap.error:.2f}$" if gap and number else "--",
            ]
            lines.append(" & ".join([as_text(label), *cells]) + r" \\")
        return "\n".join([*lines, r"\hline", r"\end{tabular}", ""])


def table_suffix(path: Path) -> str:
    return one_of("a table's suffix", path.suffix.lower(), (".tex", ".csv"))


def _say_if_few_matrices(curve: ErrorCurve, target: float) -> None:
    counts = [sample.erring_matrices or FEW_MATRICES for sample in curve.around(target) or ()]
    if min(counts, default=FEW_MATRICES) < FEW_MATRICES:
        _log.warning(
            "around %g, 90%% of the errors of %s are on only %d of the channel's matrices; the "
            "interval is for those, and not for the room",
            *(target, curve.label, min(counts)),
        )
