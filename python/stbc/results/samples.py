"""A curve's points, from result rows."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..fec.outer import FECS, outer_code
from ..io.tables import Row, row_from
from .curves import RATES, ErrorCurve, Sample
from .groups import GROUPED, group_sizes, groups_of
from .intervals import interval, pooled
from .rows import CRC_BITS, IMPORTANCE, built_in_scheme, has_doubts, sent_rate


def curve_of(label: str, rows: Sequence[Mapping[str, Any]], rate: str) -> ErrorCurve:
    """From the rows that `simulate` returns."""
    samples = [sample_of([row_from(row, label)], rate) for row in rows]
    return ErrorCurve(label, samples, rows[0]["bits_per_slot"])


def sample_of(runs: Sequence[Row], rate: str) -> Sample:
    """From the rows of one point, each with a seed of its own."""
    samples = [_sample(row, rate) for row in runs]
    if len(samples) == 1:
        return samples[0]
    totals = [row.count(RATES[rate][2]) for row in runs]

    def mean(values: list[float | None]) -> float | None:
        return None if None in values else float(np.average(np.array(values), weights=totals))

    # More runs do not shrink the share of searches that were cut short.
    value, low, high = pooled([s[1:4] for s in samples], totals, not any(map(has_doubts, runs)))
    groups = np.sum([s.groups for s in samples], axis=0) if all(s.groups for s in samples) else ()
    return samples[0]._replace(
        rate=value,
        low=low,
        high=high,
        seconds_per_block=mean([s.seconds_per_block for s in samples]),
        trusted=any(s.trusted for s in samples),
        nodes=mean([s.nodes for s in samples]),
        erring_matrices=max(s.erring_matrices or 0 for s in samples) or None,
        groups=tuple(map(tuple, groups)),
    )


def bits_per_slot(row: Row) -> float | None:
    """What the row states comes first: a scheme's name leaves out the outer code."""
    cells = row.cells
    if cells.get("bits_per_slot"):
        return row.number("bits_per_slot")
    if cells.get("ebn0_db"):
        return 10 ** (min(row.number("snr_db") - row.number("ebn0_db"), 100) / 10)
    has_packets = cells.get("packets") or cells.get("packet_bytes")
    fec = cells.get("fec") or (None if has_packets else "none")
    if fec not in FECS or not (scheme := built_in_scheme(cells["scheme"])):
        return None  # the axes that need it say so
    length = row.count("packet_bytes") if cells.get("packet_bytes") else None
    return scheme.n_bits / scheme.n_slots * sent_rate(outer_code(fec), length, scheme.n_bits)


def _sample(row: Row, rate: str) -> Sample:
    cells, (_, error_column, total_column) = row.cells, RATES[rate]
    errors, total = row.count(error_column), row.count(total_column)
    if not errors <= total > 0:
        raise ValueError(f"{row.where}: {errors} {error_column} in {total} {total_column}")
    is_weighted = cells.get("method", "").lower() == IMPORTANCE
    sample = _weighted(row, rate, errors) if is_weighted else _counted(row, rate, errors, total)
    payload = bits_per_slot(row)
    if payload and cells.get("packet_bytes"):
        payload *= 1 - CRC_BITS / (8 * row.count("packet_bytes") + CRC_BITS)
    by_group = groups_of(row)[GROUPED.index(rate)]
    trials = next((row.count(name) for name in ("packets", "blocks") if cells.get(name)), 0)
    # The groups know nothing of counts that were edited, nor of searches that were cut short.
    is_whole = abs(by_group.sum() - sample.rate * total) <= (0.01 if is_weighted else 1e-9) * (
        sample.rate * total
    )
    is_grouped = is_whole and trials and not has_doubts(row)
    return sample._replace(
        payload=payload,
        erring_matrices=row.count("erring_matrices") if cells.get("erring_matrices") else None,
        groups=(tuple(by_group), tuple(group_sizes(trials))) if is_grouped else (),
    )


def _counted(row: Row, rate: str, errors: int, total: int) -> Sample:
    cells = row.cells
    timed = cells.get("decode_seconds") and cells.get("blocks")
    seconds = row.number("decode_seconds") / max(row.count("blocks"), 1) if timed else None
    low, high = interval(errors, total, total, errors)
    if cells.get(f"{rate}_low") and cells.get(f"{rate}_high"):
        # The file's interval allows for bursts of errors, slow fades and searches that were cut
        # short. But a spreadsheet may have rounded it, and only the last can reach down to 0.
        stated = row.number(f"{rate}_low")
        if stated > 0 or cells.get("over_budget", "") not in ("", "0"):
            low = min(max(stated, 0), low)
        high = max(row.number(f"{rate}_high"), high)
    nodes = row.number("nodes_mean") if cells.get("nodes_mean") else None
    return Sample(row.number("snr_db"), errors / total, low, high, seconds, nodes=nodes)


def _weighted(row: Row, rate: str, errors: int) -> Sample:
    """Its counts and its times are of draws that favour errors, so only its rates mean anything."""
    names = (rate, f"{rate}_low", f"{rate}_high")
    if not all(row.cells.get(name) for name in names):
        raise ValueError(f"{row.where}: importance sampling needs the columns {', '.join(names)}")
    value, low, high = map(row.number, names)
    if not 0 <= low <= value <= high > 0 or (errors and not value):
        raise ValueError(f"{row.where}: {rate} and its interval were rounded away or edited")
    is_trusted = not row.cells.get("trusted") or row.count("trusted") > 0
    return Sample(row.number("snr_db"), value, low, high, trusted=is_trusted)
