"""An endpoint between a packet transmitter and a packet receiver."""

import math
import threading
from functools import partial
from typing import Any

import numpy as np

from ..phy import Report
from ..phy.receiver import SteppedReceiver
from ..phy.train import TRAIN_SECONDS, TrainTransmitter
from ..phy.transmitter import LEAST_GAP
from ..phy.waveform import Waveform
from ..schemes import Scheme
from .endpoint import Client, Endpoint
from .frames import DATA_OVERHEAD, header_sequences, is_data_sequence
from .rates import feedback_on, rates_for

# Bursts are made this long before their turn: enough to bridge a stall of the host, and little
# enough that an acknowledgement does not wait behind them.
_HORIZON = 0.02

# The radio's clock is not ours. If we ran ahead of it, bursts would pile up without end.
_SLACK = 1.005


class Station:
    """Makes bursts no faster than a radio sends them. One thread may hear while another sends.

    Args:
        receiver: the one whose reports come to `hear`. It is told which packets to combine.
        options: `sample_rate` and other fields of a `Waveform`, and an `Endpoint`'s keywords.
            Unless `midamble` is a number, the scheme `auto` chooses it.

    Attributes:
        lock: to be held while the `endpoint` is used. The client is called with it held.
    """

    def __init__(
        self,
        client: Client,
        receiver: SteppedReceiver,
        n_tx: int,
        scheme: Scheme | str,
        fec: Any = "none",
        **options: Any,
    ) -> None:
        form = {name: options.pop(name) for name in Waveform._fields if name in options}
        self._rate = form["sample_rate"]
        self.rates = rates_for(n_tx, scheme, fec, form)
        self.waveform = Waveform.of(self.rates.modes[0].fec, **form)
        densest = self.rates.modes[0]
        form = self.waveform._replace(midamble=densest.midamble)._asdict()
        self._train = TrainTransmitter(n_tx, densest.scheme, densest.fec, **form)
        self.endpoint = Endpoint(client, self.rates, **options)
        self.lock = threading.RLock()
        self._receiver = receiver
        self._peer: int | None = None
        self._peer_data = range(0)
        self._free_at, self._longest = -math.inf, 0

    @property
    def counts(self) -> dict[str, int]:
        return self.endpoint.counts | {"combined": self._receiver.kernel.combined}

    def require_fit(self, length: int) -> None:
        """Raises ValueError if a payload of so many bytes would make too long a burst."""
        if length > self._longest:
            scheme, fec, midamble = self.rates.modes[0]
            self.waveform._replace(midamble=midamble).plan(scheme, fec, length + DATA_OVERHEAD)
            self._longest = length

    def hear(self, report: Report, now: float) -> None:
        """In the receiver's thread."""
        with self.lock:
            if report.ok:
                is_peers = self.endpoint.hear(report.payload or b"", now)
            elif is_peers := report.sequence is not None and report.sequence in self._peer_data:
                self.endpoint.acknowledge_soon()
            if not is_peers and report.sequence is not None and is_data_sequence(report.sequence):
                self.endpoint.hear_rival(now)
            if is_peers and report.channel is not None:
                self.endpoint.measure = partial(feedback_on, report)
            peer = self.endpoint.peer
        if peer != self._peer:
            self._peer = peer
            self._peer_data = range(0) if peer is None else header_sequences(peer, of_data=True)
            self._receiver.kernel.combine(self._peer_data.start, len(self._peer_data))

    def next_burst(self, now: float) -> np.ndarray | None:
        """The frames that are due, as a train. None if there are none, or it is too early."""
        if self._free_at > now + _HORIZON:
            return None
        train = self._train
        while train.length < TRAIN_SECONDS * self._rate:
            with self.lock:
                if (transmission := self.endpoint.next_transmission(now)) is None:
                    break
            payload, train.sequence, (scheme, fec, midamble) = transmission
            train.set_midamble(midamble)
            train.add(payload, scheme, fec)
        if not train.waiting:
            return None
        burst = train.take().samples
        seconds = burst.shape[1] / self._rate + LEAST_GAP
        self._free_at = max(self._free_at, now) + _SLACK * seconds
        return burst
