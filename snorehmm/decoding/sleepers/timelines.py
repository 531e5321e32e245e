"""One sleeper's timeline, from a recording's timeline and whose each sound is."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.core.segments import (
    BREATH,
    NOT_SLEEPER,
    OTHER,
    PARTNER,
    SHORTEST_SOUND,
    SNORE,
    Segment,
    Timeline,
    absorbed,
    cut_out,
    united,
)
from snorehmm.decoding.sleepers.overlaps import parted
from snorehmm.decoding.sleepers.owners import Examples
from snorehmm.decoding.sleepers.tracks import Track
from snorehmm.results.alignment import ClockMap
from snorehmm.results.measures.episodes import episodes
from snorehmm.results.measures.heard import covered
from snorehmm.results.measures.selection import midpoints

# A breath that begins this soon after a snore is the same sleeper breathing out.
_EXHALATION_SECONDS = 1.5
# Two phones' snores are the same one if so near. Fewer snores than this count as so many.
_NEAR_SECONDS, _FEWEST_COMPARED = 0.1, 20


class Division(NamedTuple):
    """Each sleeper's snores; they may overlap. `solos` are those well away from the other's."""

    snores: list[list[Segment]]
    solos: list[list[Segment]]


def divided(track: Track, probabilities: Array, examples: Examples) -> Division:
    """An example stays its sleeper's, even where both snore."""
    is_mixed, found = parted(track, probabilities)
    given = {*examples[0], *examples[1]}
    kept: list[list[Segment]] = [[], []]
    for snore, second, mixed in zip(track.snores, probabilities.tolist(), is_mixed, strict=True):
        if snore in given or not mixed:
            sure = replace(snore, confidence=snore.confidence * max(second, 1 - second))
            kept[snore in examples[1] if snore in given else second >= 0.5].append(sure)
    snores = []
    for own, extra in zip(kept, found, strict=True):
        is_free = _overlaps(extra, own) == 0
        snores.append(sorted([*own, *(s for s, free in zip(extra, is_free, strict=True) if free)]))
    return Division(snores, kept)


def same_owner_share(first: Division, second: Division, clock: ClockMap) -> float:
    """How often two phones give a snore to the same sleeper. Each lists its own sleeper first.

    Only solos count: of two snores at once, each phone rightly hears its own sleeper's.
    """
    same = differing = 0
    for division, other, to_other in ((first, second, clock), (second, first, clock.inverse())):
        for solos, alike, unlike in zip(
            division.solos, other.snores[::-1], other.snores, strict=True
        ):
            middles = to_other(midpoints(solos))
            is_same, is_unlike = (
                covered(_spans(own), middles - _NEAR_SECONDS, middles + _NEAR_SECONDS) > 0
                for own in (alike, unlike)
            )
            same, differing = same + is_same.sum(), differing + (is_unlike & ~is_same).sum()
    return float(1 - differing / max(same + differing, _FEWEST_COMPARED))


def _spans(segments: Sequence[Segment]) -> Array:
    return np.reshape(united((s.start, s.end) for s in segments), (-1, 2))


def _overlaps(segments: Sequence[Segment], others: Sequence[Segment]) -> Array:
    """The seconds of each segment that `others` cover."""
    return covered(_spans(others), *np.reshape([(s.start, s.end) for s in segments], (-1, 2)).T)


def exhalations(timeline: Timeline, own: list[Segment], theirs: list[Segment]) -> list[Segment]:
    """The breaths that follow the partner's snores, and not the sleeper's own."""
    breaths = [s for s in timeline.segments if s.label == BREATH]
    leads = [Segment(max(0, s.start - _EXHALATION_SECONDS), s.start, "") for s in breaths]
    is_theirs = (_overlaps(leads, theirs) > 0) & (_overlaps(leads, own) == 0)
    return [s for s, chosen in zip(breaths, is_theirs, strict=True) if chosen]


def own_timeline(
    timeline: Timeline, own: list[Segment], theirs: list[Segment], strangers: Collection[Segment]
) -> Timeline:
    """`own` and `theirs` are snores. `strangers` are the partner's other sounds."""
    rest = [
        replace(s, label=OTHER, kind="") if s in strangers else s
        for s in cut_out(timeline.segments, own)[0]
    ]
    level = float(np.median([s.level_db for s in own])) if own else -math.inf
    bouts = [Segment(run.start, run.end, "") for run in episodes(own)]
    segments, edges = list(own), set()
    for s, in_bout, near in zip(rest, _overlaps(rest, bouts), _overlaps(rest, theirs), strict=True):
        if s.label != SNORE:
            segments.append(s)
        elif not near:  # An edge of the sleeper's own snore, or a sound that neither was given.
            segments.append(replace(s, label=OTHER, kind=""))
            if s.duration < SHORTEST_SOUND:
                edges.add(segments[-1])
        else:
            # Within the sleeper's own episodes, their snores were found despite the partner's.
            # Elsewhere, a partner's snore as loud as theirs could hide one, so its time is not
            # heard.
            hides = not in_bout and s.level_db >= level
            segments.append(replace(s, label=NOT_SLEEPER, kind="" if hides else PARTNER))
    labels = [*timeline.classes, *(s.label for s in segments), NOT_SLEEPER]
    return replace(
        timeline,
        segments=tuple(absorbed(sorted(segments), edges.__contains__)),
        classes=tuple(dict.fromkeys(labels)),
        kinds=(*timeline.kinds, (PARTNER, NOT_SLEEPER)),
    )
