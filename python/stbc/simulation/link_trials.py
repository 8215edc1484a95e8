"""Trials of packets on the whole OFDM link."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..channels import Channel
from ..channels.stream import with_room
from ..phy import LINK_POWER, Transmitter
from ..phy.header import SEQUENCE_MODULUS
from ..phy.receiver import OfflineReceiver
from ..phy.report import require_working_plug_in
from ..phy.waveform import Waveform
from .coded_trials import Outcome, fallback_of
from .draws import FADING, draw_payload
from .known_channel import KnownChannelReceiver
from .point import Point, Setting


def link_channel(setting: Setting, n_tx: int, snr_db: float) -> dict[str, Any]:
    """The arguments of each packet's stream channel, but for its seed and any matrix."""
    waveform = setting.waveform or Waveform()
    if setting.channel.multipath is not None:
        setting.channel.multipath.require_fit(waveform.sample_rate, **waveform.grid)
    antennas = {"n_tx": n_tx, "n_rx": setting.n_rx, "sample_rate": waveform.sample_rate}
    return (
        setting.channel.link_settings() | antennas | {"snr_db": snr_db, "signal_power": LINK_POWER}
    )


class _QuietReceiver(OfflineReceiver):
    _logs_why_packets_fail = False  # here they are meant to


def run_packets(point: Point, numbers: range, length: int) -> Iterator[Outcome]:
    setting, scheme = point.setting, point.detector.scheme
    waveform, codes = setting.waveform or Waveform(), [scheme, setting.fec]
    transmitter = Transmitter(scheme.n_tx, scheme, setting.fec, **waveform._asdict())
    receiver = _QuietReceiver(
        setting.n_rx, point.detector, codes, iterations=setting.iterations, **waveform.grid
    )
    options = link_channel(setting, scheme.n_tx, point.snr_db)
    genie = None
    if setting.known_channel:
        fallback = fallback_of(setting, point.detector)
        genie = KnownChannelReceiver(waveform, waveform.plan(scheme, setting.fec, length), fallback)
    for number in numbers:
        sent = draw_payload(setting, number, length)
        transmitter.sequence = sequence = number % SEQUENCE_MODULUS
        burst = transmitter.burst(sent)
        fading = setting.random(FADING)
        if not setting.channel.is_model:
            options["matrix"] = setting.channel.replayed(fading, number, setting.n_rx, scheme.n_tx)
        channel = Channel(seed=int(fading.split(number).words(0, 1)[0]), **options)
        received = channel.process(with_room(burst, channel.settings))

        started = time.perf_counter()
        if genie:
            reports = [genie.receive(received, channel.settings, sequence)]
        else:
            # Silence up to a multiple of the scan's step keeps each packet apart from the last.
            silence = 4 * waveform.fft_size + -received.shape[1] % waveform.fft_size
            reports = receiver.push(np.pad(received, ((0, 0), (0, silence)))) + receiver.finish()
        seconds = time.perf_counter() - started

        for report in reports:
            require_working_plug_in(report)
        found = next((r for r in reports if r.payload and len(r.payload) == length), None)
        yield sent, found, seconds
