"""Payloads of one kind, gathered so that a single call decodes them all."""

import numpy as np

from .decoding import Decoder, Payloads
from .payload import Layout
from .report import Report

_MOST_BYTES = 1 << 19  # to stay in the cache
_MOST_PACKETS = 32


class PayloadBatch:
    def __init__(self, decoder: Decoder, layout: Layout, n_rx: int) -> None:
        self._decoder, self._layout = decoder, layout
        n_tx, n_slots, _ = layout.shape
        fitting = _MOST_BYTES // (8 * layout.blocks * n_rx * n_slots)
        self._room = 1 if decoder.chains_packets else min(max(fitting, 1), _MOST_PACKETS)
        self.y = np.empty((self._room, layout.blocks, n_rx, n_slots), np.complex64)
        self.h = np.empty((self._room, layout.n_data, n_rx, n_tx), np.complex64)
        self.noise_var = np.empty((self._room, layout.n_data, n_rx), np.float32)
        self.reports: list[Report] = []

    def suits(self, decoder: Decoder, layout: Layout) -> bool:
        return self._decoder is decoder and self._layout is layout

    @property
    def is_full(self) -> bool:
        return len(self.reports) == self._room

    def decode(self) -> list[Report]:
        """Afterwards the batch is empty, and may be filled again."""
        reports, self.reports = self.reports, []
        y, h, noise_var = (array[: len(reports)] for array in (self.y, self.h, self.noise_var))
        for report, channel in zip(reports, h.copy(), strict=True):
            report.channel = channel
        return self._decoder.decode(Payloads(y, h, noise_var), self._layout, reports)
