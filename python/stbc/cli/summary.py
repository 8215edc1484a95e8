"""How a transfer ended, on the terminal."""

import json
import sys

import click

from ..link.destination import STANDARD_OUTPUT, named_file
from ..link.reception import Reception
from ..link.sending import Sent
from ..link.two_way import ReliableSender

_RANGES_SHOWN, _MODES_SHOWN = 20, 3


def conclude(reception: Reception, as_json: bool = False) -> None:
    """Exits with 1 if the file fell short."""
    text = json.dumps(reception.summary()) if as_json else _text(reception)
    click.echo(text, err=reception.output == STANDARD_OUTPUT)
    if not reception.file.complete:
        if reception.link_problem:
            click.echo(f"stbc: the transfer ended: {reception.link_problem}", err=True)
        click.echo(f"stbc: {_shortfall(reception)}", err=True)
    if not reception.file.complete or reception.sides.failed:
        sys.exit(1)


def conclude_broadcast(sent: Sent, noun: str) -> None:
    """Exits with 1 unless the radio sent all without trouble."""
    counts = sent.counts
    names = "late", "underflows", "halved"
    troubles = ", ".join(f"{counts[name]} {name}" for name in names if name in counts)
    click.echo(f"{counts['bursts']} of {sent.packets} {noun} sent: {troubles}")
    sys.exit(int(not sent.complete))


def conclude_sending(sender: ReliableSender) -> None:
    """Exits with 1 unless the receiver has said that the file is whole."""
    counts, used = sender.station.counts, sender.station.rates.used
    click.echo(f"packets     {counts['sent']} sent, and {counts['repeated']} repeats")
    for mode, count in used.most_common(_MODES_SHOWN):
        click.echo(f"scheme      {count / used.total():.0%} {mode}")
    for line in _dropped(counts):
        click.echo(line)
    if sender.is_complete:
        click.echo(f"goodput     {_speed(sender.file.size, sender.station.seconds)}")
        click.echo(f"file        complete, {sender.file.size} bytes")
        return
    click.echo(f"stbc: the transfer ended: {sender.problem or 'it was interrupted'}", err=True)
    missing = f"missing bytes {_ranges(sender.missing)} of {sender.file.size}"
    state = (
        f"incomplete; {missing}" if sender.missing else "not confirmed, though all its packets are"
    )
    click.echo(f"stbc: the file is {state}", err=True)
    sys.exit(1)


def _text(reception: Reception) -> str:
    summary = reception.summary()
    bad = ", ".join(f"{n} {status}" for status, n in reception.statuses.items() if status != "ok")
    packets = f"{summary['packets_ok']} ok, {summary['packets_bad']} bad" + f" ({bad})" * bool(bad)
    lines = [
        f"packets     {packets}" + f", of {reception.sent} sent" * (reception.sent is not None)
    ]
    lines += [f"why         {count} bad: {reason}" for reason, count in summary["reasons"].items()]
    if overflows := summary["counts"].get("overflows"):
        lines.append(f"overflows   {overflows}")
    if hurried := summary["counts"].get("hurried"):
        lines.append(f"hurried     {hurried} packets given up early, to keep up with the radio")
    if combined := summary["counts"].get("combined"):
        lines.append(f"combined    {combined} packets decoded with their failed copies")
    lines += _dropped(summary["counts"])
    lines += [f"ignored     {count} packets: {why}" for why, count in reception.refused.items()]
    if summary["snr_db"] is not None:
        lines.append(f"SNR         {summary['snr_db']:.1f} dB, mean over the packets")
    if reception.seconds:
        lines.append(f"throughput  {_speed(reception.good_bytes, reception.seconds)}")
    if summary["complete"]:
        place = f", in {reception.output}" if named_file(reception.output) else ""
        lines.append(f"file        complete, {summary['bytes']} bytes{place}")
    return "\n".join(lines)


def _dropped(counts: dict[str, int]) -> list[str]:
    lines = {
        "foreign": "ignored     {} packets of another --link or session, or without --reliable",
        "rejected": "rejected    {} packets that were forged, altered, replayed or had another key",
    }
    return [line.format(counts[name]) for name, line in lines.items() if counts.get(name)]


def _speed(size: int, seconds: float) -> str:
    return f"{8e-6 * size / seconds:.2f} Mbit/s in {seconds:.3f} s on the air"


def _shortfall(reception: Reception) -> str:
    file = reception.file
    if not file.missing:
        if reception.refused and not file.problem:
            ((why, _),) = reception.refused.most_common(1)
            return f"the file is incomplete: packets were heard, but {why}"
        if file.problem or reception.statuses:
            return f"the file is incomplete: {file.problem or 'all of it is missing'}"
        return "no packets found; do both ends agree on frequency, rate, FFT size and prefix?"
    kept = f". What arrived is in {file.partial}" if file.partial else ""
    return f"the file is incomplete; missing bytes {_ranges(file.missing)} of {file.size}{kept}"


def _ranges(missing: list[tuple[int, int]]) -> str:
    ranges = [f"{first}-{end - 1}" for first, end in missing[:_RANGES_SHOWN]]
    if len(missing) > _RANGES_SHOWN:
        ranges.append(f"and {len(missing) - _RANGES_SHOWN} more ranges")
    return ", ".join(ranges)
