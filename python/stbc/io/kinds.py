"""Tells what an existing file holds, so that `outputs` can refuse to replace it."""

import mmap
import re
from collections.abc import Callable
from contextvars import Context
from enum import Enum
from functools import partial
from pathlib import Path

from .arrays.basis_file import is_exported
from .files import start_of
from .recordings.iq import holds_samples, is_sent
from .tables import has_columns

CHANNELS_SUFFIX = ".channels.npy"
LATEX_MARK = "% gr-stbc"


class Kind(Enum):
    RESULTS = "results"
    LOG = "a packet log"
    CHANNELS = "measured channels"
    FRAMES = "decoded Wi-Fi frames"
    SENT = "samples to send"
    CAPTURE = "a capture of samples"
    FIGURE = "a figure"
    BASIS = "an exported basis"
    GAPS = "a table of gaps"
    LATEX = "exported LaTeX"
    REPORT = "a report"
    OTHER = "a received file"


def _is_figure(path: Path) -> bool:
    """Matplotlib signs its files, which tells a figure from a photograph or a paper."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as data:
        signed = rb"(?s)\x89PNG.{,99}Software\0Matplotlib|<\?xml.{,2000}<dc:title>Matplotlib"
        if data[:4] == b"%PDF":
            return data.rfind(b"/Producer (Matplotlib") > 0 and data.rfind(b"/PTEX.") < 0
        return re.match(signed, data[:4096]) is not None


_TESTS: dict[Kind, Callable[[Path], bool]] = {
    Kind.RESULTS: lambda path: has_columns(path, ("scheme", "detector", "snr_db"), but="status"),
    Kind.LOG: lambda path: has_columns(path, ("status", "start", "snr_db")),
    Kind.CHANNELS: lambda path: path.name.endswith(CHANNELS_SUFFIX),
    Kind.SENT: is_sent,
    Kind.CAPTURE: holds_samples,
    Kind.FIGURE: _is_figure,
    Kind.BASIS: is_exported,
    Kind.GAPS: lambda path: bool(re.match(rb"label,\w+,gap_db,gap_low,gap_high\n", start_of(path))),
    Kind.LATEX: lambda path: start_of(path).startswith(LATEX_MARK.encode()),
    Kind.REPORT: lambda path: bool(re.match(rb"## .*\n\n\| (Claim|Rank) ", start_of(path))),
}

# A received file can be anything, but of these the run may have written an earlier copy.
_MAY_HAVE_BEEN_RECEIVED = (Kind.OTHER, Kind.FIGURE, Kind.BASIS, Kind.GAPS, Kind.LATEX, Kind.REPORT)


def kind_of(path: Path) -> Kind:
    if not path.stat().st_size:
        return Kind.OTHER
    apart = Context()  # looking at a file does not make it one of the run's inputs
    return next((kind for kind, test in _TESTS.items() if apart.run(test, path)), Kind.OTHER)


def has_kind(path: Path, kind: Kind) -> bool:
    """A file of zeros, such as an idle antenna's, passes for any."""
    with path.open("rb") as file:
        if not any(block.strip(b"\0") for block in iter(partial(file.read, 1 << 20), b"")):
            return True
    return kind_of(path) in (_MAY_HAVE_BEEN_RECEIVED if kind is Kind.OTHER else (kind,))
