"""`stbc bench`."""

import click

from .. import _kernels, schemes
from ..measurement.speed import receiver_speed

# SNRs at which most uncoded packets arrive.
_USUAL = {
    "alamouti:qam16": 22,
    "golden:qam4": 22,
    "golden:qam16": 31,
    "golden:qam64": 38,
    "gcrs_4_2:qam4": 13,
    "a4:qam4": 19,
    "a4:qam16": 28,
}


@click.command()
@click.option("--scheme", "names", multiple=True, help="May repeat.  [default: the usual ones]")
@click.option("--detector", default="ml")
@click.option("--snr", type=float, help="In dB.  [default: 25, or one to suit a usual scheme]")
@click.option("--seconds", type=click.FloatRange(0, 3600), default=2.0, help="For each scheme.")
def bench(names: tuple[str, ...], detector: str, snr: float | None, seconds: float) -> None:
    """Time the packet receiver on one core, with 1,500-byte packets."""
    chosen = [schemes.scheme(name) for name in names or _USUAL]
    click.echo(f"stbc: instruction set {_kernels.instruction_set()}", err=True)
    click.echo("| Scheme | SNR, dB | MS/s | Mbit/s | Median, µs | 99.9%, µs | Packets lost |")
    click.echo("|---" * 7 + "|")
    for scheme in chosen:
        snr_db = _USUAL.get(str(scheme), 25) if snr is None else snr
        speed = receiver_speed(scheme, detector, snr_db, seconds)
        cells = (
            scheme,
            f"{snr_db:g}",
            f"{speed.samples_per_second / 1e6:.1f}",
            f"{speed.bits_per_second / 1e6:.1f}",
            f"{speed.median_latency * 1e6:.0f}",
            f"{speed.tail_latency * 1e6:.0f}",
            f"{speed.packet_error_rate:.1%}",
        )
        click.echo(f"| {' | '.join(map(str, cells))} |")
