"""`stbc tx`."""

import sys
from typing import Any

import click

from ..transfer.sending import send_file, write_samples
from . import options


@click.command()
@options.sending
@options.iq
@options.usrp
@options.radio("tx")
@options.numerology
def tx(iq: str | None, usrp: str | None, **arguments: Any) -> None:
    """Send FILE on a USRP, or turn it into samples."""
    options.require_one_of(iq, usrp)
    if iq is not None:
        written = write_samples(iq=iq, **arguments)
        click.echo(
            f"{written.packets} packets of {written.scheme}: {written.samples} samples per "
            f"antenna, {written.clipped} clipped",
            err="/dev/stdout" in iq,
        )
    elif usrp is not None:
        packets, counts, complete = send_file(usrp=usrp, say=options.say, **arguments)
        click.echo(
            f"{counts['bursts']} of {packets} packets sent: {counts['late']} late, "
            f"{counts['underflows']} underflows"
        )
        sys.exit(int(not complete))
