"""Algebraic space-time codes. This is the NumPy interface; `gnuradio.stbc.blocks` has the blocks.

The model throughout is Y = H X + W. Rows of X are antennas and columns are time slots. The mean
transmit power is 1 per slot, so with unit-variance H the SNR is 1 / noise_var. An LLR is
ln P(1)/P(0), so it is positive for a 1. Bad input raises `ValueError` or `TypeError`.

Attributes:
    __version__: the release, such as `0.1.0`.
"""

import os

from . import _kernels
from ._version import __version__
from .analysis.outage import outage
from .analysis.properties import analyse
from .analysis.union_bound import union_bound
from .codes import Code
from .detectors import Detection, Detector, detector
from .fec import outer_code
from .measurement import measure
from .results.gaps import compare
from .results.plotting import plot
from .schemes import Scheme, scheme
from .simulation import simulate

__all__ = [
    "Code",
    "Detection",
    "Detector",
    "Scheme",
    "__version__",
    "analyse",
    "compare",
    "detector",
    "measure",
    "outage",
    "outer_code",
    "plot",
    "scheme",
    "simulate",
    "union_bound",
]

if os.environ.get("STBC_INSTRUCTION_SET"):
    _kernels.use_instruction_set(os.environ["STBC_INSTRUCTION_SET"])
