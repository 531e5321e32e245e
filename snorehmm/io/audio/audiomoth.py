"""AudioMoth's triggered recordings, in which a marker stands for each quiet stretch."""

import re
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

# A marker fills one block of the card: a count of blocks as 32 samples of +1 or -1, then zeros.
MARKER_BYTES, _BITS = 512, 32
_SEARCH_BYTES = 4096 * MARKER_BYTES


def may_be_triggered(name: str, comment: bytes) -> bool:
    return bool(re.search(r"\d{6}T\.wav$", name, re.IGNORECASE)) or b"AudioMoth" in comment


def markers(file: BinaryIO, start: int, stop: int) -> Iterator[tuple[int, int]]:
    """The place of each marker between two bytes, and the samples that it stands for."""
    for origin in range(-(-start // MARKER_BYTES) * MARKER_BYTES, stop, _SEARCH_BYTES):
        file.seek(origin)
        data = file.read(min(_SEARCH_BYTES, stop - origin) // MARKER_BYTES * MARKER_BYTES)
        blocks = np.frombuffer(data, "<i2").reshape(-1, MARKER_BYTES // 2)
        for row in np.flatnonzero((np.abs(blocks[:, :_BITS]) == 1).all(axis=1)).tolist():
            if not blocks[row, _BITS:].any():
                count = sum(1 << bit for bit in range(_BITS) if blocks[row, bit] > 0)
                yield origin + row * MARKER_BYTES, count * MARKER_BYTES // 2
