import itertools
import time
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from .._util.checks import real_number
from ..phy.header import SEQUENCE_MODULUS
from ..wifi import Frame
from ..wifi.frame import SAMPLE_RATE
from ..wifi.pcap import PcapWriter
from ..wifi.receiver import SteppedReceiver
from .messages import report_to_dict, to_pdu
from .pdu_receiver import PduReceiver
from .tagged_streams import PacketWriter

_IEEE_802_11 = 105  # pcap's link type for a bare frame


class wifi_receiver(PduReceiver):
    """One stream per antenna in, at 20 MS/s; 802.11 MAC frames out.

    Output `pdus`: each MPDU whose FCS holds, without it, and with the metadata of gr-ieee802-11's
    receiver, in its PMT types: `dlt`, which is 105; `frame bytes`, with the FCS; `snr` in dB;
    `nominal frequency` and `frequency offset` in Hz; `encoding`, 0 to 7 for 6 to 54 Mbit/s.
    `csi` is the first stream's gain to the first antenna on 52 subcarriers, interpolated at the
    pilots. An HT frame has `mcs`, `stbc`, `ldpc` and `short_gi` in place of `encoding`. A frame is
    passed on once up to 80 more samples have come; if a file ends sooner, its last frame reaches
    only `on_report`.
    Output `reports`: a dictionary for every frame, good or bad, with the fields of
    `stbc.wifi.Frame` but `mpdus`. Its `sequence` counts the preambles found, for a link monitor.
    Output `constellation`: as from a packet receiver, which also treats a radio's tags alike.
    An `rx_time` is that of the L-STF's first sample.

    Args:
        frequency: the carrier in Hz, for the metadata and the pcap; 0 if it is not known.
        pcap_output: adds an output with the bytes of a pcap file, whose radiotap headers name the
            MCS and its options. Its times are the host's. A slow reader holds the receiver back.
        on_report: called with each `Frame`, in the block's thread.
        n_rx, detector, threads, live: as for `stbc.wifi.Receiver`. A USRP's tags make it `live`.
        observations: likewise; they go only to `on_report`.

    Example:
        >>> graph, frames = gr.top_block(), []
        >>> transmitter = blocks.wifi_transmitter(2, mcs=3, stbc=True, ldpc=True)
        >>> channel = blocks.channel_model(2, 1, snr_db=25)
        >>> for port in range(2):
        ...     graph.connect((transmitter, port), (channel, port))
        >>> graph.connect(channel, blocks.wifi_receiver(1, on_report=frames.append))
        >>> transmitter.feed([b"an MPDU without its FCS"])
        >>> graph.run()
        >>> [(frame.scheme, frame.mpdus[0][:-4]) for frame in frames]
        [('alamouti:qam16', b'an MPDU without its FCS')]
    """

    def __init__(
        self,
        n_rx: int = 2,
        detector: Any = "auto",
        *,
        frequency: float = 0,
        pcap_output: bool = False,
        on_report: Callable[[Frame], object] | None = None,
        threads: int = 1,
        live: bool = False,
        observations: bool = False,
    ) -> None:
        receiver = SteppedReceiver(
            n_rx, detector, threads=threads, live=live, observations=observations
        )
        stream = PacketWriter("packet_len")
        super().__init__(
            "wifi_receiver", receiver, stream if pcap_output else None, on_report, observations
        )
        self._pcap = PcapWriter(lambda data: stream.add(data, {}), None) if pcap_output else None
        self._frames, self._times.rate = itertools.count(), SAMPLE_RATE
        self._statement.settings = {"detector": detector}
        self.configure(frequency=frequency)

    def configure(self, detector: Any = None, frequency: float | None = None) -> None:
        """Changes the `detector` or the `frequency` from the next frame on."""
        if detector is not None:
            super().configure(detector)
        if frequency is not None:
            self._frequency = real_number("frequency", frequency, 0, 1e12)

    def _publish(self) -> None:
        unread = self._receiver.counts["bad_header"]
        if not (frames := self._receiver.take()):
            return
        good = [frame for frame in frames if frame.mpdus]
        if self._pcap is not None:
            self._pcap.frequency = self._frequency
            for frame in good:
                self._pcap.write(frame, time.time_ns())
        if self._is_heard(self._pdu_port):
            self._send(self._pdu_port, [pdu for frame in good for pdu in self._pdus_of(frame)])
        if self._is_heard(self._report_port):
            numbers = ({"sequence": (unread + n) % SEQUENCE_MODULUS} for n in self._frames)
            fields = [vars(f) | next(numbers) | {"rx_time": self._time_of(f.start)} for f in frames]
            self._send(self._report_port, [*map(report_to_dict, fields)])
        self._announce(frames)

    def _pdus_of(self, frame: Frame) -> list[Any]:
        """The types are gr-ieee802-11's. Its `encoding` is a legacy rate, and 8 or more throws."""
        options = {name: getattr(frame, name) for name in ("mcs", "stbc", "ldpc", "short_gi")}
        metadata = (options if frame.ht else {"encoding": np.uint64(options["mcs"])}) | {
            "dlt": _IEEE_802_11,
            "rx_time": self._time_of(frame.start),
            "snr": frame.snr_db,
            "nominal frequency": self._frequency,
            "frequency offset": frame.carrier_offset * (self._live_rate or SAMPLE_RATE) / 64,
            "csi": None if frame.channel is None else _csi(frame.channel[:, 0, 0]),
        }
        return [to_pdu(metadata | {"frame bytes": np.uint64(len(m))}, m[:-4]) for m in frame.mpdus]


def _csi(gains: np.ndarray) -> np.ndarray:
    """From the data tones to the 52 of the L-LTF. A pilot's lies midway between its neighbours."""
    lower, upper = gains[_neighbours(len(gains))]
    # Their plain mean would shrink with the phase slope.
    phase = np.angle(lower) + np.angle(upper * lower.conj()) / 2
    return (abs(lower) + abs(upper)) / 2 * np.exp(1j * phase)


@cache
def _neighbours(count: int) -> np.ndarray:
    """Of each of those 52, the nearest data tone at or below it, and at or above it."""
    edge, wanted = count // 2 + 2, np.setdiff1d(range(-26, 27), [0])
    tones = np.setdiff1d(range(-edge, edge + 1), [-21, -7, 0, 7, 21])
    return np.array([tones.searchsorted(wanted, "right") - 1, tones.searchsorted(wanted)])
