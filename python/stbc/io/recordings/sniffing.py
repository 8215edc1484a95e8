"""Recognises the two types that bare samples usually have, from their bytes alone."""

from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

FLOAT, SHORT = np.dtype("<f4"), np.dtype("<i2")

_PIECES, _PIECE_BYTES = 64, 1 << 14
_SEARCHED_BYTES = 1 << 26  # for one short burst in a silent file


def sniff(path: Path) -> set[np.dtype | None]:
    """What most of the file looks like: FLOAT, SHORT or None for neither. Silence gives nothing."""
    size = path.stat().st_size
    spread = range(0, size, max(size // _PIECES // 16 * 16, _PIECE_BYTES))
    searched = range(0, min(size, _SEARCHED_BYTES), _PIECE_BYTES)
    votes: Counter[np.dtype | None] = Counter()
    for groups in [*_pieces(path, spread)] or islice(_pieces(path, searched), 1):
        votes[_type_of(groups)] += len(groups)
    return {number for number, _ in votes.most_common(1)}


def _pieces(path: Path, starts: range) -> Iterator[np.ndarray]:
    """In rows of eight bytes, without the silent ones."""
    for start in starts:
        data = np.fromfile(path, np.uint8, _PIECE_BYTES, offset=start)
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
    shares = [np.bincount(lane) / len(lane) for lane in lanes]
    entropies = [-np.log2(p**p).sum() for p in shares]
    return SHORT if min(entropies[::2]) > max(entropies[1::2]) + 0.2 else None
