"""Pairing labelled events with found ones, one to one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from snorehmm.core import checks
from snorehmm.core.errors import InvalidValueError
from snorehmm.core.segments import Segment
from snorehmm.results.measures.selection import columns

_ROUNDING, _BLOCKS_AT_ONCE = 1e-9, 500


@dataclass(frozen=True)
class Tolerance:
    """Events match by shared time, unless `onset` or `middle` is given, in seconds."""

    overlap: float = 0.5
    onset: float | None = None
    offset: float | None = None
    middle: float | None = None

    @classmethod
    def checked(
        cls,
        min_overlap: float,
        onset_seconds: float | None,
        offset_seconds: float | None,
        middle_seconds: float | None,
    ) -> "Tolerance":
        if onset_seconds is not None and middle_seconds is not None:
            raise InvalidValueError("Match by onset_seconds or by middle_seconds, not by both.")
        given = {"onset": onset_seconds, "offset": offset_seconds, "middle": middle_seconds}
        seconds = {
            n: checks.number(f"{n}_seconds", v, 0) for n, v in given.items() if v is not None
        }
        return cls(checks.number("min_overlap", min_overlap, 0, 1), **seconds)

    def allows(self, a: Segment, b: Segment) -> bool:
        if self.offset is not None and abs(a.end - b.end) > self.offset + _ROUNDING:
            return False
        if self.middle is not None:
            return abs(a.start + a.end - b.start - b.end) / 2 <= self.middle + _ROUNDING
        if self.onset is not None:
            return abs(a.start - b.start) <= self.onset + _ROUNDING
        shared, shorter = min(a.end, b.end) - max(a.start, b.start), min(a.duration, b.duration)
        return shared >= self.overlap * shorter - _ROUNDING and (shared > 0 or not shorter)

    def __str__(self) -> str:
        rule = f"they share {self.overlap:.0%} of the shorter"
        if self.onset is not None:
            rule = f"they start within {self.onset:g} s"
        if self.middle is not None:
            rule = f"their middles lie within {self.middle:g} s"
        return rule if self.offset is None else f"{rule} and end within {self.offset:g} s"


def matches(
    labelled: Sequence[Segment], found: Sequence[Segment], tolerance: Tolerance
) -> list[int]:
    """For each found event, the index of its partner in the largest pairing, or -1."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_bipartite_matching

    reach = (tolerance.onset or tolerance.middle or 0) + _ROUNDING
    (starts, ends), (own_starts, own_ends) = (
        columns(part, "start", "end") for part in (found, labelled)
    )
    firsts = np.searchsorted(np.maximum.accumulate(ends), own_starts - reach).tolist()
    stops = np.searchsorted(starts, own_ends + reach).tolist()
    pairs = [
        (row, column)
        for row, event in enumerate(labelled)
        for column in range(firsts[row], stops[row])
        if tolerance.allows(event, found[column])
    ]
    if not pairs:
        return [-1] * len(found)
    # Pairs lie near the diagonal, so the graph falls into blocks. Each is solved apart, since the
    # solver's time grows faster than its graph.
    partners, (rows, places) = np.full(len(found), -1), np.array(pairs, np.int32).T
    is_apart = (np.diff(rows) > 0) & (
        np.maximum.accumulate(places)[:-1] < np.minimum.accumulate(places[::-1])[::-1][1:]
    )
    cuts = 1 + np.flatnonzero(is_apart)[_BLOCKS_AT_ONCE::_BLOCKS_AT_ONCE]
    for own_rows, own in zip(np.split(rows, cuts), np.split(places, cuts), strict=True):
        graph = csr_array((np.ones(len(own)), (own_rows - own_rows[0], own - own.min())))
        matched = maximum_bipartite_matching(graph)
        partners[own.min() : own.max() + 1] = np.where(matched < 0, -1, matched + own_rows[0])
    return list(partners.tolist())
