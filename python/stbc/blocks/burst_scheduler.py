from typing import Any

from gnuradio import blocks, gr

from .. import _kernels
from .._util.checks import whole_number
from ..devices.master_clock import settle_clock
from ..devices.profiles import profile_of
from .burst_timer import BurstTimer
from .pair_timer import PairTimer
from .usrp_pair import UsrpPair

_SINK_ITEMS = 1 << 15  # for each burst, the sink reads every tag that it is offered


class burst_scheduler(gr.hier_block2):
    """Length-tagged bursts in; the same with a `tx_time` tag out, for a `usrp_sink`.

    A burst leaves only once all of it is here. It follows the last one after the gap if there is
    time, or else is timed `lead` ahead. Nothing is timed further ahead than by the lead again,
    or by 50 ms if that is more, which holds the sender back. When the input ends, the flowgraph
    lives until the last burst is sent.

    A burst that has a `tx_time` keeps it, and its place in the order. It is dropped and counted as
    `late` if that time has passed, or if it would touch the burst before. One that is less than the
    lead ahead is still sent, and a wait of over 10 s is logged. A stop waits only for the bursts
    that the radio already holds, which takes up to twice the lead and 0.3 s.

    For a pair of radios from `open_usrp` it also sends the beacons, and corrects the second one.

    Input `async_msgs`: the sink's output of that name. Late bursts double the lead, up to 2 s, and
    it halves again after each second without any. Where that soon brings late bursts again, the
    next halving waits twice as long.

    Args:
        usrp: the sink, whose time and rate are read once the flowgraph runs. Its
            `max_noutput_items` is set. A B210 that would move in frequency is refused.
        n_ports: antennas.
        length_tag: the key of the tag on each burst's first sample.
        lead: in seconds. By default 0.05, or 0.005 for one radio behind a `packet_transceiver`.
        gap: seconds between bursts, and never less than 100 us. Unless it is 0, a
            `packet_transmitter` gives each packet a burst of its own.
        warm_up: seconds before the first burst.
    """

    def __init__(
        self,
        usrp: Any,
        n_ports: int = 2,
        *,
        lead: float | None = None,
        gap: float = 0,
        warm_up: float = 0.3,
        length_tag: str = "packet_len",
    ) -> None:
        if not hasattr(usrp, "get_time_now"):
            raise TypeError(f"usrp must be a usrp_sink, got {usrp!r}")
        n_ports = whole_number("n_ports", n_ports, 1, _kernels.MAX_TX)
        ports = gr.io_signature(n_ports, n_ports, gr.sizeof_gr_complex)
        super().__init__("stbc_burst_scheduler", ports, ports)
        is_pair = isinstance(usrp, UsrpPair)
        timer = PairTimer if is_pair else BurstTimer
        self._timer = timer(usrp, n_ports, lead, gap, warm_up, length_tag)
        for sink in self._timer.sinks:
            settle_clock(sink, profile_of(sink), sink.input_signature().max_streams())
            sink.set_max_noutput_items(_SINK_ITEMS)
        self.message_port_register_hier_in("async_msgs")
        self.msg_connect(self, "async_msgs", self._timer, "async_msgs")
        # After a call with no output, GNU Radio holds a block until the next one is outside its
        # work. A sink that waits for its device hardly ever is, so a copy stands in between.
        for port in range(n_ports):
            copy = blocks.copy(gr.sizeof_gr_complex)
            copy.set_min_output_buffer(0, self._timer.room)
            self.connect((self, port), (self._timer, port), copy, (self, port))

    @property
    def lead(self) -> float:
        """The lead time in use, in seconds."""
        return self._timer.lead

    @property
    def counts(self) -> dict[str, int]:
        """`bursts` timed, `stray_samples` dropped for want of a valid tag, and the sink's reports.

        Those are bursts `acknowledged` and `late`, `underflows` and `sequence_errors`, each counted
        once for all channels. `late` includes those that had missed their own time here already.
        A pair adds bursts `withheld` as its radios were apart, and `halved` as one failed.
        A packet transmitter's train counts as so many bursts as it has packets.
        """
        return self._timer.counts
