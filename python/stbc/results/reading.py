"""Sorts result rows into curves, and pools the runs that differ only in their seed."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from .._util.inputs import say_understood
from ..io.tables import Row
from .curves import RATES, ErrorCurve
from .labels import detector_name, facts_of, scheme_name, telling_apart
from .rows import digests_of, sweep_value
from .samples import bits_per_slot, sample_of
from .sources import Source, require_columns

_PARTS = ("scheme", "channel", "fec", "detector")  # that may be a user's

Place = tuple[float, float]  # the swept value and the SNR


@dataclass
class _Curve:
    facts: dict[str, str]
    digests: tuple[str, ...]  # of the _PARTS
    source: Source  # the first
    rows: dict[Place, dict[str, Row]] = field(default_factory=dict)  # and then by seed

    def takes(self, run: "_Curve") -> bool:
        """Draws that it has already would count twice, and each measurement met its own room."""
        pairs = [(place, *row) for place, rows in run.rows.items() for row in rows.items()]
        return (
            (self.facts, self.digests) == (run.facts, run.digests)
            and self.source.made_by == run.source.made_by
            and all(seed and not row.cells.get("level_db") for _, seed, row in pairs)
            and not any(seed in self.rows.get(place, ()) for place, seed, _ in pairs)
        )


def read_curves(
    sources: Iterable[Source], rate: str | None, sweep: str | None = None, by_snr: bool = True
) -> list[ErrorCurve]:
    """One curve for each scheme, detector and setting, labelled by what tells it apart.

    Args:
        rate: or None for each row's trials, which are packets if it has those.
        sweep: that of the sources, for the curves to run along.
        by_snr: whether there is then a curve for each SNR, or one with the points of all.
    """
    curves: list[_Curve] = []
    for source in sources:
        for run in _runs(source, rate, sweep, by_snr):
            if earlier := next((curve for curve in curves if curve.takes(run)), None):
                for place, rows in run.rows.items():
                    earlier.rows.setdefault(place, {}).update(rows)
            else:
                curves.append(run)
    if not curves:
        raise ValueError("these results have no point to draw")
    if (most := max(len(rows) for curve in curves for rows in curve.rows.values())) > 1:
        say_understood(f"pooled runs that differ only in their seed, up to {most} to a point", True)
    labelled = zip(_labels(curves), curves, strict=True)
    return [_finished(label, curve, rate, sweep) for label, curve in labelled]


def _rate_of(row: Row, rate: str | None) -> str:
    return rate or ("per" if row.cells.get("packets") else "bler")


def _runs(source: Source, rate: str | None, sweep: str | None, by_snr: bool) -> Iterator[_Curve]:
    if rate == "per" and not any(row.cells.get("packets") for row in source.rows):
        raise ValueError(
            f"{source.name} counts no packets; for --y per, run `stbc sim` with --link or --fec"
        )
    runs: dict[tuple, _Curve] = {}
    for row in source.rows:
        own = _rate_of(row, rate)
        require_columns(row, RATES[own][1:])
        if row.cells.get("level_db") and row.count(RATES[own][2]) == 0:
            continue  # a level at which every packet was lost
        place = float(sweep_value(row) or 0) if sweep else 0, row.number("snr_db")
        facts = facts_of(row) | ({"snr": f"{place[1]:g} dB"} if sweep and by_snr else {})
        for swept in (sweep, f"channel {sweep}") if sweep else ():
            facts.pop(swept, None)
        # A probe's answers differ with the number of antennas.
        known = {} if sweep == "n_rx" else digests_of(row)
        digests = tuple(known.get(column, "") for column in _PARTS)
        run = runs.setdefault((*facts.items(), digests), _Curve(facts, digests, source))
        seed = str(row.count("seed")) if row.cells.get("seed") else ""
        first = run.rows.setdefault(place, {}).setdefault(seed, row)
        # The same counts may have taken another time.
        if first is not row and sample_of([first], own)[:4] != sample_of([row], own)[:4]:
            raise ValueError(f"{row.where}: a second, different row for {place[1]:g} dB")
    return iter(runs.values())


def _labels(curves: list[_Curve]) -> list[str]:
    """Each has what tells it from the others: settings, or else a number, or else its file."""
    alike: dict[str, list[_Curve]] = defaultdict(list)
    for words, curve in zip(plain := telling_apart([c.facts for c in curves]), curves, strict=True):
        alike[words].append(curve)
    labels = []
    for words, curve in zip(plain, curves, strict=True):
        namesakes = [twin for twin in alike[words] if twin.source is curve.source]
        label = ", ".join(filter(None, [words, *_numbers(curve, namesakes)]))
        if len(namesakes) < len(alike[words]):
            label = f"{label} ({curve.source.name})" if label else curve.source.name
        labels.append(label or _full_name(curve))
    return labels


def _full_name(curve: _Curve) -> str:
    """For a curve that has none to differ from."""
    row = _first_row(curve)
    names = scheme_name(row.cells["scheme"]), detector_name(row), curve.facts.get("snr")
    return ", ".join(filter(None, names))


def _numbers(curve: _Curve, namesakes: list[_Curve]) -> Iterator[str]:
    """Such as `channel #2`. A digest may change with those before it, so it counts among them."""
    own = curve.digests
    for i, column in enumerate(_PARTS):
        seen = [*dict.fromkeys(n.digests[i] for n in namesakes if n.digests[:i] == own[:i])]
        if len(seen) > 1:
            yield f"{column} #{seen.index(own[i]) + 1}"


def _first_row(curve: _Curve) -> Row:
    return next(row for rows in curve.rows.values() for row in rows.values())


def _finished(label: str, curve: _Curve, rate: str | None, sweep: str | None) -> ErrorCurve:
    row = _first_row(curve)
    samples = [
        sample_of([*curve.rows[place].values()], _rate_of(row, rate))._replace(swept=place[0])
        for place in sorted(curve.rows)
    ]
    has_antennas = row.cells.get("n_rx") and row.cells.get("n_tx")
    antennas = (row.count("n_rx"), row.count("n_tx")) if has_antennas else None
    return ErrorCurve(label, samples, bits_per_slot(row), antennas, sweep, row)
