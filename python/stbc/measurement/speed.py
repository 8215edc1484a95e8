"""How fast this machine receives packets."""

import time
from typing import NamedTuple

import numpy as np

from ..channels import Channel
from ..detectors import detector as make_detector
from ..phy import LINK_POWER, Receiver, Transmitter
from ..schemes import Scheme
from ..schemes.base import usual_rx

_PACKET_BYTES = 1500
_DISTINCT_PACKETS = 400


class Speed(NamedTuple):
    samples_per_second: float  # on each antenna
    bits_per_second: float
    median_latency: float  # seconds to process one packet's samples
    tail_latency: float  # the 99.9th percentile
    packet_error_rate: float


def receiver_speed(scheme: Scheme, detector: str, snr_db: float, seconds: float) -> Speed:
    """One thread, with packets back to back on a three-tap Rayleigh channel."""
    n_rx = usual_rx(scheme)
    made = make_detector(scheme, detector)  # the receiver itself would fall back to ml
    transmitter = Transmitter(scheme.n_tx, scheme)
    receiver = Receiver(n_rx, made, [scheme])
    antennas = {"n_tx": scheme.n_tx, "n_rx": n_rx}
    channel = Channel(**antennas, snr_db=snr_db, signal_power=LINK_POWER, profile=[4, 2, 1])
    rng = np.random.default_rng(0)
    bursts: list[np.ndarray] = []
    latencies: list[float] = []
    spent = 0.0
    while spent < seconds or not latencies:
        if len(bursts) < _DISTINCT_PACKETS:
            channel.refade()
            bursts.append(channel.process(transmitter.burst(rng.bytes(_PACKET_BYTES))))
        started = time.perf_counter()
        receiver.push(bursts[len(latencies) % len(bursts)])
        latencies.append(time.perf_counter() - started)
        spent += latencies[-1]
    packets = len(latencies)
    median, tail = np.quantile(latencies, [0.5, 0.999])
    errors = 1 - receiver.counts["ok"] / packets
    return Speed(
        packets * bursts[0].shape[1] / spent,
        packets * 8 * _PACKET_BYTES / spent,
        median,
        tail,
        errors,
    )
