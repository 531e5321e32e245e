"""Runs of snoring, and the quiet pauses inside them."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

from snorehmm.core.segments import Segment, in_order

LONGEST_GAP, FEWEST_SNORES = 10.0, 3
SHORTEST_PAUSE, LONGEST_PAUSE = 10.0, 120.0
_NEARBY_SECONDS = 60.0
# A sound this short, this far below the snores or this near the background does not end a pause.
_CLICK_SECONDS, _FAINT_DB, _AUDIBLE_DB = 0.5, 20.0, 3.0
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


@dataclass(frozen=True, slots=True)
class Pause:
    """A quiet stretch inside snoring, in seconds. Sound cannot show whether breathing stopped."""

    start: float
    end: float

    @property
    def duration(self) -> float:
        """Length in seconds."""
        return self.end - self.start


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


def pauses(
    snores: Sequence[Segment],
    sounds: Sequence[Segment],
    interruptions: Sequence[Segment],
    quiet: Sequence[Segment],
    shortest: float = SHORTEST_PAUSE,
) -> list[Pause]:
    """`interruptions`, such as breaths and mutes, always end a pause; `sounds` only if plain."""
    runs = pairwise(episodes(snores, 0, 1))
    gaps = [(a, b) for a, b in runs if shortest - _ROUNDING <= b.start - a.end <= LONGEST_PAUSE]
    gap_ends = [after.start for _, after in gaps]

    def is_in_gap(sound: Segment) -> bool:
        at = bisect_right(gap_ends, sound.start)
        return at < len(gaps) and gaps[at][0].end < sound.end

    # With no level, nothing is too faint to count.
    certain = (Segment(s.start, s.end, s.label) for s in interruptions if is_in_gap(s))
    breaks = in_order([*(s for s in sounds if s.duration >= _CLICK_SECONDS), *certain])
    onsets, quiet_onsets = [snore.start for snore in snores], [s.start for s in quiet]
    break_onsets = [sound.start for sound in breaks]
    break_ends = list(accumulate((sound.end for sound in breaks), max))
    found = []
    for before, after in gaps:
        first = bisect_left(onsets, before.end - _NEARBY_SECONDS)
        if bisect_right(onsets, after.start + _NEARBY_SECONDS) - first < FEWEST_SNORES:
            continue
        faint = max(before.snores[-1].level_db, after.snores[0].level_db) - _FAINT_DB
        gap = quiet[bisect_left(quiet_onsets, before.end) : bisect_left(quiet_onsets, after.start)]
        if gap:
            faint = max(faint, max(gap, key=lambda s: s.duration).level_db + _AUDIBLE_DB)
        first = bisect_right(break_ends, before.end)
        quiet_from = before.end
        for sound in [*breaks[first : bisect_left(break_onsets, after.start)], after.snores[0]]:
            if sound is after.snores[0] or not sound.level_db < faint:
                if sound.start - quiet_from >= shortest - _ROUNDING:
                    found.append(Pause(quiet_from, sound.start))
                quiet_from = max(quiet_from, sound.end)
    return found
