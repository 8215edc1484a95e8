"""`stbc wifi`."""

import json
import re
import sys
from collections import Counter
from pathlib import Path
from typing import Any

import click

from ..link.destination import STANDARD_OUTPUT
from ..link.sending import send_bursts, write_bursts
from ..link.wifi_receiving import Tally, receive_frames
from ..link.wifi_sending import Replay
from ..wifi.frame import SAMPLE_RATE
from . import options
from .group import Commands
from .summary import conclude_broadcast

_STATUSES = {"ok": "ok", "bad_crc": "with a bad FCS", "cut_short": "cut short"}
_TROUBLES = {
    "bad_header": ("bad headers", "preambles whose header failed"),
    "overflows": ("overflows", "gaps in the samples; for a radio, raise --threads"),
    "hurried": ("hurried", "frames given up early, to keep up with the radio"),
}
_ADVICE = {"too few antennas for 2 streams": "; hear or record them on two, with --rx 2"}
_REASONS_SHOWN = 10  # a user's detector may give a new one for every frame


@click.group(cls=Commands)
def wifi() -> None:
    """IEEE 802.11a/g/n, through the same kernels."""


@wifi.command()
@options.file
@click.option("--mcs", type=int, required=True, help="0 to 7 have one stream, and 8 to 15 two.")
@click.option("--stbc", is_flag=True, help="Send the one stream from two antennas.")
@click.option("--ldpc", is_flag=True, help="In place of the convolutional code.")
@click.option("--short-gi", is_flag=True, help="Guard intervals of 400 ns.")
@click.option(
    "--legacy", is_flag=True, help="802.11a/g: MCS 0 to 7 are 6, 9, 12, 18, 24, 36, 48, 54 Mbit/s."
)
@click.option("--repeat", type=click.IntRange(1, 10**9), default=1, help="Times to send FILE.")
@click.option(
    "--gap",
    type=options.Seconds(),
    default="1ms",
    help="Least silence between frames. A USRP leaves at least 0.3 ms, and a Soapy radio 0.2.",
)
@options.iq
@options.usrp
@options.soapy
@options.radio("tx", default_rate=SAMPLE_RATE)
def tx(**arguments: Any) -> None:
    """Send the frames of FILE, a pcap or pcapng, on a radio, or turn them into samples.

    There is no MAC: no carrier sense, acknowledgement or association. Frames go out in order,
    whoever else is sending. You answer for what goes on the air.

    FILE has radiotap headers or bare 802.11, and - is standard input. Its rates and times are not
    used. All of it is checked first; `editcap IN OUT N` drops a frame that is refused.

    A frame that ends in its right FCS, or has radiotap's FCS flag, is sent as it is. Any other
    gets one, which is wrong only under the bad-FCS flag. Radiotap's padding is removed.
    """
    options.pop_radio(arguments)
    iq, address = arguments.pop("iq"), arguments.pop("address")
    mode = {name: arguments.pop(name) for name in ("mcs", "stbc", "ldpc", "short_gi", "legacy")}
    frames = Replay(mode=mode, on_radio=iq is None, **arguments)
    if iq is None:
        conclude_broadcast(send_bursts(frames, address, options.say), "frames")
    else:
        samples = write_bursts(frames, iq)
        line = f"{len(frames)} frames of {frames.name}: {samples} samples per antenna"
        click.echo(line, err="/dev/stdout" in iq)


@wifi.command()
@options.iq
@options.usrp
@options.soapy
@click.option(
    "-o", "--output", type=options.PATH, help="pcap of the intact frames; - is standard output."
)
@click.option(
    "--channels",
    type=options.PATH,
    metavar="H.npy",
    help="Save the frames' channels, for `stbc sim --channel`.",
)
@click.option(
    "--streams",
    type=click.IntRange(1, 2),
    help="Of the frames whose channels are saved.  [default: as most frames have]",
)
@options.record
@options.detector
@options.dump
@click.option("--json", "as_json", is_flag=True, help="Print the summary as JSON.")
@options.seconds
@click.option("--threads", default=1, help="How many decode frames.")
@click.option(
    "--rx", "n_rx", type=int, help="Receive antennas.  [default: 1, or all of a recording's]"
)
@options.radio("rx", default_rate=SAMPLE_RATE)
def rx(as_json: bool, **arguments: Any) -> None:
    """Decode Wi-Fi frames from a radio or from recorded samples.

    A radio is heard until Ctrl-C comes, or for --seconds.
    """
    options.pop_radio(arguments)
    output, channels = arguments["output"], arguments["channels"]
    if arguments["streams"] and not channels:
        raise click.UsageError("--streams applies only with --channels")
    tally = receive_frames(say=options.say, **options.given(arguments))
    summary = json.dumps(_facts(tally)) if as_json else _text(tally, output, channels)
    click.echo(summary, err=output == STANDARD_OUTPUT)
    if shortfall := _shortfall(tally):
        click.echo(f"stbc: {shortfall}", err=True)
    sys.exit(1 if shortfall or tally.sides_failed else 0)


def _facts(tally: Tally) -> dict[str, Any]:
    counts = dict.fromkeys(["frames", "mpdus", "detector_failed", *_TROUBLES], 0) | tally.counts
    facts = {"kinds": tally.kinds, "unsupported": tally.unsupported, "counts": counts}
    return facts | {"channels_saved": tally.saved}


def _text(tally: Tally, output: Path | None, channels: Path | None) -> str:
    def naturally(kind: str) -> list[str]:
        return [part.zfill(2) for part in re.split(r"(\d+)", kind.lower())]

    lines = [(kind, _by_status(tally.kinds[kind])) for kind in sorted(tally.kinds, key=naturally)]
    reasons = tally.unsupported.most_common()
    if rest := sum(n for _, n in reasons[_REASONS_SHOWN:]):
        reasons[_REASONS_SHOWN:] = [("for other reasons, which --json lists", rest)]
    lines += [("not decoded", f"{n}: {why}{_ADVICE.get(why, '')}") for why, n in reasons]
    for name, (title, meaning) in _TROUBLES.items():
        lines += [(title, f"{tally.counts[name]} {meaning}")] * bool(tally.counts[name])
    place = f", in {output}" * (output not in (None, STANDARD_OUTPUT))
    lines.append(("MPDUs", f"{tally.counts['mpdus']} with a good FCS{place}"))
    if tally.soundings is not None:
        streams, heard = tally.soundings.streams, tally.soundings.heard
        of = f" of {heard[streams]}" * (tally.saved < heard[streams])
        if tally.saved:
            lines.append(("channels", f"{tally.saved}{of} {_frames_with(streams)}, in {channels}"))
        for other in heard.keys() - {streams}:
            advice = f"--streams {other} saves those"
            lines.append(("channels", f"{heard[other]} {_frames_with(other)} left out; {advice}"))
    width = max(len(title) for title, _ in lines) + 2
    return "\n".join(f"{title:{width}}{text}" for title, text in lines)


def _by_status(statuses: Counter[str]) -> str:
    return ", ".join(
        f"{statuses[name]} {text}" for name, text in _STATUSES.items() if statuses[name]
    )


def _frames_with(streams: int) -> str:
    return f"frames with {streams} stream{'s' * (streams > 1)}"


def _shortfall(tally: Tally) -> str:
    if not tally.kinds and not tally.unsupported:
        return "no frames found; check the frequency, the rate, the gain and the samples' type"
    if failed := tally.counts["detector_failed"]:
        return f"your detector failed on {failed} of {tally.counts['frames']} frames"
    if tally.soundings is not None:
        return "" if tally.saved else "no channels were saved"
    return "" if tally.counts["mpdus"] else "no frame was decoded"
