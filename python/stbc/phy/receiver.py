"""Sample streams to packets."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _kernels
from .._util.checks import as_streams, real_number, whole_number
from .._util.notices import Notices
from .fallback import DEFAULT_ITERATIONS, FallbackPlanner
from .grid import numerology
from .report import STATUSES, Observations, Report, silent_half
from .resolver import KnownCodes, Resolver

# A good packet's sequence number, scheme, SNR in dB, payload and start.
Delivery = tuple[int, str, float, bytes, int]

_LOST = ("bad_crc", "bad_header")
_NOISE = "too much noise"  # every link loses packets so, which is no cause for a warning


def count_invalid(
    kernel: _kernels.PacketReceiver, counts: dict[str, int], notices: Notices
) -> None:
    if (invalid := kernel.invalid_samples) > counts["invalid_samples"]:
        counts["invalid_samples"] = invalid
        notices.warn("samples that are NaN, infinite or above 1e12 were taken as zeros")


class Receiver:
    """Finds and decodes bursts, following each one's scheme. For one thread at a time.

    The reports depend neither on `threads` nor on how the samples are cut into calls. After Ctrl-C
    the receiver still works; the packets that it had not decoded are reported as `cut_short`.

    Args:
        n_rx: receive antennas.
        detector: as `stbc.detector` takes it. `auto` tries cheap LLRs first, and better ones while
            the CRC fails; without an outer code it is `ml`. Where a built-in one does not fit a
            packet's scheme, `ml` stands in and the report says so. Tree searches get
            `budget=20000` unless it says otherwise. If your own fails, the packet is `unsupported`
            and its `reason` says why.
        codes: your own codes to accept: space-time codes as basis files or `Code` objects,
            points as any scheme that has them, and outer codes as `outer_code` takes them.
        fft_size, prefix: the transmitter's.
        threads: how many decode packets, the caller's included; packets keep their order.
        first_sample: the index by which reports count the first sample.
        observations: gives each report the detector's input and its LLRs.
        iterations: the most times that a soft detector and a built-in outer code work on a packet,
            each learning from the other. 1 is a single pass.
        live_rate: the sample rate in Hz of a radio that cannot wait. The receiver then gives up on
            a packet early when it falls behind, so its reports depend on timing.

    Example:
        >>> burst = phy.Transmitter(2, "golden:qam16", "1/2").burst(b"hello")
        >>> air = channels.Channel(snr_db=25, signal_power=phy.LINK_POWER, profile="epa")
        >>> receiver = phy.Receiver(2)
        >>> (report,) = receiver.push(air.process(burst)) + receiver.finish()
        >>> report.status, report.scheme, report.payload
        ('ok', 'golden:qam16', b'hello')
    """

    _logs_why_packets_fail = True
    _is_bounded = True  # its samples may be live, or a stranger's

    def __init__(
        self,
        n_rx: int = 2,
        detector: Any = "auto",
        codes: Any = (),
        *,
        fft_size: int = 64,
        prefix: int = 16,
        threads: int = 1,
        first_sample: int = 0,
        observations: bool = False,
        iterations: int = DEFAULT_ITERATIONS,
        live_rate: float = 0,
    ) -> None:
        self.n_rx = whole_number("n_rx", n_rx, 1, _kernels.MAX_RX)
        self._grid = numerology(fft_size, prefix)
        self._codes = KnownCodes(codes)
        self._iterations = iterations
        self._kernel = _kernels.PacketReceiver(
            self._grid,
            self.n_rx,
            whole_number("threads", threads, 1, 256),
            bool(observations),
            whole_number("first_sample", first_sample, 0, 1 << 62),
            self._resolver(detector),
        )
        self._kernel.set_live(real_number("live_rate", live_rate, 0, 1e12))
        self._counts = dict.fromkeys(
            (*STATUSES, "blocks_over_budget", "invalid_samples", "hurried"), 0
        )
        self._notices = Notices(logging.getLogger(__name__))

    def configure(self, detector: Any) -> None:
        """Changes the `detector` from the next packet on. Any thread may call this."""
        self._kernel.set_resolver(self._resolver(detector))

    @property
    def counts(self) -> dict[str, int]:
        """Packets by status, and `blocks_over_budget`, zeroed `invalid_samples` and `hurried`."""
        return dict(self._counts)

    def push(self, samples: Sequence[ArrayLike] | np.ndarray, *, wait: bool = True) -> list[Report]:
        """Takes the next `samples`, (n_rx, any number); reports the packets that ended in them.

        Without `wait`, other threads may go on decoding the last few, which a later call returns.
        That keeps them busy however short the calls are.
        """
        self._kernel.push(as_streams(samples, self.n_rx), None)
        if wait:
            self._kernel.drain(None)
        return self._take()[0]

    def finish(self) -> list[Report]:
        """Returns what is still pending at the stream's end, or at a gap; `push` may follow."""
        self._kernel.flush(None)
        self._kernel.drain(None)
        return self._take()[0]

    def _resolver(self, detector: Any) -> Resolver:
        planner = FallbackPlanner(detector, self._iterations, self.n_rx, self._is_bounded)
        return Resolver(planner, self._codes, self._grid)

    def _take(self, briefly: bool = False) -> tuple[list[Report], list[Delivery]]:
        count_invalid(self._kernel, self._counts, self._notices)
        reports = []
        reported, deliveries = self._kernel.take(briefly)
        self._counts["ok"] += len(deliveries)
        for fields in reported:
            if "observations" in fields:
                fields["observations"] = Observations(**fields["observations"])
            reports.append(report := Report(**fields))
            if report.status == "bad_crc" and (half := silent_half(report)) is not None:
                report.reason = (
                    f"the {('first', 'second')[half]} half of the sender's antennas was silent; "
                    "check their cables, and whether their radio was late"
                )
            self._counts[report.status] += not report.ok
            self._counts["blocks_over_budget"] += report.over_budget or 0
            if report.hurried:
                self._counts["hurried"] += 1
                self._notices.warn(
                    "gave up early on a packet to keep up; try more threads or a lower rate"
                )
            is_usual = report.reason.startswith(_NOISE) or not self._logs_why_packets_fail
            if report.reason and not (is_usual and report.status in _LOST):
                self._notices.warn("dropped a packet: " * (report.payload is None) + report.reason)
        return reports, deliveries


class OfflineReceiver(Receiver):
    """For counting errors where no radio waits: searches have the budgets of `stbc.detector`."""

    _is_bounded = False


class SteppedReceiver(Receiver):
    """For a block, which drives the kernel itself so that no call takes long."""

    @property
    def kernel(self) -> _kernels.PacketReceiver:
        return self._kernel

    def take(self, briefly: bool) -> tuple[list[Report], list[Delivery]]:
        """With `briefly`, good packets get no report unless there is more to say of them."""
        return self._take(briefly)
