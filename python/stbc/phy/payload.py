"""A packet's payload without OFDM, header or channel estimate, as papers simulate it."""

import numpy as np

from .. import _kernels
from ..fec.base import OuterCode
from ..schemes import Scheme
from .fallback import DetectorFallback
from .header import AIR_FORMAT
from .report import Report

_NO_BURST = {"start": 0, "snr_db": np.nan, "level_db": np.nan, "clipped": 0, "carrier_offset": 0}


class PayloadDecoder:
    """The link's receiver from the detector on, for one plan."""

    def __init__(self, plan: _kernels.PacketPlan, fallback: DetectorFallback) -> None:
        self._plan = plan
        self._kind = _kernels.PacketKind()
        self._kind.serve(plan, fallback.stages)
        self._detector = fallback.stages[0].name

    def decode(self, y: np.ndarray, h: np.ndarray, noise_var: float, sequence: int = 0) -> Report:
        """`h` may also have a matrix for each codeword. The report says nothing of a burst."""
        status, fields = _kernels.decode_payload(self._kind, y, h, noise_var, sequence)
        return Report(status=status, **_NO_BURST | {"detector": self._detector} | fields)


class BarePayload(PayloadDecoder):
    """Encodes and decodes as the link does: scrambler, CRC, outer code and interleaver.

    Attributes:
        blocks: of the scheme, in one payload.
    """

    def __init__(
        self, scheme: Scheme, fec: OuterCode, length: int, fallback: DetectorFallback
    ) -> None:
        header = _kernels.Header()
        header.version, header.length = AIR_FORMAT, length
        self._encoder = scheme.modulation.encoder
        super().__init__(_kernels.PacketPlan(header, self._encoder, fec.kernel), fallback)
        self.blocks = self._plan.blocks

    def encode(self, payload: bytes) -> np.ndarray:
        """The words, (blocks, n_tx, n_slots)."""
        return self._encoder.encode(self._plan.map(payload, 0))
