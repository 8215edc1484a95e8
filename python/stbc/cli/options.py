"""Options and checks that several commands share."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from .._util.options import quantity
from ..fec.outer import FECS
from ..io.pipes import copy_of_pipe
from ..link.defaults import FILE_FEC, RADIO_TAPER
from ..link.framing import DEFAULT_REPAIR, FRAME_BYTES
from ..link.radios import Address
from ..link.setup import DEFAULT_RATE
from ..link.two_way import TwoWay
from ..mac.endpoint import DEFAULT_TIMEOUT, LEAST_TIMEOUT
from ..mac.key import Key
from ..phy.fallback import DEFAULT_ITERATIONS
from ..phy.grid import DEFAULT_GRID
from ..phy.header import MAX_PAYLOAD_BYTES
from ..phy.waveform import PAIR_MIDAMBLE

PATH = click.Path(path_type=Path)


class _Hertz(click.ParamType):
    name, _like = "HZ", "2.45e9, 2.45G or 915M"
    _unit, _prefixes = "Hz|S/s", "kMG"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        if (number := quantity(str(value), self._prefixes, self._unit)) is None:
            self.fail(f"{value!r} is not like {self._like}", param, ctx)
        return number


class Seconds(_Hertz):
    name, _like = "SECONDS", "0.1, 2ms or 16us"
    _unit, _prefixes = "s", "muµ"


class Count(click.ParamType):
    """A whole number that may be written as 1e6."""

    name = "N"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        with suppress(ValueError):
            if float(value).is_integer():
                return int(value) if str(value).isdigit() else int(float(value))
        self.fail(f"{value!r} is not a whole number", param, ctx)


class _Percent(click.ParamType):
    name = "PERCENT"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        if not 0 <= (number := click.FLOAT(str(value).removesuffix("%"), param, ctx)) <= 100:
            self.fail(f"{value} is not from 0 to 100", param, ctx)
        return number


class _Source(click.File):
    """A file to send. A named pipe is waited for only so long."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if value != "-" and Path(value).is_fifo() and ctx is not None:
            return ctx.with_resource(copy_of_pipe(Path(value)))
        return super().convert(value, param, ctx)


def combined(*decorators: Callable) -> Callable:
    def apply(command: Callable) -> Callable:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def _fec(default: Any, note: str = "", multiple: bool = False) -> Callable:
    text = f"Outer code: {', '.join(FECS)} or FILE.py:Name.{note}"
    return click.option("--fec", default=default, multiple=multiple, metavar="CODE", help=text)


def _waveform(default: int | None, midamble_note: str = "", taper_note: str = "") -> Callable:
    return combined(
        click.option(
            "--air-format",
            type=click.IntRange(1, 2),
            help="1 has no LDPC codes or midambles, and loses more gcrs packets.  [default: 2]",
        ),
        click.option(
            "--midamble",
            type=int,
            default=default,
            metavar="M",
            help=f"Train again every 8, 16 or 32 symbols, for a moving channel.{midamble_note}",
        ),
        click.option(
            "--taper",
            type=int,
            default=default,
            help=f"Samples of each symbol's edge; 4 narrows the spectrum.{taper_note}",
        ),
    )


fec, waveform = _fec("none"), _waveform(0)
fecs = _fec(["none"], " May repeat.", multiple=True)
waveform_on_air = _waveform(
    None, f"  [default: 0, or {PAIR_MIDAMBLE} from two radios]", "  [default: 0]"
)
file = click.argument("file", type=_Source("rb"))
sending = combined(
    file,
    click.option("--scheme", default="golden:qam4", help="CODE[:ALPHABET]; see `stbc code`."),
    _fec(None, f"  [default: {FILE_FEC}]"),
    click.option(
        "--packet-bytes",
        type=click.IntRange(1, MAX_PAYLOAD_BYTES),
        default=1500,
        help=f"Of the file. A packet has {FRAME_BYTES} more, and {MAX_PAYLOAD_BYTES} at most.",
    ),
    click.option(
        "--repair",
        type=_Percent(),
        default=f"{DEFAULT_REPAIR:g}",
        help="Repair packets to add, each of which makes up for any that is lost; 0 for none.",
    ),
    click.option(
        "--repeat", type=click.IntRange(1, 10**6), default=1, help="Copies of the file to send."
    ),
    _waveform(
        None,
        "  [default: enough for 30 km/h; 0 for none]",
        f"  [default: {RADIO_TAPER} on a radio]",
    ),
)
keying = combined(
    click.option(
        "--key",
        type=PATH,
        metavar="FILE",
        help="Encrypt and authenticate with this key, which is made if there is none.  "
        "[default with --reliable: ~/.config/stbc/link.key]",
    ),
    click.option(
        "--open", "is_open", is_flag=True, help="No encryption, as amateur bands require."
    ),
)
numerology = combined(
    click.option(
        "--fft-size",
        default=DEFAULT_GRID["fft_size"],
        help="Subcarriers: 64, 128, 256, 512 or 1024.",
    ),
    click.option("--prefix", default=DEFAULT_GRID["prefix"], help="Cyclic prefix, in samples."),
)
detector = click.option(
    "--detector", default="auto", help="For example ml, ep, mmse+ar+dfe or FILE.py:Name."
)
detectors = click.option(
    "--detector",
    multiple=True,
    callback=lambda _context, _parameter, given: given or None,
    help="A string, or FILE.py:Name; may repeat.  [default: auto with --fec, else ml]",
)
iterations = click.option(
    "--iterations",
    default=DEFAULT_ITERATIONS,
    help="Most passes of detector and outer code over a packet.",
)
iq = click.option(
    "--iq",
    metavar="PATH[,PATH...]",
    help="A SigMF recording, or one file per antenna. State the type of bare samples as in "
    "a.dat,b.dat,type=cf64; it is cf32, cf64, ci16, ci8 or cu8. Add ,rate=2.048M for samples "
    "at another rate than the signal's, and ,freq=915M for those recorded beside it.",
)
usrp = click.option(
    "--usrp",
    metavar="ARGS",
    multiple=True,
    help="A device address; type=stbc_sim is simulated. A sender takes two, for four antennas.",
)
soapy = click.option(
    "--soapy", metavar="ARGS", help="A SoapySDR radio, such as driver=lime or driver=stbc_sim."
)
dump = click.option(
    "--dump", type=PATH, metavar="FOLDER", help="Save each packet's y, H, noise and LLRs."
)
record = click.option("--record", type=PATH, help="Save the samples as SigMF.")
seconds = click.option(
    "--seconds", type=click.FloatRange(0, min_open=True), help="Stop after this much signal."
)


def number_list(name: str, **settings: Any) -> Callable:
    """An option with a list of numbers. If it repeats, the lists are joined."""
    return click.option(
        name,
        metavar="LIST",
        multiple=True,
        callback=lambda _c, _p, lists: ",".join(lists),
        **settings,
    )


def rate(default: float, *aliases: str, text: str = "The link's samples per second.") -> Callable:
    return click.option("--rate", *aliases, type=_Hertz(), default=f"{default / 1e6:g}M", help=text)


def radio(*sides: str, default_rate: float = DEFAULT_RATE) -> Callable:
    """The keywords of `open_usrp`, for `tx`, `rx` or both."""
    gain = "In dB.  [default: the radio's starting gain]"
    sources = "internal, external, gpsdo or mimo.  [default: external for several boxes]"
    of_samples = "Of the radio, or of samples that state none."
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
        click.option(
            "--freq", "frequency", type=_Hertz(), help="The signal's carrier; a radio needs it."
        ),
        rate(default_rate) if default_rate == DEFAULT_RATE else rate(default_rate, text=of_samples),
        *(option for options in for_each for option in options),
        click.option("--lo-offset", type=_Hertz(), help="[default: the rate]"),
        click.option("--clock-source", metavar="NAME", help=sources),
        click.option("--time-source", metavar="NAME", help="Likewise."),
    )


def two_way(back: str) -> Callable:
    """`back` is the side of the radio that serves the return channel."""
    return combined(
        click.option("--reliable", is_flag=True, help="Repeat what is lost; give it at both ends."),
        click.option("--return-freq", type=_Hertz(), help="The carrier of the acknowledgements."),
        click.option("--link", default="", metavar="NAME", help="Pair only with an end so named."),
        click.option(
            "--timeout",
            type=click.FloatRange(LEAST_TIMEOUT, 1e6),
            default=DEFAULT_TIMEOUT,
            help="Seconds of silence, or without progress, after which the other end is given up.",
        ),
        click.option(f"--{back}-gain", type=float, help="Of the return channel, in dB."),
        click.option(f"--{back}-antenna", metavar="NAME", help="Likewise."),
        click.option(f"--{back}-subdev", metavar="SPEC", help="Likewise."),
    )


def pop_two_way(arguments: dict[str, Any], back: str) -> TwoWay | None:
    """Takes its options out of `arguments`, which `pop_radio` has been through."""
    names = "return_freq", "link", "timeout"
    typed = given(arguments).keys() & {
        *names,
        *(f"{back}_{n}" for n in ("gain", "antenna", "subdev")),
    }
    settings = TwoWay(*(arguments.pop(name) for name in names))
    if not arguments.pop("reliable"):
        for name in sorted(typed):
            raise click.UsageError(f"--{name.replace('_', '-')} applies only with --reliable")
        return None
    if arguments["address"] is None:
        raise click.UsageError("--reliable needs a radio that can answer; give --usrp or --soapy")
    if settings.return_frequency is None:
        raise click.UsageError("--reliable needs --return-freq, the same at both ends")
    return settings


def pop_key(
    arguments: dict[str, Any], is_needed: bool, is_for_recording: bool = False
) -> Key | None:
    """That of `--key`, or else the usual one if it `is_needed`. None is made for a recording."""
    path = arguments.pop("key")
    if arguments.pop("is_open"):
        if path is not None:
            raise click.UsageError("give either --key or --open")
        return None
    if path is None:
        return Key.of() if is_needed else None
    return Key.read(path) if is_for_recording else Key.of(path)


def say(line: str) -> None:
    click.echo(line, err=True)


def given(arguments: dict[str, Any]) -> dict[str, Any]:
    """Those that the user typed. The others may come from a recording."""
    source = click.get_current_context().get_parameter_source
    return {name: v for name, v in arguments.items() if source(name) != ParameterSource.DEFAULT}


def pop_radio(arguments: dict[str, Any]) -> None:
    """Replaces `usrp` and `soapy` with `address`, which is None for `--iq`."""
    address = arguments["address"] = Address.of("", arguments.pop("usrp"), arguments.pop("soapy"))
    if (address is None) == (arguments["iq"] is None):
        raise click.UsageError("give either --iq or --usrp or --soapy")
