"""`stbc tx`."""

from typing import Any

import click

from ..link.sending import Broadcast, send_bursts, send_reliably, write_bursts
from ..mac.rates import AUTO
from . import options
from .summary import conclude_broadcast, conclude_sending


@click.command()
@options.sending
@options.iq
@options.usrp
@options.soapy
@options.radio("tx")
@options.two_way("rx")
@options.keying
@click.option(
    "--tx", "n_tx", type=int, help="Antennas for --scheme auto: 1, 2 or 4.  [default: 2 a radio]"
)
@options.numerology
def tx(n_tx: int | None, **arguments: Any) -> None:
    """Send FILE on a radio, or turn it into samples.

    With --reliable, --scheme auto chooses the scheme, the outer code and the midambles.
    That link is encrypted. Without --reliable or --key, anyone can decode the file.
    """
    options.pop_radio(arguments)
    two_way = options.pop_two_way(arguments, "rx")
    iq, address = arguments.pop("iq"), arguments.pop("address")
    if n_tx is not None and arguments["scheme"] != AUTO:
        raise click.UsageError("--tx applies only to --scheme auto; any other has its own antennas")
    if two_way is None and arguments["scheme"] == AUTO:
        raise click.UsageError("--scheme auto needs the receiver's reports; add --reliable")
    arguments["key"] = options.pop_key(arguments, two_way is not None)
    if two_way is not None:
        for name, least in ("repeat", 1), ("repair", 0):
            if options.given({name: arguments.pop(name)}).get(name, least) > least:
                raise click.UsageError(f"--reliable repeats what is lost, so leave out --{name}")
        sender = send_reliably(
            address=address, two_way=two_way, say=options.say, n_tx=n_tx, **arguments
        )
        conclude_sending(sender)
    elif iq is not None:
        packets = Broadcast(on_radio=False, **arguments)
        samples = write_bursts(packets, iq)
        click.echo(
            f"{len(packets)} packets of {packets.name}: {samples} samples per antenna, "
            f"{packets.transmitter.clipped} clipped",
            err="/dev/stdout" in iq,
        )
    else:
        packets = Broadcast(on_radio=True, **arguments)
        conclude_broadcast(send_bursts(packets, address, options.say), "packets")
