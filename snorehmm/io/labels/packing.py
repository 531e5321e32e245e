"""A result as a few hundred kilobytes, which read faster than its JSON. Journals hold this form.

It is zlib over a line of JSON and then the segments' columns, as little-endian float64. The JSON
is the result's heading, with the number of rows and the list of names that text columns index.
"""

import json
import zlib
from dataclasses import replace

import numpy as np

from snorehmm.core.segments import COLUMNS, Timeline, from_columns, values_of
from snorehmm.io.labels import native

_TEXTS = ("label", "kind")


def packed(timeline: Timeline) -> bytes:
    rows = list(map(values_of, (*timeline.segments, *timeline.set_aside)))
    names: dict[str, int] = {}
    columns = [
        [names.setdefault(str(cell), len(names)) for cell in cells] if name in _TEXTS else cells
        for name, cells in zip(COLUMNS, zip(*rows, strict=True), strict=False)
    ]
    about = {"names": list(names), "counts": [len(timeline.segments), len(timeline.set_aside)]}
    # Bytes of equal significance are stored together, where they compress better.
    planes = np.array(columns, "<f8").reshape(-1, 1).view(np.uint8).T
    return zlib.compress(
        f"{json.dumps(native.heading(timeline) | about)}\n".encode() + planes.tobytes(), 1
    )


def unpacked(data: bytes) -> Timeline:
    """Raises zlib.error or ValueError if it is damaged."""
    line, _, planes = zlib.decompress(data).partition(b"\n")
    about = json.loads(line)
    values = np.frombuffer(planes, np.uint8).reshape(8, -1).T.copy().view("<f8")
    table = values.reshape(len(about["columns"]), sum(about["counts"]))
    names, columns = (
        np.array(about["names"], object),
        dict(zip(about["columns"], table, strict=True)),
    )
    cells = [
        (names[columns[n].astype(int)] if n in _TEXTS else columns[n]).tolist() for n in COLUMNS
    ]
    rows, count = tuple(from_columns(cells)), about["counts"][0]
    return replace(native.head_from(about), segments=rows[:count], set_aside=rows[count:])
