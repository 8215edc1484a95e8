import itertools
import logging
import os
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .. import schemes
from .._util.notices import Notices
from ..mac.endpoint import DEFAULT_TIMEOUT, Break
from ..mac.frames import BUNDLE_OVERHEAD, MAX_DATA_BYTES
from ..mac.key import Key
from ..mac.station import Station
from ..phy import Report
from ..phy.fallback import DEFAULT_ITERATIONS
from ..phy.receiver import Delivery
from .burst_source import BurstSource
from .messages import TX_TIME, from_pdu, to_pdu
from .packet_queue import DEFAULT_BYTES, PacketQueue
from .packet_receiver import packet_receiver

_POLL_MS = 1
_BUNDLE_BYTES = 1500


class packet_transceiver(gr.hier_block2):
    """One end of a two-way link. Each PDU reaches the other end once, and in order.

    The link is encrypted and authenticated. Both ends need the same key file.

    Streams in: one per receive antenna. Streams out: length-tagged bursts, one per transmit
    antenna, on another frequency. They are made in real time, so the block never ends by itself.

    Input `pdus`: 1 to 16,339 bytes each. Output `pdus`: those of the other end.
    Outputs `reports` and `constellation`: as from a packet receiver. Their `sequence` counts them.
    Output `command`: likewise. It moves only the receive frequency.

    PDUs that wait share a packet, up to 1,500 bytes, and one may travel in several bursts. So its
    `tx_time` is ignored, which is logged, and only `reports` have an `rx_time`.

    Args:
        n_tx, n_rx: antennas.
        sample_rate: the radio's, in Hz, which sets the bursts' timing.
        scheme, fec: `auto` chooses both from the channel that the other end reports, and the
            midambles too if `midamble` is None.
        key: the key's file, which is made if there is none. By default it is
            `$XDG_CONFIG_HOME/stbc/link.key`, or `~/.config/stbc/link.key`.
        open: no encryption, as amateur bands require. Anyone in range can then join.
        link: a name. Only ends that have the same one pair up.
        timeout: seconds of silence or without progress, after which the other end is given up.
            That is logged, its unconfirmed packets count as `lost`, and the block calls anew.
        queue_bytes: PDUs that may wait. Any more are dropped, counted and logged.
        detector, codes, iterations, threads, soapy_source: as for a packet receiver.
        length_tag, fft_size, prefix, air_format, midamble, taper: as for a packet transmitter.
    """

    def __init__(
        self,
        n_tx: int = 2,
        n_rx: int = 2,
        scheme: schemes.Scheme | str = "auto",
        fec: Any = "none",
        *,
        sample_rate: float = 1.25e6,
        key: str | Path = "",
        open: bool = False,
        link: str = "",
        timeout: float = DEFAULT_TIMEOUT,
        queue_bytes: int = DEFAULT_BYTES,
        length_tag: str = "packet_len",
        detector: Any = "auto",
        codes: Any = (),
        iterations: int = DEFAULT_ITERATIONS,
        threads: int = 1,
        fft_size: int = 64,
        prefix: int = 16,
        air_format: int | None = None,
        midamble: int | None = None,
        taper: int = 0,
        soapy_source: Any = None,
    ) -> None:
        if not isinstance(open, bool):
            raise TypeError(f"open must be True or False, got {open!r}")
        if not isinstance(key, str | os.PathLike):
            raise TypeError(f"key must name a file, got a {type(key).__name__}")
        if open and key:
            raise ValueError("give either a key or open=True")
        grid = {"fft_size": fft_size, "prefix": prefix}
        form = {"air_format": air_format, "midamble": midamble, "taper": taper, **grid}
        options = {"iterations": iterations, "threads": threads, "live_rate": sample_rate}
        options["soapy_source"] = soapy_source
        ear = _Ear(_Traffic(queue_bytes, timeout), n_rx, detector, codes, **options, **grid)
        session = {"key": None if open else Key.of(key), "link": link, "timeout": timeout}
        station = ear.join(n_tx, scheme, fec, sample_rate=sample_rate, **session, **form)
        inputs, outputs = (gr.io_signature(n, n, gr.sizeof_gr_complex) for n in (n_rx, n_tx))
        super().__init__("stbc_packet_transceiver", inputs, outputs)
        self._ear, self._station = ear, station
        source = StationSource(station, n_tx, length_tag)
        for port in range(n_rx):
            self.connect((self, port), (ear, port))
        for port in range(n_tx):
            self.connect((source, port), (self, port))
        self.message_port_register_hier_in("pdus")
        self.msg_connect(self, "pdus", ear, "outgoing")
        for name in "pdus", "reports", "constellation", "command":
            self.message_port_register_hier_out(name)
            self.msg_connect(ear, "incoming" if name == "pdus" else name, self, name)

    @property
    def counts(self) -> dict[str, int]:
        """A packet receiver's, and these.

        Of our PDUs: `refused`, `overflowed`, `sent`, `confirmed`, `lost`, and the `repeated`
        copies. One is `confirmed` once it has come out at the other end. Any other counts as `lost`
        when that end is given up, and while the flowgraph is stopped.

        Of the other end's: `delivered`, and `combined` from several copies. And dropped packets:
        `foreign` ones of other links and sessions, and those `rejected` as forged or replayed.
        """
        return self._ear.counts | self._station.counts

    @property
    def mode(self) -> str | None:
        """The scheme and outer code of the latest data; None while there is no other end."""
        return None if self._station.endpoint.peer is None else str(self._station.rates.latest)


class StationSource(BurstSource):
    """Asks a station for bursts every millisecond, until its link has ended."""

    def __init__(self, station: Station, n_ports: int, length_tag: str) -> None:
        super().__init__("station", n_ports, length_tag)
        self.set_blkd_input_timer_value(_POLL_MS)
        self._station, self._statement.repeats = station, True

    def _next_burst(self) -> np.ndarray | None:
        try:
            burst = self._station.next_burst(now := time.monotonic())
        except ValueError as error:  # a plug-in's; the packet counts as lost, and is repeated
            self._notices.warn(f"could not make a burst: {error}")
            return None
        self._ends_when_idle = self._station.endpoint.has_ended(now)
        return burst


class _Traffic:
    """The station's client."""

    def __init__(self, queue_bytes: int, timeout: float) -> None:
        self.queue, self._timeout = PacketQueue(queue_bytes), timeout
        self.delivered: list[bytes] = []
        self.bundle_bytes = 0
        self.counts = {"refused": 0, "overflowed": 0, "lost": 0}
        self._notices = Notices(logging.getLogger("gnuradio.stbc.packet_transceiver"))

    def take(self) -> list[bytes]:
        payloads: list[bytes] = []
        room = self.bundle_bytes
        while entry := self.queue.take():
            room -= len(entry[0]) + BUNDLE_OVERHEAD
            if payloads and room < 0:
                self.queue.put_back(entry)
                break
            payloads.append(entry[0])
        return payloads

    def deliver(self, payload: bytes) -> None:
        self.delivered.append(payload)

    def on_break(self, why: Break, unconfirmed: list[bytes]) -> None:
        self.counts["lost"] += len(unconfirmed)
        lost = f"; {len(unconfirmed)} packets may not have arrived" * bool(unconfirmed)
        self._notices.warn(why.text("the other end", self._timeout) + lost)

    def drop(self, count: str, reason: object) -> None:
        self.counts[count] += 1
        self._notices.warn(f"dropped a packet: {reason}")


class _Ear(packet_receiver):
    """It takes the PDUs too, since a source would end as soon as their sender does."""

    def __init__(self, traffic: _Traffic, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._traffic, self._numbers = traffic, itertools.count()
        self._is_stopped = False
        self._tuner.is_patient = False  # the link has no pauses, and repeats what is lost
        self._add_input("outgoing", self._on_pdu)
        self._incoming_port = self._add_output("incoming")

    def join(self, *arguments: Any, **options: Any) -> Station:
        self._station = Station(self._traffic, self._receiver, *arguments, **options)
        with suppress(ValueError):  # a code of a very low rate has no room for a bundle
            self._station.require_fit(_BUNDLE_BYTES)
            self._traffic.bundle_bytes = _BUNDLE_BYTES
        return self._station

    @property
    def counts(self) -> dict[str, int]:
        counts = super().counts | self._traffic.counts
        return counts | {"lost": counts["lost"] + self._is_stopped * self._pending}

    @property
    def _pending(self) -> int:
        return len(self._traffic.queue) + len(self._station.endpoint.unconfirmed)

    def start(self) -> bool:
        self._is_stopped = False
        return super().start()

    def stop(self) -> bool:
        """What is pending stays, since unlocking a flowgraph stops it and starts it again."""
        result, self._is_stopped = super().stop(), True
        if pending := self._pending:
            self._notices.warn(f"stopped with {pending} packets that may not have arrived")
        return result

    def _on_pdu(self, message: Any) -> None:
        try:
            metadata, payload = from_pdu(message)
            if pmt.dict_has_key(metadata, TX_TIME):
                self._notices.warn("ignored a tx_time, as a two-way link times its own bursts")
            if not 1 <= len(payload) <= MAX_DATA_BYTES:
                raise ValueError(f"a PDU must have 1 to {MAX_DATA_BYTES} bytes, got {len(payload)}")
            self._station.require_fit(len(payload))
        except ValueError as error:
            self._traffic.drop("refused", error)
            return
        if reason := self._traffic.queue.add(payload):
            self._traffic.drop("overflowed", reason)

    def _take(self, briefly: bool) -> tuple[list[Report], list[Delivery]]:
        reports, deliveries = super()._take(briefly=False)
        for report in reports:
            self._station.hear(report, time.monotonic())
            if report.sequence is not None:  # a monitor would take repeats for other senders
                report.sequence = next(self._numbers)
        delivered, self._traffic.delivered = self._traffic.delivered, []
        self._send(self._incoming_port, [to_pdu({}, payload) for payload in delivered])
        return reports, deliveries
