"""Puts the recordings of several antennas on one count of samples."""

from collections.abc import Sequence

from .tracks import Described

ALIGNMENTS = ("index", "time", "start")


def align(parts: Sequence[Described], rate: float | None, by: str | None) -> str:
    """Sets each track's origin, and says how if they differ."""
    tracks = [part.track for part in parts]
    delays = _delays(parts, rate)
    if by is None and any(delays or ()) and len({track.origin for track in tracks}) == 1:
        # A radio's own clock places samples exactly, but a computer's does not.
        raise ValueError(
            f"by their time stamps the recordings start up to {max(delays or ())} samples apart; "
            "add ,align=time if the stamps are exact, or ,align=start if the first samples are "
            "simultaneous"
        )
    if by == "time" and delays is None:
        raise ValueError("align=time needs a sample rate, and a time stamp in every recording")
    origins = {"start": [0] * len(tracks), "time": delays}.get(by or "") or [
        t.origin for t in tracks
    ]
    for track, origin in zip(tracks, origins, strict=True):
        track.origin = origin - min(origins)

    goes_back = any(gap < 0 for track in tracks for gap in track.gaps.values())
    if goes_back and any((t.origin, t.gaps) != (tracks[0].origin, tracks[0].gaps) for t in tracks):
        raise ValueError("the count of samples goes back, differently in each of the recordings")
    latest = max(track.origin for track in tracks)
    for track in tracks if latest else ():
        lost = sum(track.gaps.values())
        if track.origin + track.stored / track.frame_bytes + lost <= latest:
            raise ValueError(
                f"{track.name} ends before another recording begins, so they are not antennas side "
                "by side; if they are, add ,align=start"
            )
    return f"starting at samples {', '.join(str(t.origin) for t in tracks)}" if latest else ""


def _delays(parts: Sequence[Described], rate: float | None) -> list[int] | None:
    """In samples after the earliest, if all state their time."""
    times = [part.began for part in parts if part.began is not None]
    if not rate or len(times) < len(parts):
        return None
    return [round((time - min(times)) * 1e-9 * rate) for time in times]
