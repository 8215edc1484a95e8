"""What a measurement returns, says of it, and saves."""

import logging
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..io.arrays.channel_file import MAX_MEASURED_ENTRIES
from ..io.files import replacing, start_of
from ..io.kinds import CHANNELS_SUFFIX, Kind, kind_of
from ..io.outputs import claim
from ..link.side_outputs import SideOutputs
from ..results.rows import write_rows
from .earlier import Cells, Earlier, key_of, name_of
from .pooling import with_earlier
from .scoring import Score

_FEW_FADES = 10

_log = logging.getLogger(__name__)


class Measurement(list[dict[str, Any]]):
    """The rows, as `stbc.simulate` returns them. An end that only transmits has none.

    Attributes:
        complete: whether all cycles were heard, or enough for the errors that were asked for; at
            an end that only transmits, whether all were sent without trouble.
        sent, total: packets sent from here, and in the whole measurement.
    """

    complete = False
    sent = total = 0


class Result:
    """Claims its files at once, so that a run that cannot be saved never begins.

    Attributes:
        earlier: what the run adds to.
    """

    def __init__(self, path: Path | None, append: bool) -> None:
        self._path = path
        try:
            claim(path, Kind.RESULTS, replaces=append)
        except ValueError as error:
            if path and not append and start_of(path) and kind_of(path) is Kind.RESULTS:
                raise ValueError(f"{error}; --append adds to a measurement") from None
            raise
        self.earlier = Earlier(path if append else None)
        claim(path and _channels_beside(path), Kind.CHANNELS, replaces=bool(self.earlier.rows))

    def conclude(
        self,
        scores: Sequence[Score],
        sides: SideOutputs,
        cycles: int,
        errors: int | None,
        is_recording: bool,
    ) -> Measurement:
        """The scores have stopped. A complete run has so many `cycles`."""
        first, own = scores[0], [row for score in scores for row in score.rows()]
        first.require_packets()
        if not own:
            _log.warning("no whole cycle of packets arrived; try `stbc doctor` with these radios")
            return Measurement()
        if is_recording:
            self.earlier.require_uncounted(own)
        rows = Measurement(sorted(with_earlier(own, self.earlier), key=_order))
        is_saved = self._path is None or self._save(rows, first, self._path, sides)
        if first.foreign:
            _log.warning("ignored %d packets of some other transmission", first.foreign)
        if first.cycles < cycles:
            _log.warning("only %d of %d cycles were heard", first.cycles, cycles)
        _warn_of_few_fades(max(row["independent_fades"] for row in own), first.cycles)
        measured = set(map(key_of, own))
        _warn_of_few_errors([row for row in rows if key_of(row) in measured], errors or 0)
        rows.complete = is_saved and first.cycles >= cycles
        return rows

    def _save(self, rows: Measurement, score: Score, output: Path, sides: SideOutputs) -> bool:
        """A failure is only logged, so that the caller still gets the counts."""
        path = output
        try:
            sides.insist(partial(write_rows, path, rows))
            path = _channels_beside(output)
            # A recording that is scored with one more detector brings no new channels.
            if not self.earlier.has_run(score.mark):
                _save_channels(path, score, sides)
        except OSError as error:
            _log.warning("cannot write %s: %s", path, error.strerror or error)
            return False
        return True


def _order(row: Cells) -> tuple:
    return row["scheme"], row["fec"] != "none", row["fec"], row["detector"], row["level_db"]


def _warn_of_few_fades(fades: int, cycles: int) -> None:
    if fades < min(_FEW_FADES, cycles / 2):
        _log.warning(
            "the run saw %s, so its intervals are wide; to narrow them, move an antenna during the "
            "run, raise --packets, or emulate the fading with --fading rayleigh",
            "only one fade" if fades == 1 else f"only about {fades} independent fades",
        )


def _warn_of_few_errors(rows: Sequence[Cells], errors: int) -> None:
    if lacking := [row for row in rows if row["packet_errors"] < errors]:
        _log.warning(
            "fewer than %d errors: %s. A run with --append --levels %s adds to those",
            errors,
            "; ".join(f"{name_of(row)} has {row['packet_errors']}" for row in lacking),
            ",".join(f"{level:.10g}" for level in sorted({row["level_db"] for row in lacking})),
        )


def _channels_beside(output: Path) -> Path:
    return output.with_name(output.stem + CHANNELS_SUFFIX)


def _save_channels(path: Path, score: Score, sides: SideOutputs) -> None:
    if (channels := score.channels()) is None:
        return
    heard = len(channels) + score.channels_dropped
    if start_of(path):
        try:
            with path.open("rb") as file:
                kept = np.lib.format.read_array(file)
        except ValueError as error:
            _log.warning("%s is left alone, as it cannot be read: %s", path, error)
            return
        if kept.shape[1:] != channels.shape[1:]:
            _log.warning(
                "%s is left alone, as its packets have the shape %s and this run's %s",
                *(path, kept.shape[1:], channels.shape[1:]),
            )
            return
        room = max(0, MAX_MEASURED_ENTRIES - kept.size) // channels[0].size
        channels, heard = np.concatenate([kept, channels[:room]]), heard + len(kept)
    sides.insist(partial(_write_channels, path, channels), path, channels.nbytes)
    if heard > len(channels):
        _log.warning(
            "%s keeps the channels of the first %d packets; those of %d more are past its limit of "
            "%d entries",
            *(path, len(channels), heard - len(channels), MAX_MEASURED_ENTRIES),
        )


def _write_channels(path: Path, channels: np.ndarray) -> None:
    with replacing(path) as file:
        np.save(file, channels)
