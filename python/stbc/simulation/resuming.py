"""Tells whether more trials may be added to a stored row."""

import math

from .._util.plug_ins import UNANSWERED
from ..detectors import Detector
from ..io.tables import Row
from ..results.rows import digests_of
from ..schemes.detector_spec import DetectorSpec, is_built_in
from .identity import Identities, scheme_digests
from .point import Setting

# Before format 5, a reduction also erred by rounding above these SNRs.
_ROUNDING_DB = {"lll": 42, "ar": 52, "mmse+lll": 55, "mmse+ar": 65}

# From this SNR on, an outer decoder also lost a V-BLAST stream that was far weaker than another.
_WEAK_STREAM_DB = 10


def outdated(row: Row) -> str:
    """What was wrong with the counts of a row from before format 5, or else nothing."""
    if not is_built_in(row.cells["detector"]):
        return ""
    spec = DetectorSpec.parse(row.cells["detector"])
    had_less = spec.claims_ml or (row.cells["packets"] and "budget" not in spec.options)
    if had_less and row.count("over_budget"):
        return "has searches that a smaller budget cut short"
    if row.number("snr_db") > _ROUNDING_DB.get("mmse+" * spec.mmse + str(spec.reduction), math.inf):
        return "has errors of rounding in its reduction"
    has_streams = row.cells["scheme"].startswith("vblast") and row.count("n_tx") > 1
    is_coded = has_streams and row.cells["fec"] not in ("", "none")
    if is_coded and row.count("packet_errors") and row.number("snr_db") >= _WEAK_STREAM_DB:
        return "has errors of rounding in its outer decoder"
    # On a flat channel the two receivers differ by less than a curve's usual interval.
    estimates = row.cells["known_channel"] == "0" and row.cells["channel"] != "rayleigh"
    if estimates and row.count("packet_errors"):
        return "was counted by a receiver with a noisier estimate of the channel"
    return ""


def parts_now(
    row: Row, setting: Setting, pairs: list[Detector], identities: Identities
) -> dict[str, str | None]:
    """Of the parts that the row names, those that this run has too."""
    parts: dict[str, str | None] = dict.fromkeys(("channel", "fec"))
    parts |= identities.shared(setting, row.count("n_tx"))
    same_scheme = [pair for pair in pairs if str(pair.scheme) == row.cells["scheme"]]
    if same_scheme:
        parts["scheme"] = scheme_digests(same_scheme[0].scheme).get("scheme")
    if pair := next((p for p in same_scheme + pairs if str(p) == row.cells["detector"]), None):
        parts["detector"] = digest = identities.of(setting, pair).get("detector")
        if digest and pair not in same_scheme:  # its answers are for one scheme, its text for all
            answers = digests_of(row).get("detector", "").partition(".")[2]
            parts["detector"] = f"{digest.partition('.')[0]}.{answers}"
    return parts


def changed_part(row: Row, wanted: dict[str, str | None]) -> str:
    """Or nothing. `wanted` has each column's digest, or None where the part is one of ours."""
    stored = digests_of(row)
    for column, digest in wanted.items():
        was, name = stored.get(column), f"{column} called {row.cells[column]}"
        # Before format 5 a code had only its fingerprint, with which its digest begins.
        if column == "scheme" and (digest or "").startswith(was or ""):
            continue
        if was and digest and "." not in was and column != "scheme":
            return f"is of a format that cannot show whether the {name} has changed"
        if UNANSWERED in f"{was}{digest}":
            return f"was counted with a {name}, which failed on the probe that identifies it"
        if was != digest:
            return (
                f"was counted with another {name}, or its source has changed since, or something "
                "that it reads, or it draws random numbers without a seed"
            )
    return ""
