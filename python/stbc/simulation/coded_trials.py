"""Trials of coded packets without OFDM."""

import time
from collections.abc import Iterator

import numpy as np

from .._util.interrupts import check_interrupt
from ..detectors import Detector
from ..detectors.base import by_codeword
from ..phy.fallback import DetectorFallback, FallbackPlanner
from ..phy.payload import BarePayload
from ..phy.report import Report, require_working_plug_in
from .draws import FADING, as_known, draw_noise, draw_payload, propagate
from .point import Point, Setting

# A payload, the report of it unless it was lost, and the seconds of decoding.
Outcome = tuple[bytes, Report | None, float]


def fallback_of(setting: Setting, detector: Detector) -> DetectorFallback:
    planner = FallbackPlanner(detector, setting.iterations, setting.n_rx, bounded=False)
    return planner(detector.scheme, setting.fec)


def bare_payload(setting: Setting, detector: Detector, length: int) -> BarePayload:
    return BarePayload(detector.scheme, setting.fec, length, fallback_of(setting, detector))


def run_payloads(point: Point, numbers: range, length: int) -> Iterator[Outcome]:
    setting, scheme = point.setting, point.detector.scheme
    noise_var = 10 ** (-point.snr_db / 10)
    fades = (setting.fades or 1) * setting.channel.n_tones  # a packet's tones are consecutive draws
    coder = bare_payload(setting, point.detector, length)
    blocks, sizes = coder.blocks, (setting.n_rx, scheme.n_tx, scheme.n_slots)
    if "coherence" in setting.channel.options:  # every block fades anew
        fades = blocks
    fade_of = np.arange(blocks) * fades // blocks
    for number in numbers:
        check_interrupt()
        sent, first = draw_payload(setting, number, length), number * fades
        h = setting.channel.draw_blocks(setting.random(FADING), first, fades, *sizes)
        noise = draw_noise(point, number * blocks, blocks)
        y = propagate(h[fade_of], coder.encode(sent), noise)
        h = as_known(setting, h, first)

        started = time.perf_counter()
        h = h[fade_of] if blocks % fades else h
        if h.ndim == 4:
            y, h, _ = by_codeword(point.detector, y, h, np.zeros((1, 1, 1)))
        report = coder.decode(y, h, noise_var)
        seconds = time.perf_counter() - started

        require_working_plug_in(report)
        yield sent, report, seconds
