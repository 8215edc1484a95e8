"""`stbc.measure`."""

import logging
import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from .._util.checks import real_number, whole_number
from .._util.interrupts import interrupt_postponed
from .._util.signatures import with_keywords
from ..io.outputs import guarding_files
from ..io.recordings.iq import Paths, Recording
from ..link.playback import play_link
from ..link.radios import Address, open_radios
from ..link.setup import SETTINGS, Say, Setup
from ..link.side_outputs import SideOutputs, claim_recording
from ..phy import Receiver
from ..phy.fallback import DEFAULT_ITERATIONS
from ..phy.receiver import OfflineReceiver
from ..schemes.base import usual_rx
from .earlier import Earlier
from .ending import ErrorGoal
from .receivers import make_receivers
from .result import Measurement, Result
from .run import Run, Sending
from .schedule import choose_schedule
from .scoring import Score
from .timeline import Timeline

_log = logging.getLogger(__name__)


@guarding_files()
@with_keywords(dict.fromkeys(SETTINGS))
def measure(
    scheme: Any = None,
    detector: Any = None,
    *,
    tx_usrp: str | Sequence[str] | None = None,
    rx_usrp: str | None = None,
    tx_soapy: str | None = None,
    rx_soapy: str | None = None,
    iq: Paths | None = None,
    levels: Any = None,
    packets: int | None = None,
    errors: int | None = None,
    packet_bytes: int | None = None,
    fec: Any = None,
    air_format: int | None = None,
    midamble: int | None = None,
    taper: int | None = None,
    iterations: int = DEFAULT_ITERATIONS,
    seed: int | None = None,
    fading: Any = None,
    rx: int | None = None,
    output: "str | os.PathLike[str] | None" = None,
    append: bool = False,
    record: "str | os.PathLike[str] | None" = None,
    seconds: float | None = None,
    say: Say | None = None,
    **settings: Any,
) -> Measurement:
    """Measures error rates over the air, as `stbc measure` does; returns a dictionary per point.

    Give both radios; or one on each of two machines, with the same arguments; or score a recording
    again with `iq`. What is None comes from that recording, or else has its default. Ctrl-C ends
    the run and keeps its counts.

    Args:
        scheme, detector: one or several, as for `stbc.simulate`. By default the detector is `ml`
            for uncoded packets and `auto` for coded ones.
        tx_usrp, rx_usrp: device addresses, which may be the same. `tx_usrp` may be a list of two.
        tx_soapy, rx_soapy: the arguments of a SoapySDR radio, in place of either.
        iq: a recording, as `stbc.io.read_iq` takes it.
        levels: transmit levels in dB up to 0, as numbers or like `-20:4:0`. By default 0.
        packets, packet_bytes: for each point; by default 200 of 500 bytes.
        errors: ends the run with the first cycle at which every point has so many packet errors.
            `packets` is then the cap, which by default makes 100,000 in all.
        fec: one or several, as `stbc.outer_code` takes them; by default none.
        air_format, midamble, taper: as `stbc.phy.Transmitter` takes them. The midamble of two
            radios is 32 by default, which their receiver need not be told.
        iterations: as `stbc.phy.Receiver` takes them.
        seed: of the payloads and the emulated fading; by default 0, or with `append` the first
            whose fades are new.
        fading: a channel of `stbc.simulate`, for the transmitter to emulate.
        rx: receive antennas; by default as many as the schemes need, and 2 if there are.
        output, record: a CSV file, with the channels beside it; and a SigMF recording.
        append: adds to the measurement in `output`, whose errors count towards `errors`.
        seconds: of signal, after which to stop. An end that only transmits ends its cycle first.
        say: takes each line of progress; by default they are logged at `INFO`.
        frequency, rate, lo_offset, clock_source, time_source: as for `stbc.radio.open_usrp`.
        tx_gain, rx_gain, tx_antenna, rx_antenna, tx_subdev, rx_subdev: likewise.
        tx_clock_source, tx_time_source, rx_clock_source, rx_time_source: for one end alone.
        fft_size, prefix: as `stbc.phy.Transmitter` takes them.

    Returns:
        A list of rows like those of `stbc.simulate`, with `level_db`, `independent_fades` and the
        packets that were left out. With `append` they are all rows of the file. An end that only
        transmits has none. The list's `complete` says whether all cycles were heard, or enough for
        `errors`; or at such an end, sent without trouble. Its `sent` and `total` count packets.

    Example:
        >>> radios = dict(tx_usrp="type=stbc_sim", rx_usrp="type=stbc_sim", frequency=2.45e9)
        >>> rows = stbc.measure("golden", levels=[-6, 0], packets=20, **radios)
        >>> [(row["level_db"], row["packets"]) for row in rows]
        [(-6.0, 20), (0.0, 20)]
    """
    say = say or _log.info
    tx_end, rx_end = Address.of("tx-", tx_usrp, tx_soapy), Address.of("rx-", rx_usrp, rx_soapy)
    if (iq is None) == (tx_end is None and rx_end is None):
        raise ValueError("give --tx-usrp, --rx-usrp or both, or their --soapy twins; or else --iq")
    receives = iq is not None or rx_end is not None
    if not receives and (output or record or append):
        raise ValueError("only the receiving end takes -o, --append and --record")
    if append and output is None:
        raise ValueError("append needs the output to add to")
    errors = None if errors is None else whole_number("errors", errors, 1, 10**9)
    seconds = None if seconds is None else real_number("seconds", seconds, 0)
    csv, sigmf = (None if path is None else Path(path) for path in (output, record))
    recording = None if iq is None else Recording.named(iq, rx)
    playback, setup = (
        play_link(recording, settings) if recording else (None, Setup.of(settings, True))
    )
    notes = recording.settings if recording else {}
    earlier = (result := Result(csv, bool(append))).earlier
    claim_recording(sigmf)

    given = {"scheme": scheme, "levels": levels, "packets": packets, "packet_bytes": packet_bytes}
    given |= {"fec": fec, "fading": fading}
    given |= {"seed": earlier.next_seed if seed is None and tx_end else seed}
    given |= {"air_format": air_format, "midamble": midamble, "taper": taper}
    schedule, emulated = choose_schedule(given, notes.get("plan"))
    if errors and packets is None and "plan" not in notes:
        schedule = schedule.with_usual_cap()
    waveform = schedule.waveform(sample_rate=setup.rate, **setup.grid)
    if midamble is None and tx_end and len(tx_end.radios) > 1:
        waveform = waveform.for_two_radios()
    timeline = Timeline(schedule, waveform, notes.get("sender"))

    takes_fewer = rx is None and emulated is None and usual_rx(*schedule.schemes) == 2
    if rx is None:
        rx = recording.channels if recording else usual_rx(*schedule.schemes)
    if takes_fewer and earlier.rows and recording is None:
        rx, takes_fewer = min(rx, earlier.setting("n_rx")), False
    kind = Receiver if recording is None else OfflineReceiver
    receivers_for = partial(make_receivers, kind, timeline, detector, iterations)
    scored = receivers_for(rx) if receives else []
    if earlier.rows:
        _require_fit(earlier, timeline, scored, tx_end is not None, recording is not None)
    sending = Sending.of(schedule, waveform, emulated, rx)
    sender = radio = None
    if recording is None:
        ports, wanted = sending.ports, None if takes_fewer else rx
        sender, radio = open_radios(tx_end, ports, rx_end, wanted, setup, say)
    if radio is not None and radio.channels("rx") < rx:
        scored = receivers_for(rx := radio.channels("rx"))

    scores, plan = [score for _, score in scored], schedule.fields()
    goal = ErrorGoal(errors, scores, earlier) if errors and receives else None
    # The recording stays open until the results are saved, which may need its room.
    with SideOutputs(csv) as sides:
        # The plan and the sender's note are completed later, but before the recorder ends.
        sides.record(sigmf, rx, setup, radio, **setup.grid, plan=plan, sender=timeline.sender)
        run = Run(timeline, setup, sides, scored, goal, seconds)
        if playback is None:
            say(f"stbc: {'at most ' * bool(errors)}{schedule.total} packets in all; Ctrl-C stops")
            run.on_air(sending, sender, radio, rx)
        else:
            run.play(playback)
        with interrupt_postponed():
            plan |= run.stop(notes.get("plan"))
            cycles = plan["packets"] - plan.get("missed", 0)
            rows = (
                result.conclude(scores, sides, cycles, errors, recording is not None)
                if receives
                else Measurement()
            )
    if run.failure is not None:
        raise run.failure
    rows.sent, rows.total = run.sent, plan["packets"] * schedule.cycle
    if not receives:
        rows.complete = run.was_undisturbed and rows.sent == rows.total
    rows.complete &= not sides.failed
    return rows


def _require_fit(
    earlier: Earlier,
    timeline: Timeline,
    scored: Sequence[tuple[Receiver, Score]],
    sends: bool,
    is_recording: bool,
) -> None:
    """Fails unless the run can be added to the earlier ones."""
    # Two radios elsewhere will choose their midamble again.
    if not sends and earlier.setting("midamble") == timeline.waveform.for_two_radios().midamble:
        timeline.expect_two_radios()
    rows = [row for _, score in scored for row in score.blank_rows().values()]
    earlier.require_alike(rows)
    if is_recording:
        earlier.require_uncounted(rows)
    else:
        earlier.require_new_seed(timeline.schedule.seed)
