"""Detector fallback: which detectors a receiver tries, and how often, while a CRC fails."""

from functools import lru_cache, partial
from typing import Any, NamedTuple

from .. import _kernels
from .._util.checks import whole_number
from .._util.plug_ins import PlugIn
from ..detectors import Detector
from ..detectors.base import require_antennas
from ..detectors.parse import parse_spec
from ..fec.base import OuterCode
from ..schemes import Scheme
from ..schemes.detector_spec import AUTO, LIVE_BUDGET, ML, DetectorSpec

DEFAULT_ITERATIONS = 4

# An LLR this large is as good as certain to the outer code, and a low limit prunes the search.
_LIVE_CLIP = 12.0


class DetectorStage(NamedTuple):
    kernel: _kernels.Detector
    tries: int
    name: str


class DetectorFallback(NamedTuple):
    stages: list[DetectorStage]
    reason: str = ""  # why it is not the detector that was asked for
    is_linear: bool = False


def checked_iterations(iterations: int) -> int:
    return whole_number("iterations", iterations, 1, 64)


class FallbackPlanner:
    """One receiver's detector fallback for each scheme and outer code."""

    def __init__(self, detector: Any, iterations: int, n_rx: int, bounded: bool = True) -> None:
        self.spec = parse_spec(detector)
        self._iterations = checked_iterations(iterations)
        self._chosen = lru_cache(maxsize=64)(partial(_chosen, self.spec, n_rx, bounded))

    def __call__(self, scheme: Scheme, fec: OuterCode) -> DetectorFallback:
        """Raises ValueError if no detector can serve."""
        chosen, modulation = self._chosen(scheme), scheme.modulation
        if fec.kernel is None:
            return chosen
        if self.spec == AUTO and (specs := modulation.auto_stages()):
            stages = [DetectorStage(modulation.detector(spec), 1, str(spec)) for spec in specs]
            chosen = DetectorFallback(stages)
        if not fec.kernel.is_soft or not chosen.stages[-1].kernel.takes_priors:
            return chosen
        # A first stage of several is there for easy packets, and is not worth repeating.
        once = chosen.stages[: len(chosen.stages) > 1]
        repeated = [stage._replace(tries=self._iterations) for stage in chosen.stages[len(once) :]]
        return chosen._replace(stages=once + repeated)


def _chosen(
    spec: DetectorSpec | PlugIn, n_rx: int, bounded: bool, scheme: Scheme
) -> DetectorFallback:
    if isinstance(spec, PlugIn):  # ml never stands in, or its results would pass for the user's
        return DetectorFallback([DetectorStage(Detector(scheme, spec).kernel, 1, spec.name)])
    spec, reason = ML if spec == AUTO else spec, ""
    try:
        detector = _for_packets(scheme, spec, bounded)
    except ValueError as error:
        spec, reason = ML, f"decoded with ml: {error}"
        detector = _for_packets(scheme, spec, bounded)
    require_antennas(detector, n_rx)
    kernel = _kernels.tracking_units(detector.kernel) if spec.is_warm else detector.kernel
    return DetectorFallback(
        [DetectorStage(kernel, 1, str(spec))], reason, spec.search in ("zf", "dfe")
    )


def _for_packets(scheme: Scheme, spec: DetectorSpec, bounded: bool) -> Detector:
    clip = {"clip": _LIVE_CLIP} if spec.search in ("ml", "sphere") else {}
    budget = {"budget": LIVE_BUDGET} if bounded else {}
    return Detector(scheme, spec.with_defaults(**budget, **clip))
