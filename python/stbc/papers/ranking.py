"""Ranks all codes of one rate and number of antennas, down to very low error rates."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from ..codes.catalogue import CODES, named_code
from ..io.kinds import Kind
from ..io.outputs import claim, guarding_files
from ..results.curves import ErrorCurve
from ..results.figures import new_figure, save
from ..results.outage_figure import draw_outage
from ..results.rate_figure import draw_curves
from ..results.samples import curve_of
from .effort import Effort

BITS_PER_SLOT, N_RX = 4, 2
TARGETS = (1e-2, 1e-5, 1e-8)

# The curves are steep, so a rough rate still fixes the SNR well.
_LOOSER = 4


class Ranking(NamedTuple):
    title: str
    n_tx: int
    snr: str
    shaped: tuple[str, ...] = ()

    def schemes(self) -> Iterator[str]:
        """Each code that has this rate with square QAM, in blocks of at least n_tx slots."""
        for code in map(named_code, CODES):
            bits, rest = divmod(BITS_PER_SLOT * code.n_slots, code.rank)
            if code.n_tx == self.n_tx and 1 <= bits <= 4 and not rest:
                hold = self.n_tx // code.n_slots
                yield f"{code.name}:qam{4**bits}" + f",hold={hold}" * (hold > 1)
        yield from self.shaped


RANKINGS = {
    "ranking-2x2": Ranking("All codes for 2x2 at 4 bits per slot", 2, "10:2.5:60"),
    "ranking-4x2": Ranking(
        "All codes for 4x2 at 4 bits per slot",
        4,
        "10:2:60",
        ("a4_sph:qam4", "ia_max_sph:qam4", "maxord_sph:qam4", "maxord_89_sph:qam4"),
    ),
}


@guarding_files()
def rank(
    name: str, folder: Path, effort: Effort, announce: Callable[[str], object]
) -> tuple[list[tuple[str, ...]], list[Path]]:
    """The table, and the figure written. All curves share one CSV, so a rerun resumes."""
    ranking, picture = RANKINGS[name], folder / f"{name}.png"
    claim(picture, Kind.FIGURE)
    rows = effort.simulate(
        schemes := [*ranking.schemes()],
        ranking.snr,
        rx=N_RX,
        method="importance",
        precision=_LOOSER * effort.precision,
        floor=TARGETS[-1],
        output=folder / f"{name}.csv",
        progress=lambda done, _: announce(f"{name}: {done:,.0f} blocks"),
    )
    curves = [curve_of(s, [row for row in rows if row["scheme"] == s], "bler") for s in schemes]
    curves.sort(key=_needed_snr)
    for curve in curves:
        curve.antennas = N_RX, ranking.n_tx
    figure = new_figure(10, 6.5)
    draw_curves(axes := figure.subplots(), curves, "bler")
    draw_outage(axes, curves[:1], "snr")
    axes.set(title=ranking.title, ylim=(TARGETS[-1] / 3, 1))
    save(figure, picture)
    heading = ("Rank", "Scheme", *(f"SNR in dB at {target:.0e}" for target in TARGETS))
    return [
        heading,
        *(
            (str(place), curve.label, *(str(curve.crossing(target) or "") for target in TARGETS))
            for place, curve in enumerate(curves, 1)
        ),
    ], [picture]


def _needed_snr(curve: ErrorCurve) -> list[float]:
    return [at.value if (at := curve.crossing(target)) else math.inf for target in TARGETS[::-1]]
