"""Tells the C++ receiver what a header means, once for each kind of frame."""

from functools import cache, partial
from typing import Any

from .. import _kernels
from .._util.plug_ins import PlugInError
from ..fec import outer_code
from ..phy.fallback import DEFAULT_ITERATIONS, DetectorFallback, FallbackPlanner
from ..schemes import Scheme, scheme
from ..schemes.detector_spec import AUTO

_CODES = {(1, 0): "vblast_1", (1, 1): "alamouti", (2, 0): "vblast"}  # by streams and STBC
_ALPHABETS = {1: "bpsk", 2: "qam4", 4: "qam16", 6: "qam64"}

_scheme = cache(scheme)


def scheme_of(signal: _kernels.WifiSignal) -> Scheme:
    return _scheme(f"{_CODES[signal.streams, signal.stbc]}:{_ALPHABETS[signal.mode[0]]}")


class Resolver:
    def __init__(self, detector: Any, n_rx: int) -> None:
        self._n_rx = n_rx
        self._planner = FallbackPlanner(detector, DEFAULT_ITERATIONS, n_rx)
        self._fallback = cache(partial(_fallback, self._planner))

    def __call__(self, signal: _kernels.WifiSignal) -> _kernels.PacketKind:
        kind = _kernels.PacketKind()
        kind.reason = _why_unsupported(signal, self._n_rx)
        if kind.reason:
            return kind
        chosen, (_, numerator, denominator) = scheme_of(signal), signal.mode
        kind.scheme_name = str(chosen)
        kind.fec_name = f"{'ldpc:' * signal.ldpc}{numerator}/{denominator}"
        try:
            fallback = self._fallback(chosen, signal.streams)
        except PlugInError as error:
            kind.detector_name, kind.reason = str(self._planner.spec), str(error)
            return kind
        kind.serve(_kernels.wifi_plan(signal, chosen.modulation.encoder), fallback.stages)
        kind.detector_name, kind.reason = fallback.stages[0].name, fallback.reason
        return kind


def _fallback(planner: FallbackPlanner, chosen: Scheme, streams: int) -> DetectorFallback:
    fallback = planner(chosen, outer_code("1/2"))  # it counts only as being soft, as all are here
    if planner.spec != AUTO:
        return fallback
    linear, middle, best = fallback.stages
    if streams == 1:  # a linear filter is then ML, and a third try gains next to nothing
        return DetectorFallback([linear._replace(tries=2)])
    # Bits are interleaved only within a symbol, so the errors of `ep` would come back as priors.
    return DetectorFallback([linear, best._replace(tries=middle.tries + best.tries)])


def _why_unsupported(signal: _kernels.WifiSignal, n_rx: int) -> str:
    """What the air or the radio rules out comes before what this receiver lacks."""
    reasons = {
        "VHT (802.11ac)": signal.format == "VHT",
        "HE (802.11ax or later)": signal.format == "HE",
        "40 MHz": signal.forty_mhz,
        f"too few antennas for {signal.streams} streams": signal.streams > n_rx,
        "MCS above 15": signal.mcs > 15,
        "sounding, with no data": signal.length == 0,
        "STBC on more than two antennas": (signal.streams, signal.stbc) not in _CODES,
    }
    return next((reason for reason, holds in reasons.items() if holds), "")
