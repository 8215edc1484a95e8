"""The columns of a result file. docs/experiments.md defines them."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..io.files import replacing
from ..io.tables import Row, TableWriter

FORMAT_VERSION = 2

# Those that format 1 lacks. They come last, so that the others keep their places.
ADDED_COLUMNS = ["iterations", "fades"]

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
    *ADDED_COLUMNS,
]


def migrated(row: Row) -> Row:
    """A row of format 1 as today's. Its receiver made one pass, and its packets used OFDM."""
    if not row.cells.get("format") or row.count("format") != 1:
        return row
    is_coded = row.cells.get("fec", "") not in ("", "none")
    added = {"iterations": "1" * is_coded, "fades": "", "format": str(FORMAT_VERSION)}
    return Row(row.cells | added, row.where)


def write_rows(path: Path, rows: Iterable[dict[str, Any]]) -> None:
    """Replaces the file in one step, so that it is whole at every moment."""
    with replacing(path) as scratch, scratch.open("w", newline="") as file:
        TableWriter(file, COLUMNS).write(rows)
        file.flush()
        os.fsync(file.fileno())
