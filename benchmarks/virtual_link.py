"""Two stations on a simulated clock, with the real transmitter, channel and receiver between."""

import math
from collections import deque
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio.stbc.channels import Channel
from gnuradio.stbc.mac.endpoint import Break
from gnuradio.stbc.mac.key import Key
from gnuradio.stbc.mac.station import Station
from gnuradio.stbc.phy import LINK_POWER, Report
from gnuradio.stbc.phy.receiver import SteppedReceiver
from gnuradio.stbc.phy.transmitter import LEAST_GAP

RATE = 1.25e6
LEAD = 0.05  # from making a burst to sending it, as behind a USRP
STEP = 0.002
SETTINGS = {"signal_power": LINK_POWER, "sample_rate": RATE, "carrier_hz": 2.45e9}
KEY = Key(bytes(32), Path("key"))


class End:
    """Sends without end if it is `busy`. `channel` is that from here to the other end.

    Attributes:
        arrived: a hash of each packet of data, also if it waits for an earlier one.
        delivered: when each payload came out, in order.
    """

    def __init__(self, n_rx: int, busy: bool, channel: Channel, **choice: Any) -> None:
        self.receiver, self.channel = SteppedReceiver(n_rx), channel
        options = {"key": KEY, "seed": int(busy), "sample_rate": RATE}
        self.station = Station(self, self.receiver, channel.settings.n_tx, **choice, **options)
        self.arrived: set[int] = set()
        self.delivered: list[float] = []
        self._now = 0.0
        self._rng = np.random.default_rng(0) if busy else None
        self.breaks: list[Break] = []
        self._on_air: deque[tuple[float, np.ndarray]] = deque()
        self._sent_until = 0

    def take(self) -> list[bytes]:
        return [self._rng.bytes(1500)] if self._rng else []

    def deliver(self, payload: bytes) -> None:
        self.delivered.append(self._now)

    def on_break(self, why: Break, unconfirmed: list[bytes]) -> None:
        self.breaks.append(why)

    def send(self, now: float, other: "End") -> None:
        while (burst := self.station.next_burst(now)) is not None:
            idle = max(round((now + LEAD) * RATE) - self._sent_until, round(LEAST_GAP * RATE))
            samples = np.pad(burst, ((0, 0), (idle, 0)))
            self._sent_until += samples.shape[1]
            self._on_air.append((self._sent_until / RATE, samples))
        while self._on_air and self._on_air[0][0] <= now:
            for report in other.receiver.push(self.channel.process(self._on_air.popleft()[1])):
                other.hear(report, now)

    def hear(self, report: Report, now: float) -> None:
        self._now = now
        if report.ok and report.length > 1500:
            self.arrived.add(hash(report.payload))
        self.station.hear(report, now)


class VirtualLink:
    def __init__(
        self,
        scheme: str,
        fec: str = "none",
        midamble: int | None = None,
        *,
        n_tx: int = 2,
        n_rx: int = 2,
        **settings: Any,
    ) -> None:
        settings = SETTINGS | settings
        n_back = min(n_rx, 2)
        there = Channel(n_tx=n_tx, n_rx=n_rx, **settings)
        back = Channel(n_tx=n_back, n_rx=2, **settings | {"seed": 1000 + there.settings.seed})
        self.sender = End(2, True, there, scheme=scheme, fec=fec, midamble=midamble)
        self.receiver = End(n_rx, False, back, scheme="auto")
        self.now = 0.0

    def set_snr(self, snr_db: float, both_ways: bool = False) -> None:
        for end in (self.sender, self.receiver)[: 1 + both_ways]:
            end.channel.configure(snr_db=snr_db)

    def goodput(self, seconds: float) -> float:
        """Runs on for so long, and returns the Mbit/s that arrived meanwhile."""
        before, end = len(self.receiver.arrived), self.now + seconds
        while self.now < end:
            self.now += STEP
            self.sender.send(self.now, self.receiver)
            self.receiver.send(self.now, self.sender)
        return (len(self.receiver.arrived) - before) * 1500 * 8e-6 / seconds

    def stall(self, seconds: float) -> float:
        """Runs on for so long, and returns the time until data came out in order again.

        What comes within a round trip was sent before any news of a change, and does not count.
        """
        start = self.now
        self.goodput(seconds)
        later = [at for at in self.receiver.delivered if at > start + 2 * LEAD]
        return min(later, default=math.inf) - start
