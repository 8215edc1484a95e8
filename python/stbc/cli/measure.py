"""`stbc measure`."""

import sys
from typing import Any

import click

from .. import measurement
from ..measurement.schedule import DEFAULTS, NO_FADING, USUAL_CAP
from ..measurement.timeline import CAUSES
from . import options
from .tables import print_rows


@click.command()
@click.option(
    "--tx-usrp",
    metavar="ARGS",
    multiple=True,
    help="The transmitter's device address. Two radios share the antennas.",
)
@click.option(
    "--rx-usrp", metavar="ARGS", multiple=True, help="The receiver's; it may be the same."
)
@click.option("--tx-soapy", metavar="ARGS", help="A SoapySDR radio, in place of --tx-usrp.")
@click.option("--rx-soapy", metavar="ARGS", help="Likewise.")
@options.iq
@click.option("--scheme", multiple=True, help="CODE[:ALPHABET]; may repeat.")
@options.number_list("--levels", default=["0"], help="Transmit levels in dB, as -20:4:0.")
@click.option(
    "--packets",
    type=options.Count(),
    help=f"For each point; with --errors, the cap.  [default: {DEFAULTS['packets']}, or with "
    f"--errors {USUAL_CAP:,} in all]",
)
@click.option(
    "--errors", type=options.Count(), help="End once every point has so many packet errors."
)
@click.option("--packet-bytes", default=DEFAULTS["packet_bytes"])
@options.fecs
@options.waveform_on_air
@click.option(
    "--seed", type=int, help="Of payloads and --fading.  [default: 0, or with --append the next]"
)
@click.option(
    "--fading",
    default=NO_FADING,
    metavar="MODEL | FILE",
    help="Emulate this channel of `stbc sim` in the transmitter.",
)
@options.detectors
@options.iterations
@click.option("--rx", type=int, help="Receive antennas.  [default: as needed, or 2 if there are]")
@click.option("-o", "--output", type=options.PATH, help="CSV file; the channels go beside it.")
@click.option("--append", is_flag=True, help="Add to the measurement in -o.")
@options.record
@options.seconds
@options.radio("tx", "rx")
@options.numerology
def measure(**arguments: Any) -> None:
    """Measure error rates over the air.

    Give both radios; or one on each of two machines, with the same options, and start the receiver
    first; or score a recording again with --iq.
    """
    receives = any(arguments[name] not in (None, ()) for name in ("iq", "rx_usrp", "rx_soapy"))
    if receives and arguments["output"] is None:
        raise click.UsageError("the receiving end needs -o, and only it takes -o and --record")
    rows = measurement.measure(say=options.say, **options.given(arguments))
    if not receives:
        click.echo(f"{rows.sent} of {rows.total} packets sent")
    elif rows:
        apart = [f"packets_{c}" for c in CAUSES if any(row[f"packets_{c}"] for row in rows)]
        counts = ["packets", "packet_errors", "packets_lost", *apart, "independent_fades"]
        fec = ["fec"] * (len({row["fec"] for row in rows}) > 1)
        rates = ["per", "per_low", "per_high", "bler", "ber"]
        print_rows(rows, [*fec, "level_db", "snr_db", *counts, *rates])
    sys.exit(int(not rows.complete))
