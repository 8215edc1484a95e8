"""`stbc doctor`."""

import platform
import sys
from collections.abc import Iterator
from typing import Any

import click
import numpy as np

from .. import _kernels, schemes
from .._version import __version__
from ..experiments.speed import receiver_speed
from ..phy import Receiver, Report, Transmitter
from . import companion, ends, options

_TEST_PACKETS = 100
_TEST_SCHEMES = {2: "alamouti:qam4", 4: "a4:bpsk"}
_MARGIN = 0.5  # of one core, which leaves room for the driver and for slow packets


@click.command()
@click.option("--register", is_flag=True, help="Make the blocks known to this user's GRC.")
@options.usrp
@click.option("--rx-usrp", metavar="ARGS", help="The receiver, if it is another device.")
@click.option("--tx", "n_tx", type=click.Choice(["2", "4"]), default="2", help="Transmit antennas.")
@click.option("--rx", "n_rx", default=2, help="Receive antennas.")
@options.radio("tx", "rx")
def doctor(
    register: bool, usrp: str | None, rx_usrp: str | None, n_tx: str, n_rx: int, **settings: Any
) -> None:
    """Check the installation; with --usrp, send test packets and judge the cabling."""
    if usrp is None:
        options.refuse_radio_options(settings | {"rx_usrp": rx_usrp})
    radios = usrp is not None and ends.open_radios(usrp, int(n_tx), rx_usrp or usrp, n_rx, settings)
    if register:
        click.echo(f"stbc: copied the block descriptions to {companion.register()}", err=True)
    problems: list[str] = []
    for name, text in _installation(problems):
        click.echo(f"{name:17}{text}")
    if radios and usrp:
        problems += _bring_up(radios, (usrp, rx_usrp or usrp), int(n_tx), n_rx, settings)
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


def _bring_up(
    radios: tuple[Any, Any],
    addresses: tuple[str, str],
    n_tx: int,
    n_rx: int,
    settings: dict[str, Any],
) -> list[str]:
    from ..radio.bring_up import examine
    from ..radio.levels import Gain, Meter, judge_silence
    from ..radio.usrp import starting_gains

    transmitter = Transmitter(n_tx, _TEST_SCHEMES[n_tx], sample_rate=settings["rate"])
    bursts = (transmitter.burst(bytes(100)) for _ in range(_TEST_PACKETS))
    reports: list[Report] = []
    listener = ends.Listener([(Receiver(n_rx, "mmse+zf"), reports.append)])
    counts: dict[str, int] = {}
    sender, receiver = radios
    tx_gain = Gain.of(sender.sink, starting_gains(addresses[0], sender)["tx"])
    rx_gain = Gain.of(receiver.source, starting_gains(addresses[1], receiver)["rx"])
    meter = Meter()
    with ends.interruption() as stop, ends.on_air(sender, bursts, receiver, stop, counts) as chunks:
        listener.listen(meter.watch(chunks), lambda: False)
    ours = [r for r in reports if r.channel is not None and r.scheme == _TEST_SCHEMES[n_tx]]
    click.echo(f"{'test packets':17}{len(ours)} of {_TEST_PACKETS} found")
    troubled = ends.show_troubles(counts | {"overflows": listener.overflows})
    problems = ["this machine did not keep up with the radio"] if troubled else []
    if not ours:
        return [*problems, judge_silence(meter.loudest_db, tx_gain, rx_gain)]
    found = examine(ours, tx_gain, rx_gain)
    click.echo(f"{'path gains, dB':21}" + "".join(f"   TX {tx}" for tx in range(n_tx)))
    for rx, gains in enumerate(found.gains_db):
        click.echo(f"{'':17}RX {rx}" + "".join(f"{gain:7.1f}" for gain in gains))
    hertz = found.carrier_offset * settings["rate"] / transmitter._grid.fft_size
    ppm = 1e6 * hertz / settings["frequency"]
    click.echo(f"{'SNR':17}{found.snr_db:.1f} dB")
    click.echo(f"{'level':17}{found.level_db:.1f} dB of full scale, {found.clipped} values clipped")
    click.echo(f"{'carrier offset':17}{round(hertz)} Hz, {round(ppm, 2) + 0:.2f} ppm")
    if found.condition_db is not None:
        click.echo(f"{'condition number':17}{found.condition_db:.1f} dB; 0 is the best")
    return problems + found.problems
