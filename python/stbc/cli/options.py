"""Options and checks that several commands share."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import IO, Any

import click
from click.core import ParameterSource

from ..io.transfer import FRAME_BYTES, FileSender
from ..phy.grid import numerology as make_grid
from ..phy.header import MAX_PAYLOAD_BYTES
from ..phy.payload import FECS, layout_for
from ..schemes import Scheme

PATH = click.Path(path_type=Path)
FEC = click.Choice(list(FECS))


class _Hertz(click.ParamType):
    """A number such as 2.45e9, 2.45G or 915MHz."""

    name = "HZ"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        match = re.fullmatch(r"(-?[\d.]+(?:e\+?\d+)?) ?([kMG]?)(?:Hz|S/s)?", str(value).strip())
        try:
            if match:
                return float(match[1]) * {"": 1, "k": 1e3, "M": 1e6, "G": 1e9}[match[2]]
        except ValueError:
            pass
        self.fail(f"{value!r} is not like 2.45e9, 2.45G or 915M", param, ctx)


def combined(*decorators: Callable) -> Callable:
    def apply(command: Callable) -> Callable:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


sending = combined(
    click.argument("file", type=click.File("rb")),
    click.option("--scheme", default="golden:qam4", help="CODE[:ALPHABET]; see `stbc code`."),
    click.option("--fec", type=FEC, default="none", help="Outer code."),
    click.option(
        "--packet-bytes",
        type=click.IntRange(1, MAX_PAYLOAD_BYTES),
        default=1500,
        help=f"Of the file. A packet has {FRAME_BYTES} more, and {MAX_PAYLOAD_BYTES} at most.",
    ),
    click.option(
        "--repeat", type=click.IntRange(1, 10**6), default=1, help="Copies of the file to send."
    ),
)
numerology = combined(
    click.option("--fft-size", default=64, help="Subcarriers: 64, 128, 256, 512 or 1024."),
    click.option("--prefix", default=16, help="Cyclic prefix, in samples."),
)
detector = click.option("--detector", default="ml", help="For example ml or mmse+ar+dfe.")
iq = click.option(
    "--iq", metavar="PATH[,PATH...]", help="A SigMF recording, or one raw file per antenna."
)
usrp = click.option("--usrp", metavar="ARGS", help="A device address; type=stbc_sim is simulated.")
record = click.option("--record", type=PATH, help="Save the samples as SigMF.")
seconds = click.option(
    "--seconds", type=click.FloatRange(0, min_open=True), help="Stop after this much signal."
)


def radio(*sides: str) -> Callable:
    """The keywords of `open_usrp`, for `tx`, `rx` or both."""
    gain = "In dB.  [default: the radio's starting gain]"
    sources = "internal, external, gpsdo or mimo.  [default: external for several boxes]"
    for_each = (
        (
            click.option(f"--{side}-gain", *["--gain"][len(sides) - 1 :], type=float, help=gain),
            click.option(f"--{side}-antenna", metavar="NAME", help="In place of the usual port."),
            click.option(
                f"--{side}-subdev", metavar="SPEC", help="In place of the usual channels."
            ),
            *(
                click.option(f"--{side}-{kind}-source", metavar="NAME", help="For this end alone.")
                for kind in ("clock", "time")
            ),
        )
        for side in sides
    )
    return combined(
        click.option("--freq", "frequency", type=_Hertz(), help="The carrier; a USRP needs it."),
        click.option("--rate", type=_Hertz(), default="1.25M", help="Samples per second."),
        *(option for options in for_each for option in options),
        click.option("--lo-offset", type=_Hertz(), help="[default: the rate]"),
        click.option("--clock-source", metavar="NAME", help=sources),
        click.option("--time-source", metavar="NAME", help="Likewise."),
    )


def was_given(name: str) -> bool:
    return click.get_current_context().get_parameter_source(name) != ParameterSource.DEFAULT


def require_one_of(iq: str | None, usrp: str | None) -> None:
    if (iq is None) == (usrp is None):
        raise click.UsageError("give either --iq or --usrp")


def refuse_radio_options(settings: dict[str, Any]) -> None:
    """Frequency and rate describe a file too; the others would be ignored."""
    for name in settings.keys() - {"frequency", "rate"}:
        if settings[name] is not None:
            raise click.UsageError(f"--{name.replace('_', '-')} applies only to a USRP")


def refuse_overwriting(inputs: Iterable[Path], outputs: Iterable[Path | None]) -> None:
    seen = [path.resolve() for path in inputs]
    for output in filter(None, outputs):
        if output.resolve() in seen:
            raise ValueError(f"{output} is named twice, and would be overwritten")
        seen.append(output.resolve())


def refuse_existing(paths: Iterable[Path]) -> None:
    for path in paths:
        if path.is_file() and path.stat().st_size:
            raise ValueError(
                f"{path} exists, and may not be repeatable; remove it or choose another"
            )


def file_sender(
    file: IO[bytes], packet_bytes: int, repeat: int, scheme: Scheme, fec: str, grid: dict[str, Any]
) -> FileSender:
    sender = FileSender(file, min(packet_bytes, MAX_PAYLOAD_BYTES - FRAME_BYTES), repeat)
    layout_for(scheme, sender.longest_packet, fec, make_grid(**grid))  # fails before any is sent
    return sender
