"""From a header to a detector, and from a demodulated payload to bytes."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .. import _kernels, schemes
from ..detectors import Detection, Detector
from ..detectors.parse import from_recipe
from ..detectors.recipe import LIVE_BUDGET, Recipe
from .header import Header, SchemeFields, scheme_string
from .payload import Layout
from .report import Report

# An LLR this large is as good as certain to the outer code, and a low limit prunes the search.
_LIVE_CLIP = 12.0


@dataclass
class Decoder:
    """Decodes the payloads of one scheme."""

    detector: Detector
    name: str
    fallback_reason: str = ""
    _units: np.ndarray | None = None

    def decode(
        self, batch: _kernels.Batch, header: Header, layout: Layout, report: Report
    ) -> Report:
        """Fills in the rest of `report`, and returns it."""
        if header.fec and not self.detector._why_not_soft:
            cells, nodes, over_budget = self.detector._soft(batch)
        else:
            found = self.detector._detect(batch, self._units)
            self._note(found, report)
            nodes, over_budget = found.nodes, found.over_budget
            cells = found.bits - np.float32(0.5) if header.fec else found.bits
        report.payload, intact = layout.unpack(cells, header.sequence)
        report.status = "ok" if intact else "bad_crc"
        report.detector, report.reason = self.name, self.fallback_reason
        report.blocks, report.nodes = len(nodes), int(nodes.sum())
        report._block_nodes = nodes
        report.over_budget = int(np.count_nonzero(over_budget))
        return report

    def _note(self, found: Detection, report: Report) -> None:
        recipe = self.detector._recipe
        if recipe.reduction:
            report.passes = float(found.passes.mean())
        if recipe.options.get("warm"):
            self._units = found.units
        if found.corrected is not None:
            report.corrected = int(np.maximum(found.corrected, 0).sum())
            report.failed = int(np.count_nonzero(found.corrected < 0))


class Decoders:
    """Makes a decoder for each scheme that headers name, and keeps the recent ones."""

    def __init__(self, detector: str, n_rx: int, user_codes: Iterable[str]) -> None:
        self._recipe = Recipe.parse(detector)
        self._n_rx = n_rx
        self._user_codes = frozenset(user_codes)
        self.for_fields = lru_cache(maxsize=64)(self._make)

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
