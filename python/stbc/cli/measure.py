"""`stbc measure`."""

import logging
import math
import re
import sys
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click
import numpy as np

from ..channels.block_fading import BlockFading
from ..codes.code import USER_PREFIX
from ..experiments.plan import NO_FADING, Plan
from ..experiments.results import write_rows
from ..experiments.scoring import Score
from ..experiments.selection import number_list, pair_up
from ..io.files import check_output, replacing
from ..io.iq import Recording, split_paths
from ..io.sigmf_writer import sigmf_files
from ..phy import Receiver, Transmitter
from ..phy.grid import numerology
from ..phy.payload import layout_for
from . import ends, options
from .tables import print_rows

_PLANNED = ("scheme", "levels", "packets", "packet_bytes", "fec", "seed", "fading")

# Seconds of signal without a packet, after which the other end is taken to have finished.
_SILENCE, _SILENCE_IN_LAST_CYCLE = 10, 2


@click.command()
@click.option("--tx-usrp", metavar="ARGS", help="The transmitter's device address.")
@click.option("--rx-usrp", metavar="ARGS", help="The receiver's; it may be the same.")
@options.iq
@click.option("--scheme", multiple=True, help="CODE[:ALPHABET]; may repeat.")
@click.option("--levels", default="0", metavar="LIST", help="Transmit levels in dB, as -20:4:0.")
@click.option("--packets", default=200, help="For each scheme and level.")
@click.option("--packet-bytes", default=500)
@click.option("--fec", type=options.FEC, default="none", help="Outer code.")
@click.option("--seed", default=0)
@click.option(
    "--fading",
    default=NO_FADING,
    metavar="MODEL | FILE",
    help="Emulate this channel of `stbc sim` in the transmitter.",
)
@click.option("--detector", multiple=True, default=["ml"], help="May repeat.")
@click.option("--rx", "n_rx", type=int, help="Receive antennas.  [default: as needed, at least 2]")
@click.option("-o", "--output", type=options.PATH, help="CSV file; the channels go beside it.")
@options.record
@options.seconds
@options.radio("tx", "rx")
@options.numerology
def measure(
    tx_usrp: str | None,
    rx_usrp: str | None,
    iq: str | None,
    detector: tuple[str, ...],
    n_rx: int | None,
    output: Path | None,
    record: Path | None,
    seconds: float | None,
    fft_size: int,
    prefix: int,
    **settings: Any,
) -> None:
    """Measure error rates over the air.

    Give both USRPs; or one on each of two machines, with the same options, and start the receiver
    first; or score a recording again with --iq.
    """
    if (iq is None) == (tx_usrp is None and rx_usrp is None):
        raise click.UsageError("give --tx-usrp, --rx-usrp or both; or else --iq")
    receives = iq is not None or rx_usrp is not None
    if receives != (output is not None) or (record and not receives):
        raise click.UsageError("the receiving end needs -o, and only it takes -o and --record")
    grid: dict[str, Any] = {"fft_size": fft_size, "prefix": prefix}
    planned = {name: settings.pop(name) for name in _PLANNED}
    recording = None if iq is None else Recording(split_paths(iq), n_rx)
    if recording is not None:
        options.refuse_radio_options(settings)
        ends.adopt_from(recording, grid, settings)
    plan, fading = _make_plan(planned, recording, grid)
    if n_rx is None:
        n_rx = recording.channels if recording else max(s._usual_rx for s in plan.schemes)
    scored = _make_receivers(plan, detector, n_rx, grid) if receives else []
    _check_outputs(output, record, recording)

    ports = plan.widest.n_tx if fading is None else n_rx
    transmitter = Transmitter(plan.widest.n_tx, plan.widest, sample_rate=settings["rate"], **grid)
    if fading is not None:
        fading.require_antennas(ports, plan.widest.n_tx)
    sender = radio = None
    if recording is None:
        sender, radio = ends.open_radios(tx_usrp, ports, rx_usrp, n_rx, settings)

    counts: dict[str, int] = {}
    with ExitStack() as stack:
        notes = grid | {"plan": plan.fields()}
        recorder = ends.open_recorder(record, n_rx, settings, notes, radio) if record else None
        listener = stack.enter_context(ends.Listener([(r, s.add) for r, s in scored], recorder))
        stop = stack.enter_context(ends.interruption())
        if recording is not None:
            chunks = ends.until(stop, recording.chunks())
        else:
            bursts = plan.bursts(transmitter, fading, ports)
            chunks = stack.enter_context(ends.on_air(sender, bursts, radio, stop, counts))
            click.echo(f"stbc: {plan.total} packets in all; Ctrl-C stops", err=True)
        listens_only = radio is not None and sender is None
        ending = _Ending(plan, scored[0][1], listener, settings["rate"]) if listens_only else None
        listener.listen(
            chunks,
            lambda: ending is not None and ending.is_reached(),
            math.inf if seconds is None else seconds * settings["rate"],
        )

    troubled = ends.show_troubles(counts | {"overflows": listener.overflows})
    if output is None:
        click.echo(f"{counts['bursts']} of {plan.total} packets sent")
        sys.exit(int(troubled or stop.is_set()))
    _conclude(plan, [score for _, score in scored], output)


class _Ending:
    """Tells when the packets of a separate transmitter have ended."""

    def __init__(self, plan: Plan, score: Score, listener: ends.Listener, rate: float) -> None:
        self._plan, self._score, self._listener, self._rate = plan, score, listener, rate
        self._last, self._heard_at = -1, math.inf

    def is_reached(self) -> bool:
        score, now = self._score, self._listener.samples / self._rate
        if score.last != self._last:
            self._last, self._heard_at = score.last, now
        patience = _SILENCE_IN_LAST_CYCLE if score.in_last_cycle else _SILENCE
        return score.last == self._plan.total - 1 or now > self._heard_at + patience


def _make_plan(
    planned: dict[str, Any], recording: Recording | None, grid: dict[str, int]
) -> tuple[Plan, BlockFading | None]:
    fading = None
    if planned["fading"] != NO_FADING:
        fading = BlockFading.parse(planned["fading"], link=False)
        if "csi_error" in fading.options:
            raise ValueError("--fading takes no csi_error: the receiver estimates the channel")
        planned["fading"] = str(fading)
    planned["levels"] = number_list("levels", planned["levels"])
    stored = recording.settings.get("plan") if recording else None
    try:
        if stored is not None:
            planned |= {name: stored[name] for name in _PLANNED if not options.was_given(name)}
            names = [] if options.was_given("scheme") else planned["scheme"]
            if any(re.match(rf"{USER_PREFIX}|[^:]*[./\\]", name) for name in names):
                raise ValueError("the recording used a basis file; repeat its --scheme options")
        if not planned["scheme"]:
            raise click.UsageError("give at least one --scheme")
        plan = Plan.of(**planned)
    except (TypeError, LookupError, AttributeError) as error:
        raise ValueError(f"the recording's stbc:plan is damaged: {error}") from None
    for scheme in plan.schemes:
        layout_for(scheme, plan.packet_bytes, plan.fec, numerology(**grid))
    return plan, fading


def _make_receivers(
    plan: Plan, names: Iterable[str], n_rx: int, grid: dict[str, Any]
) -> list[tuple[Receiver, Score]]:
    pairs = pair_up(list(plan.schemes), list(names))
    for pair in pairs:
        pair._require_antennas(n_rx)
    # Where a detector does not fit, the receiver falls back to ml, but those rows are left out.
    logging.getLogger(Receiver.__module__).addFilter(lambda r: "with ml" not in r.getMessage())
    codes = [scheme.code for scheme in plan.schemes]
    return [
        (
            Receiver(n_rx, name, codes, **grid),
            Score(plan, [pair for pair in pairs if str(pair) == name], n_rx),
        )
        for name in dict.fromkeys(map(str, pairs))
    ]


def _channels_beside(output: Path) -> Path:
    return output.with_name(output.stem + ".channels.npy")


def _check_outputs(output: Path | None, record: Path | None, recording: Recording | None) -> None:
    paths = [] if output is None else [output, _channels_beside(output)]
    paths += [] if record is None else sigmf_files(record)
    options.refuse_overwriting(recording.files if recording else [], paths)
    options.refuse_existing(paths)
    for path in paths:
        check_output(path)


def _conclude(plan: Plan, scores: list[Score], output: Path) -> None:
    rows = [row for score in scores for row in score.rows()]
    first = scores[0]
    first.require_packets()
    if not rows:
        click.echo("stbc: no whole cycle of packets arrived; try `stbc doctor --usrp`", err=True)
        sys.exit(1)
    rows.sort(key=lambda row: (row["scheme"], row["detector"], row["level_db"]))
    write_rows(output, rows)
    if (channels := first.channels()) is not None:
        with replacing(_channels_beside(output)) as scratch, scratch.open("wb") as file:
            np.save(file, channels)
    print_rows(rows, ["level_db", "snr_db", "packets", "packets_lost", "per", "bler", "ber"])
    if first.foreign:
        click.echo(f"stbc: ignored {first.foreign} packets of some other transmission", err=True)
    if first.cycles < plan.packets:
        click.echo(f"stbc: only {first.cycles} of {plan.packets} cycles were heard", err=True)
        sys.exit(1)
