"""Gathers a receiver's reports into a file, a log and a summary."""

import dataclasses
import json
import sys
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from ..io.files import check_output
from ..io.tables import TableWriter
from ..io.transfer import FileReceiver
from ..phy.report import Report, decibels

_LOG_COLUMNS = [field.name for field in dataclasses.fields(Report) if field.repr]
_RANGES_SHOWN = 20


class Reception(ExitStack):
    def __init__(self, output: Path | None, log: Path | None = None) -> None:
        super().__init__()
        self._output = output
        self._file = self.enter_context(FileReceiver(output))
        self._log = None
        if log is not None:
            check_output(log)
            self._log = TableWriter(self.enter_context(log.open("w", newline="")), _LOG_COLUMNS)
        self._statuses: Counter[str] = Counter()
        self._schemes: Counter[str] = Counter()
        self._snr_sum = 0.0
        self._bytes = 0
        self._started = time.perf_counter()

    @property
    def complete(self) -> bool:
        return self._file.complete

    def add(self, report: Report) -> None:
        self._statuses[report.status] += 1
        self._snr_sum += 10 ** (report.snr_db / 10)
        if self._log is not None:
            self._log.write([vars(report)])
        if report.ok and report.payload:
            self._schemes[str(report.scheme)] += 1
            self._bytes += len(report.payload)
            self._file.accept(report.payload)

    def conclude(
        self, counts: dict[str, int], sent: int | None = None, as_json: bool = False
    ) -> None:
        """Prints the summary after the context closes; exits with 1 if the file fell short."""
        file = self._file
        detected, good = self._statuses.total(), self._statuses["ok"]
        summary: dict[str, Any] = {
            "packets_ok": good,
            "packets_bad": detected - good,
            "complete": file.complete,
            "bytes": file.size,
            "missing": file.missing,
            "packets_ignored": file.ignored,
            "schemes": dict(self._schemes),
            "snr_db": round(decibels(self._snr_sum / detected), 2) if detected else None,
            "counts": counts,
        }
        click.echo(json.dumps(summary) if as_json else self._text(summary, sent))
        if not file.complete:
            click.echo(f"stbc: {self._shortfall(detected)}", err=True)
            sys.exit(1)

    def _text(self, summary: dict[str, Any], sent: int | None) -> str:
        seconds = time.perf_counter() - self._started
        bad = ", ".join(f"{n} {status}" for status, n in self._statuses.items() if status != "ok")
        packets = f"{summary['packets_ok']} ok, {summary['packets_bad']} bad" + f" ({bad})" * bool(
            bad
        )
        lines = [f"packets     {packets}" + (f", of {sent} sent" if sent is not None else "")]
        if overflows := summary["counts"].get("overflows"):
            lines.append(f"overflows   {overflows}")
        if summary["snr_db"] is not None:
            lines.append(f"SNR         {summary['snr_db']:.1f} dB, mean over the packets")
        lines.append(f"throughput  {8e-6 * self._bytes / seconds:.1f} Mbit/s in {seconds:.2f} s")
        if self._file.complete:
            lines.append(
                f"file        complete, {self._file.size} bytes"
                + (f", in {self._output}" if self._output else "")
            )
        return "\n".join(lines)

    def _shortfall(self, detected: int) -> str:
        file = self._file
        if not file.missing:
            if file.problem or detected:
                return f"the file is incomplete: {file.problem or 'all of it is missing'}"
            return "no packets found; do both ends agree on frequency, rate, FFT size and prefix?"
        ranges = [f"{first}-{end - 1}" for first, end in file.missing[:_RANGES_SHOWN]]
        if len(file.missing) > _RANGES_SHOWN:
            ranges.append(f"and {len(file.missing) - _RANGES_SHOWN} more ranges")
        kept = f". What arrived is in {file.partial}" if file.partial else ""
        return f"the file is incomplete; missing bytes {', '.join(ranges)} of {file.size}{kept}"
