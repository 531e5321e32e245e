"""Pairing labelled events with found ones, one to one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from snorehmm.segments import Segment

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Tolerance:
    """Events match by shared time, unless `onset` is given; then by their edges, in seconds."""

    overlap: float = 0.5
    onset: float | None = None
    offset: float | None = None

    def allows(self, a: Segment, b: Segment) -> bool:
        if self.offset is not None and abs(a.end - b.end) > self.offset + _ROUNDING:
            return False
        if self.onset is not None:
            return abs(a.start - b.start) <= self.onset + _ROUNDING
        shared, shorter = min(a.end, b.end) - max(a.start, b.start), min(a.duration, b.duration)
        return shared >= self.overlap * shorter - _ROUNDING and (shared > 0 or not shorter)

    def __str__(self) -> str:
        rule = f"they share {self.overlap:.0%} of the shorter"
        if self.onset is not None:
            rule = f"they start within {self.onset:g} s"
        return rule if self.offset is None else f"{rule} and end within {self.offset:g} s"


def matches(
    labelled: Sequence[Segment], found: Sequence[Segment], tolerance: Tolerance
) -> list[int]:
    """For each found event, the index of its partner in the largest pairing, or -1."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_bipartite_matching

    reach = (tolerance.onset or 0) + _ROUNDING
    starts, latest = (
        np.array([s.start for s in found]),
        np.maximum.accumulate([s.end for s in found]),
    )
    pairs = [
        (row, column)
        for row, event in enumerate(labelled)
        for column in range(
            np.searchsorted(latest, event.start - reach), np.searchsorted(starts, event.end + reach)
        )
        if tolerance.allows(event, found[column])
    ]
    if not pairs:
        return [-1] * len(found)
    rows, columns = np.array(pairs, np.int32).T
    graph = csr_array((np.ones(len(pairs)), (rows, columns)), (len(labelled), len(found)))
    return [int(partner) for partner in maximum_bipartite_matching(graph)]
