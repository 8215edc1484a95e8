"""Runs one item of `claims`, draws it and judges each published value."""

import math
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from ..io.files import replacing
from ..io.kinds import Kind
from ..io.outputs import claim, guarding_files
from ..results.code_figure import draw_code
from ..results.curves import ErrorCurve, Estimate
from ..results.figures import new_figure, save
from ..results.rate_figure import draw_curves
from ..results.samples import curve_of
from ..schemes import scheme
from .claims import ITEMS, Gap, Item, Ordering, Run, Value
from .effort import Effort
from .ranking import RANKINGS, rank

# The papers' gains were read off plots.
TOLERANCE_DB = 0.3
_LARGEST_USEFUL_ERROR_DB = 0.4

TITLES = {name: item.title for name, item in (ITEMS | RANKINGS).items()}


class Finding(NamedTuple):
    claim: str
    published: str
    ours: str
    verdict: str


def write_report(
    names: Iterable[str], folder: Path, effort: Effort, announce: Callable[[str], object]
) -> Iterator[str]:
    """Yields each item's section in Markdown, and then writes them all to report.md."""
    folder.mkdir(parents=True, exist_ok=True)
    with guarding_files():
        claim(folder / "report.md", Kind.REPORT)
    sections = []
    for name in names:
        table: list[tuple[str, ...]]
        if name in RANKINGS:
            table, figures = rank(name, folder, effort, announce)
        else:
            findings, figures = reproduce(name, folder, effort, announce)
            table = [("Claim", "Published", "Ours", "Verdict"), *findings]
        table.insert(1, ("---",) * len(table[0]))
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = ["| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in table]
        pictures = [f"![{figure.stem}]({figure.name})" for figure in figures]
        sections.append("\n\n".join([f"## {TITLES[name]}", "\n".join(lines), *pictures]))
        yield sections[-1]
    with guarding_files():
        claim(folder / "report.md", Kind.REPORT)
        with replacing(folder / "report.md") as file:
            file.write(("\n\n".join(sections) + "\n").encode())


@guarding_files()
def reproduce(
    name: str, folder: Path, effort: Effort, announce: Callable[[str], object]
) -> tuple[list[Finding], list[Path]]:
    """The findings, and the figures written. Each curve has its own CSV, so a rerun resumes."""
    item = ITEMS[name]
    runs = dict.fromkeys(
        [*(r for gap in item.gaps for r in (gap.worse, gap.better)), *item.extra_runs]
    )
    figures = [folder / f"{name}-{code}.png" for code in item.code_pictures]
    for path in figures + [folder / f"{name}.png"] * bool(runs):
        claim(path, Kind.FIGURE)
    curves = {}
    for run in runs:
        announce(f"{name}: {_label(run)}")
        curves[run] = _curve(run, item, folder, effort)

    for code, path in zip(item.code_pictures, figures, strict=True):
        draw_code(scheme(code), path)
    if curves:
        figure = new_figure(7, 5)
        draw_curves(figure.subplots(), list(curves.values()), item.rate, item.axis)
        figures.append(folder / f"{name}.png")
        save(figure, figures[-1])
    announce(f"{name}: tables")
    return [
        *(_judge_gap(gap, curves) for gap in item.gaps),
        *(_judge_ordering(ordering, folder, effort) for ordering in item.orderings),
        *map(_judge_value, item.values),
    ], figures


def _label(run: Run) -> str:
    return run.scheme + f" {run.detector}" * (run.detector != "ml")


def _curve(run: Run, item: Item, folder: Path, effort: Effort) -> ErrorCurve:
    stem = "".join(c if c.isalnum() else "_" for c in _label(run))
    rows = effort.simulate(*run, errors=effort.errors, output=folder / f"{stem}.csv")
    return curve_of(_label(run), rows, item.rate)


def _judge_gap(gap: Gap, curves: dict[Run, ErrorCurve]) -> Finding:
    claim = f"{_label(gap.better)} over {_label(gap.worse)} at {gap.target:.0e}"
    published = "at most " * gap.at_most + f"{gap.published:g} dB"
    worse, better = (curves[run].crossing(gap.target) for run in (gap.worse, gap.better))
    if worse is None or better is None:
        return Finding(claim, published, "", "too few errors to judge")
    ours = worse - better
    if gap.at_most:
        return Finding(
            claim, published, str(ours), verdict(min(gap.published, ours.value), ours, ours)
        )
    spaced = Estimate(ours.value + gap.spacing_db, ours.error)
    text = (
        f"{ours} at equal energy; {spaced.value:.2f} at equal spacing"
        if gap.spacing_db
        else str(ours)
    )
    return Finding(claim, published, text, verdict(gap.published, ours, spaced))


def verdict(published: float, ours: Estimate, at_equal_spacing: Estimate) -> str:
    def miss(estimate: Estimate) -> float:
        return abs(estimate.value - published) - TOLERANCE_DB - estimate.error

    if min(miss(ours), miss(at_equal_spacing)) > 0:
        return "does not hold"
    if ours.error > _LARGEST_USEFUL_ERROR_DB:
        return "too few errors to judge"
    return "holds" if miss(ours) <= 0 else "holds only at equal spacing"


def _judge_ordering(ordering: Ordering, folder: Path, effort: Effort) -> Finding:
    claim = f"{ordering.better} over {ordering.worse} at {ordering.snr:g} dB: ratio of error rates"
    better, worse = (
        effort.simulate(
            name,
            ordering.snr,
            method="importance",
            precision=effort.precision,
            output=folder / f"{name}_at_{ordering.snr:g}.csv",
        )[0]
        for name in ordering[:2]
    )
    ratio = better["bler"] / worse["bler"]
    error = math.hypot(
        *(math.log(row["bler_high"] / row["bler_low"]) / 2 for row in (better, worse))
    )
    ours, judged = Estimate(ratio, ratio * error), "level, within the interval"
    if abs(math.log(ratio)) > error:
        judged = "holds" if ratio < 1 else "does not hold"
    return Finding(claim, "below 1", str(ours), judged)


def _judge_value(value: Value) -> Finding:
    if value.compute is None:
        return Finding(value.label, f"{value.published:.5g}", "", "not reproduced")
    ours = value.compute()
    miss = ours - value.published if value.at_most else abs(ours - value.published)
    published = "at most " * value.at_most + f"{value.published:.5g}"
    judged = "holds" if miss <= value.tolerance else "does not hold"
    return Finding(value.label, published, f"{ours:.5g}", judged)
