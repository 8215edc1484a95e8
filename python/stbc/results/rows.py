"""The columns of a result file. docs/experiments.md defines them."""

import io
import math
import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

from .. import schemes
from ..fec.base import OuterCode
from ..fec.outer import FECS, outer_code
from ..io.files import replacing
from ..io.tables import Row, TableWriter
from ..phy.waveform import Waveform
from ..schemes.parse import is_built_in_scheme
from .groups import GROUPED

FORMAT_VERSION = 5

PLAIN, IMPORTANCE = METHODS = ("plain", "importance")

LINK_COLUMNS = [*Waveform._fields, "known_channel"]

# The columns that each format added. They come last, so that the others keep their places.
ADDED_COLUMNS = {
    2: ["iterations", "fades"],
    3: [*LINK_COLUMNS, "sweep", "sweep_value"],
    4: ["method", "effective_errors", "trusted"],
    5: [
        "identity",
        "independent_fades",
        "packets_overflowed",
        "packets_late",
        "packets_hurried",
        "erring_matrices",
        "groups",
    ],
}

# The sweeps whose values are no numbers.
SWEPT_BY_NAME = ("channel", "fec")

CRC_BITS = 32

_TEXT = {"scheme", "detector", "channel", "fec", "version", "state", "sweep", "sweep_value"}
_TEXT |= {"method", "identity", "groups"}
_REAL = {"snr_db", "ebn0_db", "level_db", "bits_per_slot", "nodes_mean", "seconds"}
_REAL |= {"decode_seconds", *(r + end for r in GROUPED for end in ("", "_low", "_high"))}

COLUMNS = [
    "scheme",
    "detector",
    "snr_db",
    "blocks",
    "block_errors",
    "bits",
    "bit_errors",
    "bler",
    "bler_low",
    "bler_high",
    "ber",
    "ber_low",
    "ber_high",
    "packets",
    "packet_errors",
    "packets_lost",
    "per",
    "per_low",
    "per_high",
    "ebn0_db",
    "level_db",
    "bits_per_slot",
    "nodes_mean",
    "nodes_p999",
    "over_budget",
    "seconds",
    "decode_seconds",
    "n_tx",
    "n_rx",
    "channel",
    "packet_bytes",
    "fec",
    "seed",
    "version",
    "format",
    "state",
    *(name for names in ADDED_COLUMNS.values() for name in names),
]


def columns_of(version: int) -> list[str]:
    later = {name for added, names in ADDED_COLUMNS.items() if added > version for name in names}
    return [name for name in COLUMNS if name not in later]


def migrated(row: Row) -> Row:
    """A row of an earlier format as today's."""
    if not row.cells.get("format") or not 1 <= (version := row.count("format")) < FORMAT_VERSION:
        return row
    cells = row.cells | dict.fromkeys(set(COLUMNS) - set(columns_of(version)), "")
    fec = cells.get("fec", "")
    if version < 2:  # its receiver made one pass, and its packets used OFDM
        cells["iterations"] = "1" * (fec not in ("", "none"))
    if (
        version < 3
        and cells.get("packet_bytes")
        and not (cells.get("fades") or cells.get("level_db"))
    ):
        link = Waveform(air_format=2 if fec.startswith("ldpc") else 1)  # the only simulated one
        cells |= {
            name: f"{value:.0f}" for name, value in zip(LINK_COLUMNS, (*link, 0), strict=True)
        }
    if version < 4:
        cells["method"] = PLAIN
    if version < 5:
        cells |= _with_sent_rate(row)
        if words := cells.get("state", "").split():  # it held the identity, and no doubts
            cells["identity"] = words[0].partition("/")[2]
            cells["state"] = " ".join(["s", *words[1:6], "0 0 0 0", *words[6:]])
    return row._replace(cells=cells | {"format": str(FORMAT_VERSION)})


def _with_sent_rate(row: Row) -> dict[str, str]:
    """In place of the outer code's nominal rate."""
    cells = row.cells
    if not (cells.get("fec") in FECS and cells.get("packet_bytes") and cells.get("bits_per_slot")):
        return {}
    fec, scheme = outer_code(cells["fec"]), built_in_scheme(cells["scheme"])
    n_bits = scheme.n_bits if scheme else 1  # of a user's code, the padding is unknown
    rate = (
        row.number("bits_per_slot") / fec.rate * sent_rate(fec, row.count("packet_bytes"), n_bits)
    )
    ebn0_db = row.number("snr_db") - 10 * math.log10(rate) if rate > 0 else ""
    return {"bits_per_slot": str(rate), "ebn0_db": str(ebn0_db)}


def sent_rate(fec: OuterCode, packet_bytes: int | None, block_bits: int) -> float:
    """The payload and its CRC, over all bits of the blocks that they are sent in."""
    if not packet_bytes:
        return fec.rate
    message = 8 * packet_bytes + CRC_BITS
    coded = message if fec.kernel is None else fec.kernel.coded_bits(message)
    return message / (math.ceil(coded / block_bits) * block_bits)


@lru_cache(maxsize=32)
def built_in_scheme(name: str) -> schemes.Scheme | None:
    """A file never names a path, or code to run."""
    try:
        return schemes.scheme(name) if is_built_in_scheme(name) else None
    except ValueError:
        return None


def identity_cell(digests: Mapping[str, str]) -> str | None:
    return "/".join(f"{column}-{digest}" for column, digest in digests.items()) or None


def digests_of(row: Row) -> dict[str, str]:
    """What tells the user's parts from others of their names, by the columns that name them."""
    marks = filter(None, row.cells.get("identity", "").lower().split("/"))
    return dict(mark.partition("-")[::2] for mark in marks)


def has_doubts(row: Row) -> bool:
    """Whether exact searches were cut short, and their outcomes are open."""
    words = row.cells.get("state", "").lower().split()
    is_measured = words[:1] == ["runs"]  # it lists those in place of a tally
    return not is_measured and any(word != "0" for word in words[6:10])


def spoilt_fec(row: Row) -> str:
    """What to tell the user if a spreadsheet has taken the rate 1/2 for a date, or else nothing."""
    fec = row.cells.get("fec", "")
    if fec in FECS or not re.fullmatch(r"\d.*|\w{3,9}\.?[- ]\d+", fec):
        return ""
    return (
        f"{row.where}: fec is {fec!r}, which is what a spreadsheet makes of a rate such as 1/2; "
        "write the rate again, in a column of text"
    )


def sweep_value(row: Row) -> float | str | None:
    if not (key := row.cells.get("sweep", "").lower()):
        return None
    if "sweep_value" not in row.cells:
        raise ValueError(f"{row.where}: the column sweep_value is missing")
    return (
        row.cells["sweep_value"].lower()
        if key in SWEPT_BY_NAME
        else row.large_number("sweep_value")
    )


def as_written(row: Row) -> dict[str, Any]:
    """The row's values, with any decimal commas of a spreadsheet undone."""

    def value(name: str, cell: str) -> Any:
        if name in _TEXT or not cell:
            return cell or None
        if name == "sample_rate":
            return row.large_number(name)
        return row.number(name) if name in _REAL else row.count(name)

    values = {name: value(name, cell) for name, cell in row.cells.items()}
    return values | {"sweep_value": sweep_value(row)}


def write_rows(path: Path, rows: Iterable[dict[str, Any]]) -> None:
    """Replaces the file in one step, so that it is whole at every moment."""
    TableWriter(text := io.StringIO(), COLUMNS).write(rows)
    with replacing(path) as file:
        file.write(text.getvalue().encode())
