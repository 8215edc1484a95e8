"""How a reception ended, on the terminal."""

import json
import sys
import time

import click

from ..transfer.reception import Reception

_RANGES_SHOWN = 20


def conclude(reception: Reception, as_json: bool = False) -> None:
    """Exits with 1 if the file fell short."""
    click.echo(json.dumps(reception.summary()) if as_json else _text(reception))
    if not reception.file.complete:
        click.echo(f"stbc: {_shortfall(reception)}", err=True)
    if not reception.file.complete or reception.recording_failed:
        sys.exit(1)


def _text(reception: Reception) -> str:
    summary, seconds = reception.summary(), time.perf_counter() - reception.started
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
    if summary["snr_db"] is not None:
        lines.append(f"SNR         {summary['snr_db']:.1f} dB, mean over the packets")
    megabits = 8e-6 * reception.good_bytes
    lines.append(f"throughput  {megabits / seconds:.1f} Mbit/s in {seconds:.2f} s")
    if summary["complete"]:
        place = f", in {reception.output}" if reception.output else ""
        lines.append(f"file        complete, {summary['bytes']} bytes{place}")
    return "\n".join(lines)


def _shortfall(reception: Reception) -> str:
    file = reception.file
    if not file.missing:
        if file.problem or reception.statuses:
            return f"the file is incomplete: {file.problem or 'all of it is missing'}"
        return "no packets found; do both ends agree on frequency, rate, FFT size and prefix?"
    ranges = [f"{first}-{end - 1}" for first, end in file.missing[:_RANGES_SHOWN]]
    if len(file.missing) > _RANGES_SHOWN:
        ranges.append(f"and {len(file.missing) - _RANGES_SHOWN} more ranges")
    kept = f". What arrived is in {file.partial}" if file.partial else ""
    return f"the file is incomplete; missing bytes {', '.join(ranges)} of {file.size}{kept}"
