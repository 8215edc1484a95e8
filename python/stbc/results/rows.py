"""The columns of a result file. docs/experiments.md defines them."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..io.files import replacing
from .tables import TableWriter

FORMAT_VERSION = 1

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
]


def write_rows(path: Path, rows: Iterable[dict[str, Any]]) -> None:
    """Replaces the file in one step, so that it is whole at every moment."""
    with replacing(path) as scratch, scratch.open("w", newline="") as file:
        TableWriter(file, COLUMNS).write(rows)
        file.flush()
        os.fsync(file.fileno())
