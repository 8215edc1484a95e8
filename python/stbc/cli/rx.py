"""`stbc rx`."""

import os
from typing import Any

import click

from ..link.receiving import receive_file
from ..mac.key import usual_path
from . import options
from .summary import conclude


@click.command()
@options.iq
@options.usrp
@options.soapy
@click.option(
    "-o",
    "--output",
    type=options.PATH,
    help="Where the file goes, if it arrives whole; - for standard output.",
)
@options.record
@options.detector
@options.iterations
@click.option(
    "--code",
    "--fec",
    "codes",
    multiple=True,
    metavar="FILE | FILE.py:Name",
    help="Your own basis file, CODE:POINTS_FILE or outer code to accept; may repeat.",
)
@click.option("--log", type=options.PATH, help="CSV file with a row for every packet detected.")
@options.dump
@click.option("--json", "as_json", is_flag=True, help="Print the summary as JSON.")
@options.seconds
@click.option("--threads", default=1, help="How many decode packets.")
@click.option("--rx", "n_rx", type=int, help="Receive antennas.  [default: 2, or all there are]")
@options.radio("rx")
@options.two_way("tx")
@options.keying
@options.numerology
def rx(as_json: bool, **arguments: Any) -> None:
    """Receive a file from a radio or from recorded samples.

    A radio is heard until the file is whole or Ctrl-C comes. With --seconds, it is heard that long.
    With --reliable or --key, it takes only what is sealed with the key.
    """
    options.pop_radio(arguments)
    two_way = options.pop_two_way(arguments, "tx")
    # Without options it takes open packets, and those that the usual key opens.
    is_sealed_only = arguments["key"] is not None
    is_needed = two_way is not None or os.path.exists(usual_path())
    key = options.pop_key(arguments, is_needed, arguments["address"] is None)
    settings = options.given(arguments)
    settings |= {"two_way": two_way, "key": key, "is_sealed_only": is_sealed_only}
    conclude(receive_file(say=options.say, **settings), as_json)
