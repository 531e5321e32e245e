"""Pauses in audible breathing, and the time in which one could have been heard.

Breathing that fades under the room's noise leaves a gap too. A stop is told from that by its edges,
at which the breathing is still far above the room, or still at its usual level.
"""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.core.segments import Segment, united
from snorehmm.results.measures.heard import covered
from snorehmm.results.measures.selection import Table

SHORTEST_PAUSE, LONGEST_PAUSE = 10.0, 120.0
_ROUNDING = 1e-9
# Breathing is followed once it has so many sounds in a row, or within a minute of a gap.
_FEWEST_SOUNDS, _NEARBY_SECONDS = 3, 60.0
# The model finds some breaths in a room's own noise. They are under this many dB over the room.
_FAINT_DB = 2.0
# Faint sounds are breathing all the same if they follow a clear one within the first of these
# times, or if they fill a gap at the second or less apart.
_JOINED_SECONDS, _RHYTHM_SECONDS = 1.5, 6.0
# An edge's level is that of its loudest sound within this time, which is more than one breath.
_EDGE_SECONDS = 7.0
# The usual breath is the median of the loudest sound in each cycle, this far to either side.
_CYCLE_SECONDS, _USUAL_SECONDS = 5.0, 120.0
# It is a stop if one edge is this far over the room, or if neither is this far under the usual.
_FAR_OVER_DB, _MOST_DROP_DB = 12.0, 5.0
# A sound this short, this far below the edges or this near the background does not end a pause.
_CLICK_SECONDS, _BELOW_EDGES_DB, _AUDIBLE_DB = 0.5, 20.0, 3.0
# The room's level at a moment is the median of so many seconds of silence around it.
_ROOM_SECONDS = 30


@dataclass(frozen=True, slots=True)
class Pause:
    """A gap in the sound of breathing. Sound cannot show whether breathing itself stopped.

    Attributes
    ----------
    start, end : float
        Seconds.
    recovery_db : float
        The level of the sound that ends it, over the sleeper's usual breath or snore in the minutes
        around. NaN without levels.
    """

    start: float
    end: float
    recovery_db: float = field(default=math.nan, compare=False, repr=False)

    @property
    def duration(self) -> float:
        """Length in seconds."""
        return self.end - self.start


class Followed(NamedTuple):
    """`spans` are rows of start and end: the time in which breathing was followed, pauses too."""

    pauses: list[Pause]
    spans: Array


class _Breathing:
    """The snores and breaths of a night, in order, with how far each stands over the room."""

    def __init__(self, sounds: Table, quiet: Table) -> None:
        self.starts, self.levels = sounds.starts, sounds.levels
        self.ends = np.maximum.accumulate(sounds.ends)
        # A breath is high in pitch, so it may stand out from a hum only once A-weighted.
        with np.errstate(invalid="ignore"):
            excess = np.fmax(
                *(
                    np.array([self.levels, sounds.weighted_levels])
                    - _room_levels(quiet, self.starts)
                )
            )
        # Without the room's own power, levels near the room keep their true differences.
        self.over_room = 10 * np.log10(np.maximum(10 ** (np.minimum(excess, 200) / 10) - 1, 0.1))
        # What a person marked or checked is never doubted.
        self.clear = np.flatnonzero(~((excess <= _FAINT_DB) & (sounds.confidences < 1)))

    def usual(self, start: float, end: float) -> tuple[float, float]:
        """The usual breath around a gap: its level, and that over the room."""
        edges = np.searchsorted(self.starts, [start - _USUAL_SECONDS, end + _USUAL_SECONDS])
        near = self.clear[slice(*np.searchsorted(self.clear, edges))]
        firsts = np.flatnonzero(
            np.diff((self.starts[near] - start) // _CYCLE_SECONDS, prepend=-np.inf)
        )
        level, over = (
            np.median(np.fmax.reduceat(own[near], firsts)) for own in (self.levels, self.over_room)
        )
        return float(level), float(over)

    def edges(self, last: int, first: int) -> tuple[slice, slice]:
        """The sounds just before and just after a gap between these two."""
        earliest = np.searchsorted(self.ends, self.ends[last] - _EDGE_SECONDS, "right")
        latest = np.searchsorted(self.starts, self.starts[first] + _EDGE_SECONDS)
        return slice(earliest, last + 1), slice(first, latest)

    def is_stop(self, last: int, first: int) -> bool:
        level, over = self.usual(self.ends[last], self.starts[first])
        sides = self.edges(last, first)
        before, after = (float(np.fmax.reduce(self.over_room[side])) for side in sides)
        if math.isnan(before + after + over):  # The room's level is not known.
            return not all(np.fmax.reduce(self.levels[s]) < level - _MOST_DROP_DB for s in sides)
        is_steady = min(before, after) > over - _MOST_DROP_DB
        return max(before, after) >= _FAR_OVER_DB or is_steady


def _room_levels(quiet: Table, times: Array) -> Array:
    """(2, times): the plain and the A-weighted level of the silence around each time."""
    starts, ends, levels = quiet.starts, quiet.ends, (quiet.levels, quiet.weighted_levels)
    kept = np.flatnonzero(np.isfinite(levels[0]) & (ends > starts))
    if not len(kept):
        return np.full((2, len(times)), np.nan)
    passed = np.cumsum((ends - starts)[kept])
    blocks = math.ceil(passed[-1] / _ROOM_SECONDS)
    moments = (np.arange(blocks * _ROOM_SECONDS) + 0.5) * passed[-1] / (blocks * _ROOM_SECONDS)
    at = np.searchsorted(passed, moments)
    table = np.array([ends[kept][at] - passed[at] + moments, *(own[kept][at] for own in levels)])
    middles, *medians = np.median(table.reshape(3, blocks, _ROOM_SECONDS), axis=2)
    return np.array([np.interp(times, middles, own) for own in medians])


def followed(
    breathing: Table,
    others: Sequence[Segment],
    quiet: Table,
    unheard: Array,
    shortest: float = SHORTEST_PAUSE,
) -> Followed:
    """`breathing` are the snores and breaths, and `others` all other sounds; each list in order."""
    night, pauses = _Breathing(breathing, quiet), list[Pause]()
    starts, ends = night.starts[night.clear], night.ends[night.clear]
    is_lost = covered(unheard, ends[:-1], starts[1:]) > 0
    lengths = starts[1:] - ends[:-1]
    interruptions, stops = _Interruptions(others, quiet), []
    for at in np.flatnonzero((lengths >= shortest - _ROUNDING) & ~is_lost).tolist():
        around = np.searchsorted(
            starts, [ends[at] - _NEARBY_SECONDS, starts[at + 1] + _NEARBY_SECONDS]
        )
        last, first = night.clear[at : at + 2].tolist()
        gap = _unbreathed(night, last, first, shortest)
        if gap and around[1] - around[0] >= _FEWEST_SOUNDS and night.is_stop(last, first):
            edge = np.fmax.reduce(
                np.concatenate([night.levels[s] for s in night.edges(last, first)])
            )
            usual = night.usual(*gap)[0]
            for start, end, sound in interruptions.pieces(*gap, edge):
                if end - start >= shortest - _ROUNDING:
                    level = (sound or breathing.segments[first]).level_db
                    pauses.append(Pause(start, end, level - usual))
            stops.append((ends[at], starts[at + 1]))
    breaks = 1 + np.flatnonzero((lengths >= SHORTEST_PAUSE - _ROUNDING) | is_lost)
    runs = [
        (starts[first], ends[stop - 1])
        for first, stop in zip([0, *breaks], [*breaks, len(starts)], strict=True)
        if stop - first >= _FEWEST_SOUNDS
    ]
    return Followed(pauses, np.reshape(united([*runs, *stops]), (-1, 2)))


def _unbreathed(
    night: _Breathing, last: int, first: int, shortest: float
) -> tuple[float, float] | None:
    """What the faint sounds leave of the gap between two clear ones, if that could be a pause."""
    while last + 1 < first and night.starts[last + 1] - night.ends[last] < _JOINED_SECONDS:
        last += 1
    while first - 1 > last and night.starts[first] - night.ends[first - 1] < _JOINED_SECONDS:
        first -= 1
    start, end, faint = float(night.ends[last]), float(night.starts[first]), first - last - 1
    is_filled = faint and (end - start) / (faint + 1) <= _RHYTHM_SECONDS
    is_fit = shortest - _ROUNDING <= end - start <= LONGEST_PAUSE
    return (start, end) if is_fit and not is_filled else None


class _Interruptions:
    """The other sounds, which part a gap if they are long and loud enough."""

    def __init__(self, others: Sequence[Segment], quiet: Table) -> None:
        self._sounds = [s for s in others if s.end - s.start >= _CLICK_SECONDS]
        self._starts = [s.start for s in self._sounds]
        self._ends = list(accumulate((s.end for s in self._sounds), max))
        self._quiet = quiet

    def pieces(
        self, start: float, end: float, edge_level: float
    ) -> Iterator[tuple[float, float, Segment | None]]:
        """Each quiet piece of a gap, with the other sound that ends it, if one does."""
        faint = edge_level - _BELOW_EDGES_DB
        silences = self._quiet.segments[slice(*self._quiet.starts.searchsorted([start, end]))]
        if len(silences):
            faint = max(faint, max(silences, key=lambda s: s.duration).level_db + _AUDIBLE_DB)
        for sound in self._sounds[bisect_right(self._ends, start) : bisect_left(self._starts, end)]:
            if not sound.level_db < faint:
                yield start, sound.start, sound
                start = max(start, sound.end)
        yield start, end, None
