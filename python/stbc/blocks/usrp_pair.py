"""Two USRPs that stand in for one `usrp_sink`."""

import zlib
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..devices.beacon_tracker import BeaconTracker
from .base import WORK_DONE, Block
from .sink_reports import SinkReport, stop_reports
from .time_tags import TimeTags

ORDINALS = "first", "second"

_REPORTS = pmt.intern("async_msgs")


class UsrpPair(gr.hier_block2):
    """The first sink takes the first ports. Times are its own, in the reports of both.

    Only a `burst_scheduler` can drive it, as it is that which keeps the two together.

    Args:
        source: the second radio's, for the beacons; None if the two share a reference and a time.

    Attributes:
        ports: those of each radio.
        tracker: None without beacons.
    """

    def __init__(self, sinks: Sequence[Any], source: Any) -> None:
        first, second = counts = [sink.input_signature().max_streams() for sink in sinks]
        inputs = gr.io_signature(first + second, first + second, gr.sizeof_gr_complex)
        super().__init__("stbc_usrp_pair", inputs, gr.io_signature(0, 0, 0))
        self.sinks, self._source = sinks, source
        self.ports = range(first), range(first, first + second)
        self.tracker, self._listener = None, None
        if source is not None:
            # Another pair's beacons must not pass for ours.
            seed = zlib.crc32(sinks[0].get_usrp_info(0)["mboard_serial"].encode())
            tuning = self.get_center_freq(), self.get_samp_rate()
            self.tracker = BeaconTracker(*tuning, counts, seed, lambda: _read_lag(sinks))
            self._listener = _Listener(second, self.tracker)
            for port in range(second):
                self.connect((source, port), (self._listener, port))
        self._relay = _Relay(sinks, first, self.tracker)
        self.message_port_register_hier_out("async_msgs")
        self.msg_connect(self._relay, "async_msgs", self, "async_msgs")
        for sink, ports, name in zip(sinks, self.ports, ORDINALS, strict=True):
            self.msg_connect(sink, "async_msgs", self._relay, name)
            for own, port in enumerate(ports):
                self.connect((self, port), (sink, own))

    def listen(self, is_on: bool) -> None:
        """The source would keep a flowgraph alive after its scheduler has ended."""
        if self._listener is not None:
            self._listener.is_on = is_on

    def fault(self) -> str | None:
        """Asks both radios whether they are still there, and on their reference."""
        for sink, name in zip(self.sinks, ORDINALS, strict=True):
            try:
                sink.get_time_now()
                has_lock = self.tracker is None and "ref_locked" in sink.get_mboard_sensor_names(0)
                if has_lock and not sink.get_mboard_sensor("ref_locked", 0).to_bool():
                    return f"the {name} radio has lost its reference; check its 10 MHz input"
            except RuntimeError:
                return f"the {name} radio does not answer; check its power and its cable"
        return None

    def get_time_now(self) -> Any:
        return self.sinks[0].get_time_now()

    def get_samp_rate(self) -> float:
        return self.sinks[0].get_samp_rate()

    def get_center_freq(self, channel: int = 0) -> float:
        sink, own = self._channel(channel)
        return sink.get_center_freq(own)

    def get_gain_range(self, channel: int = 0) -> Any:
        sink, own = self._channel(channel)
        return sink.get_gain_range(own)

    def get_gain(self, channel: int = 0) -> float:
        sink, own = self._channel(channel)
        return sink.get_gain(own)

    def set_gain(self, gain: float, channel: int = 0) -> None:
        sink, own = self._channel(channel)
        sink.set_gain(gain, own)

    def _channel(self, channel: int) -> tuple[Any, int]:
        radio = int(channel >= self.ports[1].start)
        return self.sinks[radio], channel - self.ports[radio].start


def _read_lag(sinks: Sequence[Any]) -> float:
    """Of a few readings, the one that the bus and the host delayed least."""
    readings = [(np.inf, 0.0)]
    with suppress(RuntimeError):  # the scheduler tells of a radio that is gone
        for _ in range(3):
            before, second, after = (sinks[i].get_time_now().get_real_secs() for i in (0, 1, 0))
            readings.append((after - before, second - (before + after) / 2))
    return min(readings)[1]


class _Listener(Block):
    def __init__(self, n_ports: int, tracker: BeaconTracker) -> None:
        super().__init__("usrp_pair", [np.complex64] * n_ports, [])
        self._tracker, self._times, self.is_on = tracker, TimeTags(self._notices), False

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if not self.is_on:
            return WORK_DONE
        count, position = min(map(len, inputs)), self._times.position
        for begin, end, _ in self._times.stretches(self, 0, count):
            if time := self._times.time_of(position + begin):
                self._tracker.hear(sum(time), [stream[begin:end] for stream in inputs])
        self.consume_each(count)
        return 0


class _Relay(Block):
    """Gives the second sink's reports the pair's channels and the first's time."""

    def __init__(self, sinks: Sequence[Any], channels: int, tracker: BeaconTracker | None) -> None:
        super().__init__("usrp_pair", [], [])
        self._sinks, self._channels, self._tracker = sinks, channels, tracker
        self._ports = (
            self._add_input("first", self._on_first),
            self._add_input("second", self._on_second),
        )
        self._add_output("async_msgs")

    def stop(self) -> bool:
        stop_reports(self._sinks, self, self._ports)
        return super().stop()

    def _on_first(self, message: Any) -> None:
        self.message_port_pub(_REPORTS, message)

    def _on_second(self, message: Any) -> None:
        if report := SinkReport.parse(message):
            time = sum(report.time or ())
            lag = self._tracker.second_time(time) - time if self._tracker else 0
            self.message_port_pub(_REPORTS, report.moved(message, self._channels, -lag))
