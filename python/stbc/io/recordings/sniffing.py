"""Recognises the two types that bare samples usually have, from their bytes alone."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np

FLOAT, SHORT = np.dtype("<f4"), np.dtype("<i2")

_PIECES, _PIECE_BYTES = 64, 1 << 14
_SEARCHED_BYTES = 1 << 26  # for one short burst in a silent file


def sniff(path: Path) -> set[np.dtype | None]:
    """What most of the file looks like: FLOAT, SHORT or None for neither. Silence gives nothing."""
    size = path.stat().st_size
    spread = range(0, size, max(size // _PIECES // 16 * 16, _PIECE_BYTES))
    with path.open("rb") as file:
        votes: Counter[np.dtype | None] = Counter()
        for groups in _pieces(file, spread):
            votes[_type_of(groups)] += len(groups)
        if votes:
            return {votes.most_common(1)[0][0]}
        first = next(_pieces(file, range(0, min(size, _SEARCHED_BYTES), _PIECE_BYTES)), None)
    return set() if first is None else {_type_of(first)}


def _pieces(file: IO[bytes], starts: range) -> Iterator[np.ndarray]:
    """In rows of eight bytes, without the silent ones."""
    for start in starts:
        file.seek(start)
        data = np.frombuffer(file.read(_PIECE_BYTES), np.uint8)
        groups = data[: len(data) // 8 * 8].reshape(-1, 8)
        if len(groups := groups[(groups.view("<u4") << 1).any(axis=1)]):
            yield groups


def _type_of(groups: np.ndarray) -> np.dtype | None:
    """Of (n, 8) bytes."""
    words = groups.view("<u4")
    exponents = words[words << 1 != 0] >> 23 & 255
    is_text = np.all((groups < 127) & ((groups >= 32) | np.isin(groups, (9, 10, 13))))
    # Other types, read as floats, are often NaN or absurdly large or small, or have no I at all.
    if np.mean((exponents < 60) | (exponents > 170)) < 0.1:
        return FLOAT if words[:, 0].any() and not is_text else None
    # A short's low byte varies more than its high byte, once a converter's unused bits are gone.
    shorts = groups.view(SHORT)
    used = int(np.bitwise_or.reduce(shorts.view("<u2"), axis=None))
    lanes = (shorts >> (used & -used).bit_length() - 1).view(np.uint8).T
    entropies = [_entropy(lane) for lane in lanes]
    return SHORT if min(entropies[::2]) > max(entropies[1::2]) + 0.2 else None


def _entropy(values: np.ndarray) -> float:
    shares = np.unique(values, return_counts=True)[1] / len(values)
    return float(-shares @ np.log2(shares))
