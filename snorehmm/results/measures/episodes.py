"""Runs of snoring."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from snorehmm.core.segments import Segment

LONGEST_GAP, FEWEST_SNORES = 10.0, 3
_ROUNDING = 1e-9


@dataclass(frozen=True, slots=True)
class Episode:
    """A run of snores, from the start of the first to the end of the last, in seconds."""

    start: float
    end: float
    snores: tuple[Segment, ...]

    @property
    def duration(self) -> float:
        """Length in seconds."""
        return self.end - self.start

    def __repr__(self) -> str:
        return f"Episode(start={self.start:.2f}, end={self.end:.2f}, {len(self.snores)} snores)"


def episodes(
    snores: Sequence[Segment], longest_gap: float = LONGEST_GAP, fewest: int = FEWEST_SNORES
) -> list[Episode]:
    groups: list[list[Segment]] = []
    reached = -math.inf
    for snore in snores:
        if snore.start - reached > longest_gap + _ROUNDING:
            groups.append([])
        groups[-1].append(snore)
        reached = max(reached, snore.end)
    return [
        Episode(group[0].start, max(s.end for s in group), tuple(group))
        for group in groups
        if len(group) >= fewest
    ]


def intervals(found: Sequence[Episode]) -> list[float]:
    """Seconds from each snore's start to the next one's, within episodes."""
    return [b.start - a.start for episode in found for a, b in pairwise(episode.snores)]
