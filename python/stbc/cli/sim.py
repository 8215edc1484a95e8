"""`stbc sim`."""

import sys
from pathlib import Path
from typing import Any

import click

from ..phy.waveform import Waveform
from ..results.gaps import Gaps
from ..results.reading import read_curves
from ..results.rows import IMPORTANCE, METHODS, PLAIN
from ..results.sources import read_sources
from ..simulation import simulate
from ..simulation.settings import DEFAULT_PACKET_BYTES
from . import options
from .tables import print_rows


@click.command()
@click.option("--scheme", multiple=True, required=True, help="CODE[:ALPHABET]; may repeat.")
@options.detectors
@options.number_list("--snr", required=True, help="In dB: 10,12,14 or START:STEP:STOP.")
@click.option(
    "--rx",
    type=int,
    help="Receive antennas.  [default: a channel file's, or as needed, at least 2]",
)
@click.option(
    "--errors",
    type=options.Count(),
    help="Block or packet errors that end a point.  [default: 200]",
)
@click.option("--max-blocks", type=options.Count(), default=10**7, help="Blocks that end a point.")
@click.option(
    "--method",
    type=click.Choice(METHODS),
    default=PLAIN,
    help="importance reaches far lower rates, by drawing deep fades often.",
)
@click.option(
    "--precision",
    type=float,
    help="End a point once its interval is within this share.  [default: 0.1 for importance]",
)
@click.option("--floor", type=float, help="End a curve below this error rate.")
@click.option(
    "--gap-precision",
    type=float,
    metavar="DB",
    help="Go on until each curve's gap to the first is known within this.",
)
@click.option("--target", default=1e-3, help="The block or packet error rate of those gaps.")
@click.option("--seed", default=0)
@click.option(
    "--channel",
    default="rayleigh",
    metavar="MODEL | FILE",
    help="rayleigh, rice,k=K, nakagami,m=M, correlated,tx=R,rx=R, fast, awgn, "
    "perhaps with tx_gains=0/-6 in dB; "
    "a file of matrices such as h.npy,axes=n:rx:tx, "
    "or FILE.py:Name. "
    "With --link also a profile such as eva,speed=50,sir=15, or a CSV table of delays and powers.",
)
@click.option("--link", is_flag=True, help="Run the whole OFDM link, and count packet errors too.")
@click.option(
    "--packet-bytes",
    type=int,
    help=f"Implies --link, but for --fades.  [default: {DEFAULT_PACKET_BYTES}]",
)
@options.fec
@options.iterations
@click.option(
    "--fades", type=int, help="Known channels in each coded packet, without OFDM.  [default: 1]"
)
@options.numerology
@options.rate(Waveform().sample_rate, "--sample-rate", "sample_rate")
@options.waveform
@click.option("--known-channel", is_flag=True, help="Tell the link's receiver the channel.")
@click.option(
    "--sweep", multiple=True, metavar="KEY=LIST", help="Vary one setting, as speed=0:20:100."
)
@click.option("--workers", type=int, help="Local threads.  [default: all cores]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead.")
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    required=True,
    help="CSV file; if it exists, the run resumes.",
)
def sim(link: bool, **arguments: Any) -> None:
    """Count errors for every scheme, detector and SNR."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TimeElapsedColumn, TimeRemainingColumn

    if link and arguments["fades"] is not None:
        raise click.UsageError("--fades is for packets without OFDM; leave out it or --link")
    if link and arguments["packet_bytes"] is None:
        arguments["packet_bytes"] = DEFAULT_PACKET_BYTES
    if "target" in options.given(arguments) and arguments["gap_precision"] is None:
        raise click.UsageError("--target is for --gap-precision; --floor ends a curve")
    if len(sweeps := arguments.pop("sweep")) > 1:
        raise click.UsageError(
            "--sweep takes one setting; run each value of the other into its own file"
        )
    # A file may have its own iterations, and the others imply the link.
    typed = options.given(arguments)
    arguments |= {name: typed.get(name) for name in ("iterations", *Waveform._fields)}
    console = Console(stderr=True)
    columns = (
        BarColumn(),
        "{task.completed:,.0f} trials",
        TimeElapsedColumn(),
        "left:",
        TimeRemainingColumn(),
    )
    try:
        with Progress(
            *columns, console=console, transient=True, disable=not console.is_terminal
        ) as bar:
            task = bar.add_task("", total=None)
            rows = simulate(
                **arguments,
                sweep=next(iter(sweeps), None),
                progress=lambda done, total: bar.update(task, completed=done, total=total),
            )
    except KeyboardInterrupt:
        click.echo("stbc: interrupted; the same command resumes", err=True)
        sys.exit(1)

    rates = ["bler", "ber"] + ["per"] * (rows[0]["packets"] is not None)
    if rows[0]["method"] == IMPORTANCE:
        rates = ["bler", "bler_low", "bler_high", "ber", "trusted"]
    swept = [key] if (key := rows[0]["sweep"]) else []
    shown = [row | dict.fromkeys(swept, row["sweep_value"]) for row in rows]
    rates += ["erring_matrices"] * any(row["erring_matrices"] for row in rows)
    print_rows(shown, [*swept, "snr_db", "blocks", *rates])
    if arguments["gap_precision"] is not None:
        rate = "per" if rows[0]["packets"] else "bler"
        curves = read_curves(read_sources(rows), rate)
        click.echo(f"\n{Gaps.of(curves, arguments['target'], rate)}")
