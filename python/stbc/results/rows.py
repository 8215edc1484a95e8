"""The columns of a result file. docs/experiments.md defines them."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..fec.outer import FECS
from ..io.files import replacing
from ..io.tables import Row, TableWriter
from ..phy.waveform import Waveform

FORMAT_VERSION = 5

PLAIN, IMPORTANCE = METHODS = ("plain", "importance")

LINK_COLUMNS = [*Waveform._fields, "known_channel"]

# The columns that each format added. They come last, so that the others keep their places.
ADDED_COLUMNS = {
    2: ["iterations", "fades"],
    3: [*LINK_COLUMNS, "sweep", "sweep_value"],
    4: ["method", "effective_errors", "trusted"],
    5: ["identity", "independent_fades", "packets_overflowed", "packets_late", "packets_hurried"],
}

# The sweeps whose values are no numbers.
SWEPT_BY_NAME = ("channel", "fec")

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
    return row._replace(cells=cells | {"format": str(FORMAT_VERSION)})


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


def write_rows(path: Path, rows: Iterable[dict[str, Any]]) -> None:
    """Replaces the file in one step, so that it is whole at every moment."""
    with replacing(path) as scratch, scratch.open("w", newline="") as file:
        TableWriter(file, COLUMNS).write(rows)
        file.flush()
        os.fsync(file.fileno())
