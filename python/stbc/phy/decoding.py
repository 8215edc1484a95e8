"""From a header to a detector, and from demodulated payloads to bytes."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .. import _kernels, schemes
from ..detectors import Detection, Detector
from ..detectors.parse import from_recipe
from ..detectors.recipe import LIVE_BUDGET, Recipe
from .header import FORMAT_VERSION, Header, SchemeFields, scheme_string
from .payload import FECS, Layout, layout_for
from .report import Report
from .residual import residual_variance

# An LLR this large is as good as certain to the outer code, and a low limit prunes the search.
_LIVE_CLIP = 12.0

# A residual this far above the assumed noise is more than the channel estimate's own error.
_DISTORTED = 1.5


class Payloads(NamedTuple):
    """What a detector takes, with a row for each packet."""

    y: np.ndarray
    h: np.ndarray
    noise_var: np.ndarray

    def only(self, index: int) -> "Payloads":
        return Payloads(*(array[index : index + 1] for array in self))


@dataclass
class Decoder:
    """Decodes the payloads of one scheme."""

    detector: Detector
    name: str
    fallback_reason: str = ""
    _units: np.ndarray | None = None

    @property
    def chains_packets(self) -> bool:
        """Whether each packet starts from the last one's result."""
        return bool(self.detector._recipe.options.get("warm"))

    def decode(self, payloads: Payloads, layout: Layout, reports: list[Report]) -> list[Report]:
        """Fills in the rest of the reports on these payloads, and returns them."""
        cells = self._decode_once(payloads, layout, reports)
        if self._is_soft(layout):
            for index, report in enumerate(reports):
                if not report.ok:
                    self._retry(payloads.only(index), cells[index], layout, report)
        return reports

    def _is_soft(self, layout: Layout) -> bool:
        return layout.fec != "none" and not self.detector._why_not_soft

    def _retry(self, payload: Payloads, llr: np.ndarray, layout: Layout, report: Report) -> None:
        """The payload's peaks meet more distortion than the training's. Where that outweighs the
        noise, all LLRs reach the clip, and the outer code is left with hard decisions."""
        y, h, noise_var = payload
        bits = llr.reshape(layout.blocks, -1) > 0
        met = residual_variance(self.detector.scheme, y[0], h[0], bits)
        if np.isfinite(met).all() and np.any(met > _DISTORTED * noise_var):
            spent = report.nodes or 0
            self._decode_once(Payloads(y, h, np.maximum(noise_var, met)), layout, [report])
            report.nodes = spent + (report.nodes or 0)

    def _decode_once(self, payloads: Payloads, layout: Layout, reports: list[Report]) -> np.ndarray:
        """Returns each packet's bits or LLRs."""
        batch = _kernels.Batch(*(array.reshape(-1, *array.shape[2:]) for array in payloads))
        if self._is_soft(layout):
            cells, nodes, over_budget = self.detector._soft(batch)
        else:
            found = self.detector._detect(batch, self._units)
            self._note(found, reports)
            nodes, over_budget = found.nodes, found.over_budget
            cells = found.bits - np.float32(0.5) if layout.fec != "none" else found.bits
        cells, nodes = cells.reshape(len(reports), -1), nodes.reshape(len(reports), -1)
        unpacked = layout.unpack(cells, [report.sequence or 0 for report in reports])
        totals = np.add.reduce(nodes, axis=1).tolist()
        flagged = [0] * len(reports)
        if np.count_nonzero(over_budget):
            flagged = over_budget.reshape(nodes.shape).sum(axis=1).tolist()
        for report, (payload, intact), own, total, cut in zip(
            reports, unpacked, nodes, totals, flagged, strict=True
        ):
            report.status, report.reason = "ok" if intact else "bad_crc", self.fallback_reason
            report.payload, report.blocks, report.over_budget = payload, layout.blocks, cut
            report.nodes, report._block_nodes = total, own
        return cells

    def _note(self, found: Detection, reports: list[Report]) -> None:
        if self.detector._recipe.reduction:
            for report, passes in zip(reports, found.passes.reshape(len(reports), -1), strict=True):
                report.passes = float(passes.mean())
        if self.chains_packets:
            self._units = found.units
        if found.corrected is not None:
            for report, own in zip(reports, found.corrected.reshape(len(reports), -1), strict=True):
                report.corrected = int(np.maximum(own, 0).sum())
                report.failed = int(np.count_nonzero(own < 0))


class PacketKind(NamedTuple):
    """All that a header says besides the sequence number, and how to decode such a packet.

    One that cannot be served has a `reason`, and lacks some of the rest.
    """

    reason: str
    length: int | None = None
    scheme: str | None = None
    fec: str | None = None
    decoder: Decoder | None = None
    layout: Layout | None = None


class Decoders:
    """Makes a decoder for each scheme that headers name, and keeps the recent ones."""

    def __init__(
        self, detector: str, n_rx: int, user_codes: Iterable[str], grid: _kernels.Numerology
    ) -> None:
        self._recipe = Recipe.parse(detector)
        self._n_rx, self._grid = n_rx, grid
        self._user_codes = frozenset(user_codes)
        self._for_fields = lru_cache(maxsize=64)(self._make)
        self.kind_of = lru_cache(maxsize=32)(self._interpret)

    def _interpret(self, word: int) -> PacketKind:
        header = Header.from_word(word)
        if header.version != FORMAT_VERSION:
            return PacketKind(f"air format {header.version} is unknown to this version")
        fec = dict(enumerate(FECS)).get(header.fec)
        said = header.length, scheme_string(header.scheme), fec
        if fec is None:
            return PacketKind(f"outer code {header.fec} is unknown to this version", *said)
        try:
            decoder = self._for_fields(header.scheme)
            layout = layout_for(decoder.detector.scheme, header.length, fec, self._grid)
        except ValueError as error:
            return PacketKind(str(error), *said)
        return PacketKind("", *said, decoder, layout)

    def _make(self, fields: SchemeFields) -> Decoder:
        """Raises ValueError with the reason if the scheme cannot be served."""
        if fields.user_code and fields.user_code not in self._user_codes:
            raise ValueError(f"the basis file of {fields.user_code} was not given to the receiver")
        if (name := scheme_string(fields)) is None:
            raise ValueError(f"code {fields.code} or its alphabet is unknown to this version")
        scheme = schemes.scheme(name)
        if SchemeFields.of(scheme) != fields:
            raise ValueError(f"the header's fields do not agree with {scheme}")
        try:
            decoder = Decoder(self._live(scheme, self._recipe), str(self._recipe))
        except ValueError as error:
            decoder = Decoder(self._live(scheme, Recipe("ml")), "ml", f"decoded with ml: {error}")
        decoder.detector._require_antennas(self._n_rx)
        return decoder

    @staticmethod
    def _live(scheme: schemes.Scheme, recipe: Recipe) -> Detector:
        limits = {"budget": LIVE_BUDGET} | (
            {} if recipe.search == "kbest" else {"clip": _LIVE_CLIP}
        )
        return from_recipe(scheme, recipe.with_defaults(**limits))
