"""`stbc doctor`."""

import platform
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import click
import numpy as np

from .. import _kernels, schemes
from .._version import __version__
from ..link.radios import Address, open_radios, warn_of_troubles
from ..link.setup import Setup
from ..measurement.speed import receiver_speed
from . import companion, options

if TYPE_CHECKING:
    from ..radio.bring_up import Findings

_MARGIN = 0.5  # of one core, which leaves room for the driver and for slow packets
_ANTENNAS = "antennas.  [default: 2 a radio, or the one that there is]"


@click.command()
@click.option("--register", is_flag=True, help="Make the blocks known to this user's GRC.")
@options.usrp
@options.soapy
@click.option(
    "--rx-usrp", metavar="ARGS", multiple=True, help="The receiver, if it is another device."
)
@click.option("--rx-soapy", metavar="ARGS", help="Likewise.")
@click.option("--tx", "n_tx", type=click.Choice(["1", "2", "4"]), help=f"Transmit {_ANTENNAS}")
@click.option("--rx", "n_rx", type=click.IntRange(1), help=f"Receive {_ANTENNAS}")
@options.radio("tx", "rx")
def doctor(register: bool, n_tx: str | None, n_rx: int | None, **settings: Any) -> None:
    """Check the installation; with --usrp or --soapy, send test packets and judge the cabling."""
    tx = Address.of("", settings.pop("usrp"), settings.pop("soapy"))
    rx = Address.of("rx-", settings.pop("rx_usrp"), settings.pop("rx_soapy"))
    if rx and not tx:
        raise click.UsageError(f"--rx-{rx.driver} needs a sender; give --usrp or --soapy")
    setup, sender, receiver = Setup.of(settings, tx is not None), None, None
    if tx is not None:
        ports = None if n_tx is None else int(n_tx)
        sender, receiver = open_radios(tx, ports, rx or tx, n_rx, setup, options.say)
    if register:
        click.echo(f"stbc: copied the block descriptions to {companion.register()}", err=True)
    problems: list[str] = []
    for name, text in _installation(problems):
        click.echo(f"{name:17}{text}")
    if sender and receiver:
        from ..radio.bring_up import TEST_PACKETS, bring_up

        trial = bring_up(sender, receiver, setup.rate)
        if warn_of_troubles(trial.counts):
            problems.append("this machine did not keep up with the radio")
        problems += trial.problems
        click.echo(f"{'test packets':17}{trial.found} of {TEST_PACKETS} found")
        if trial.findings is not None:
            _show(trial.findings, setup)
        if trial.apart is not None:
            hertz = round(trial.apart.spacings * setup.rate / setup.grid["fft_size"])
            samples = round(trial.apart.samples, 1) + 0
            click.echo(f"{'second radio':17}{hertz} Hz above the first, {samples} samples after it")
    for problem in problems:
        click.echo(f"{'problem':17}{problem}")
    sys.exit(int(bool(problems)))


def _installation(problems: list[str]) -> Iterator[tuple[str, str]]:
    yield "gr-stbc", __version__
    yield "Python", f"{platform.python_version()}, {sys.executable}; NumPy {np.__version__}"
    yield (
        "instruction set",
        f"{_kernels.instruction_set()}, of {' '.join(_kernels.instruction_sets())}",
    )
    try:
        from gnuradio import gr
    except ImportError as error:
        problems.append(f"this Python cannot import GNU Radio: {error}")
    else:
        yield "GNU Radio", f"{gr.version()}, in {gr.prefix()}"
        yield from _radio_support()
        where, problem = companion.find_blocks()
        yield "GRC blocks", where
        problems += filter(None, [problem])
        yield "examples", str(companion.DESCRIPTIONS.with_name("examples").resolve())
    for name, snr_db in (("golden:qam4", 22), ("a4:qam4", 19)):
        speed = receiver_speed(schemes.scheme(name), "ml", snr_db, 0.2).samples_per_second / 1e6
        yield name, f"one core decodes {speed:.0f} MS/s; plan on {_MARGIN * speed:.0f} with a radio"


def _radio_support() -> Iterator[tuple[str, str]]:
    from ..radio.host import usb_needs
    from ..radio.simulated import DEVICE_TYPE, PLUG_IN, load_simulated_usrp

    try:
        from gnuradio import uhd
    except ImportError:
        yield "UHD", "none; this GNU Radio has no gr-uhd"
        return
    yield "UHD", uhd.get_version_string()
    for need in usb_needs():  # no problem yet: only a radio on USB needs them
        yield need.name, need.text
    reason = load_simulated_usrp()
    yield (
        "simulated USRP",
        f"none: {reason}" if reason else f"type={DEVICE_TYPE}, in {PLUG_IN.parent}",
    )


def _show(found: "Findings", setup: Setup) -> None:
    n_tx = found.gains_db.shape[1]
    click.echo(f"{'path gains, dB':21}" + "".join(f"   TX {tx}" for tx in range(n_tx)))
    for rx, gains in enumerate(found.gains_db):
        click.echo(f"{'':17}RX {rx}" + "".join(f"{gain:7.1f}" for gain in gains))
    hertz = found.carrier_offset * setup.rate / setup.grid["fft_size"]
    ppm = 1e6 * hertz / setup.radio["frequency"]
    click.echo(f"{'SNR':17}{found.snr_db:.1f} dB")
    click.echo(f"{'level':17}{found.level_db:.1f} dB of full scale, {found.clipped} values clipped")
    click.echo(f"{'carrier offset':17}{round(hertz)} Hz, {round(ppm, 2) + 0:.2f} ppm")
    if found.condition_db is not None:
        click.echo(f"{'condition number':17}{found.condition_db:.1f} dB; 0 is the best")
