"""A point's tally as a row of a result file, and back."""

import math
from collections import Counter
from itertools import islice, zip_longest
from typing import Any

import numpy as np

from .._version import __version__
from ..channels.deep_fades import PLAIN_SHARE
from ..io.tables import Row
from ..results.groups import groups_cell, groups_of
from ..results.intervals import WeightSum, interval
from ..results.rows import (
    COLUMNS,
    FORMAT_VERSION,
    IMPORTANCE,
    LINK_COLUMNS,
    identity_cell,
    sent_rate,
)
from .point import Point, Setting
from .tally import TRACED_ERRORS, Tally, Weights

COUNTS = ("blocks", "block_errors", "bits", "bit_errors", "over_budget")
_HIDDEN = ("trials", "trial_errors", "block_errors_squared", "bit_errors_squared", "nodes")
_DOUBTS = ("doubtful_errors", "doubtful_successes", "doubtful_bits", "doubtful_right_bits")


def shared_cells(setting: Setting) -> dict[str, Any]:
    link = setting.packet_bytes is not None
    waveform = (*setting.waveform, int(setting.known_channel)) if setting.waveform else ()
    return dict(zip_longest(LINK_COLUMNS, waveform)) | {
        "n_rx": setting.n_rx,
        "channel": str(setting.channel),
        "packet_bytes": setting.packet_bytes,
        "fec": setting.fec.name if link else None,
        "iterations": None if setting.fec.kernel is None else setting.iterations,
        "fades": setting.fades,
        "seed": setting.seed,
        "sweep": setting.sweep,
        "sweep_value": setting.sweep_value,
        "method": setting.method,
    }


def rates_of(point: Point, t: Tally) -> dict[str, tuple[float, float, float]]:
    """Each error rate, with the two ends of its interval."""
    by_trial = t.doubtful_errors, t.doubtful_successes
    by_bit = t.doubtful_bits, t.doubtful_right_bits
    if point.setting.method == IMPORTANCE:
        # Until the weights that were seen can be trusted, the next may be the largest there is.
        unseen = None if t.weights.is_trusted else 1 / PLAIN_SHARE
        weighted = {"bler": (t.weights.blocks, by_trial), "ber": (t.weights.bits, by_bit)}
        return {
            name: (
                min(1, sums.total / t.trials),
                *sums.interval(t.trials, unseen or sums.largest, *doubts),
            )
            for name, (sums, doubts) in weighted.items()
        }
    each = point.blocks_per_trial
    by_block = t.doubtful_errors * each, t.doubtful_successes * each
    counts = {
        "bler": (t.block_errors, t.blocks, t.trials, t.block_errors_squared, *by_block),
        "ber": (t.bit_errors, t.bits, t.trials, t.bit_errors_squared, *by_bit),
    }
    if point.setting.packet_bytes is not None:
        counts["per"] = (t.trial_errors, t.trials, t.trials, t.trial_errors, *by_trial)
    return {name: (c[0] / c[1], *interval(*c)) for name, c in counts.items() if c[1]}


def row_of(point: Point, t: Tally) -> dict[str, Any]:
    """docs/experiments.md defines the columns."""
    setting, scheme = point.setting, point.detector.scheme
    rate = (
        scheme.n_bits / scheme.n_slots * sent_rate(setting.fec, setting.packet_bytes, scheme.n_bits)
    )
    row: dict[str, Any] = dict.fromkeys(COLUMNS) | shared_cells(setting)
    row |= {"scheme": str(scheme), "detector": str(point.detector), "snr_db": point.snr_db}
    row |= {name: getattr(t, name) for name in COUNTS}
    if setting.packet_bytes is not None:
        row |= {"packets": t.trials, "packet_errors": t.trial_errors, "packets_lost": t.lost}
    for name, values in rates_of(point, t).items():
        row[name], row[f"{name}_low"], row[f"{name}_high"] = values
    hidden = [str(getattr(t, name)) for name in _HIDDEN]
    hidden += [f"{getattr(t, name):.17g}" for name in _DOUBTS]
    if setting.method == IMPORTANCE:
        row["effective_errors"] = round(t.weights.blocks.effective)
        row["trusted"] = int(t.weights.is_trusted)
        hidden += [repr(value) for sums in t.weights for value in sums]
    bins = [f"{b}:{n}" for b, n in sorted(t.node_bins.items())]
    bins += [f"@{matrix}:{n}" for matrix, n in sorted(Counter(t.matrices).items())]
    return row | {
        "ebn0_db": point.snr_db - 10 * math.log10(rate),
        "bits_per_slot": rate,
        "nodes_mean": t.nodes / t.node_bins.total() if t.node_bins else None,
        "nodes_p999": t.node_quantile(0.999),
        "seconds": round(t.seconds, 6),
        "decode_seconds": round(t.decode_seconds, 6),
        "n_tx": scheme.n_tx,
        "version": __version__,
        "format": FORMAT_VERSION,
        "state": " ".join(["s", *hidden, *bins]),
        "identity": identity_cell(point.digests),
        "erring_matrices": t.erring_matrices,
        "groups": groups_cell(t.groups),
    }


def tally_of(row: Row) -> Tally:
    try:
        words = row.cells["state"].split()[1:]
        hidden = dict(zip(_HIDDEN, map(int, words[: len(_HIDDEN)]), strict=True))
        words = words[len(_HIDDEN) :]
        doubts = dict(zip(_DOUBTS, _sums_of(words[: len(_DOUBTS)]).tolist(), strict=True))
        words, weights = words[len(_DOUBTS) :], Weights()
        if row.cells["method"] == IMPORTANCE:
            sums = _sums_of(words[:9]).reshape(3, 3).tolist()
            words, weights = words[9:], Weights(*(WeightSum(*values) for values in sums))
        found = {key: int(n) for key, n in (word.split(":") for word in words)}
        bins = Counter({int(key): n for key, n in found.items() if key[:1] != "@"})
        met = Counter({int(key[1:]): n for key, n in found.items() if key[:1] == "@"})
        if hidden["trials"] < 1 or row.count("blocks") % hidden["trials"]:
            raise ValueError
    except ValueError:
        raise ValueError(f"{row.where}: the counts were edited, so the run cannot resume") from None
    counts: dict[str, Any] = hidden | doubts | {name: row.count(name) for name in COUNTS}
    counts["lost"] = row.count("packets_lost") if row.cells["packets_lost"] else 0
    times = {name: row.number(name) for name in ("seconds", "decode_seconds")}
    counts |= {"groups": groups_of(row), "matrices": [*islice(met.elements(), TRACED_ERRORS)]}
    return Tally(**counts | times, node_bins=bins, weights=weights)


def _sums_of(words: list[str]) -> np.ndarray:
    sums = np.array(words, float)
    if not np.all((sums >= 0) & (sums < math.inf)):
        raise ValueError
    return sums
