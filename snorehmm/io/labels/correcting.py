"""A person's corrections. pages/scripts/result.js repeats `corrected` in the browser."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from operator import add, attrgetter
from typing import NamedTuple

from snorehmm.core.segments import (
    BREATH,
    CONTINUOUS,
    NOT_SLEEPER,
    PARTNER,
    SILENCE,
    SNORE,
    Segment,
    Timeline,
    absorbed,
    cropped,
    cut_out,
    decibels,
    in_order,
    kinds_in,
    united,
)

# A longer one is taken for a slip.
LONGEST_SNORE = 10.0
# Less than this of a segment is not left behind, so that times need not be typed exactly.
_SLIVER = 0.05
# Nor is this much of an event whose middle is in the stretch: it would count as another one.
_LOOSE_EDGE = 0.5
# In a stretch up to this long, events under `_LOOSE_EDGE` apart are pieces of one.
_LONGEST_EVENT = 5.0
# A long stretch of one of these renames each such event in it, and leaves the time between them.
_TAKEN_FOR = {BREATH: {SNORE, BREATH}, PARTNER: {SNORE, PARTNER}, SNORE: {SNORE, PARTNER}}


class Patch(NamedTuple):
    """What a correction leaves in the `spans` that it covers. The spans are in order and apart."""

    spans: tuple[tuple[float, float], ...]
    segments: tuple[Segment, ...]
    set_aside: tuple[Segment, ...] = ()


def corrected(timeline: Timeline, start: float, end: float, kind: str) -> Timeline:
    """`kind` is a label, or one of the timeline's kinds."""
    return patched(timeline, [correction(timeline, start, end, kind)])


def correction(timeline: Timeline, start: float, end: float, kind: str) -> Patch:
    label = dict(timeline.kinds).get(kind, kind)
    everything = (*timeline.segments, *timeline.set_aside)
    near = sorted(s for s in everything if s.start < end and s.end > start)
    stretches = [
        Segment(a, b, label, kind=k) for a, b, k in _stretches(near, start, end, label, kind)
    ]
    return painted(timeline, stretches)


def painted(timeline: Timeline, stretches: Sequence[Segment]) -> Patch:
    """The patch that puts `stretches`, which are in order, in place of what lies there."""
    under, hidden = (cut_out(own, stretches)[1] for own in (timeline.segments, timeline.set_aside))
    segments, mutes = [], []
    for stretch, touched in zip(stretches, map(add, under, hidden), strict=True):
        level_db, level_dba = _levels(touched, stretch.start, stretch.end)
        segments.append(replace(stretch, level_db=level_db, confidence=1.0, level_dba=level_dba))
        if level_db != -math.inf:  # A mute keeps its level of -inf, whatever its new label.
            muted = (s for s in touched if s.level_db == -math.inf)
            mutes += cropped(muted, stretch.start, stretch.end)
    return Patch(tuple((s.start, s.end) for s in stretches), tuple(segments), tuple(mutes))


def patch_of(timeline: Timeline) -> Patch:
    """All that a person checked in a result, as one patch."""
    hidden = replace(timeline, segments=timeline.set_aside).checked_segments
    return Patch(timeline.checked, tuple(sorted(timeline.checked_segments)), tuple(hidden))


def patched(timeline: Timeline, patches: Sequence[Patch]) -> Timeline:
    """With each patch laid over the ones before. The night itself is gone through only once."""
    if not patches:
        return timeline
    marks, segments, set_aside = _flattened(patches)
    labels = (s.label for patch in patches for s in patch.segments)
    return replace(
        timeline,
        segments=tuple(in_order([*cut_out(timeline.segments, marks)[0], *segments])),
        set_aside=tuple(in_order([*cut_out(timeline.set_aside, marks)[0], *set_aside])),
        classes=tuple(dict.fromkeys([*timeline.classes, *labels])),
        checked=united([*timeline.checked, *((s.start, s.end) for s in marks)]),
        end=max([timeline.end, *(s.end for s in marks[-1:])]),
    )


def combined(patches: Sequence[Patch]) -> Patch:
    """One that does what they do in turn."""
    marks, *layers = _flattened(patches)
    return Patch(tuple((s.start, s.end) for s in marks), *(tuple(in_order(own)) for own in layers))


def _flattened(patches: Iterable[Patch]) -> tuple[list[Segment], list[Segment], list[Segment]]:
    """The time that the patches cover, and what is left on top: segments, and those set aside."""
    marks: list[Segment] = []
    layers: tuple[list[Segment], list[Segment]] = [], []
    for patch in patches:
        own = [Segment(start, end, "") for start, end in patch.spans]
        for mark in own:  # Marks that only touch stay apart, so a point label between them stays.
            first = bisect_right(marks, mark.start, key=attrgetter("end"))
            stop = bisect_left(marks, mark.end, key=attrgetter("start"))
            edges = [edge for s in (mark, *marks[first:stop]) for edge in (s.start, s.end)]
            marks[first:stop] = [Segment(min(edges), max(edges), "")]
        for layer, added in zip(layers, patch[1:], strict=True):
            near = [
                n for n, s in enumerate(layer) if s.end > own[0].start and s.start < own[-1].end
            ]
            first, stop = (near[0], near[-1] + 1) if near else (0, 0)
            layer[first:stop] = [*cut_out(layer[first:stop], own)[0], *added]
    return marks, *layers


def carried(timeline: Timeline, patches: Sequence[Patch]) -> Timeline:
    """Like `patched`, for corrections that were made on another analysis of the same sound.

    A checked snore may now have slightly other edges. What sticks out of the checked stretch would
    count as one more snore, so its time goes to a neighbour.
    """
    found = patched(timeline, patches)
    marks, fixed, _ = _flattened(patches)
    starts, ends = ({getattr(s, edge): s.label for s in fixed} for edge in ("start", "end"))
    edges = set()
    for s in {s for touched in cut_out(timeline.segments, marks)[1] for s in touched}:
        pieces = cut_out([s], marks)[0]
        is_mostly_covered = 2 * sum(piece.duration for piece in pieces) < s.duration
        for piece in pieces if s.kind not in CONTINUOUS or s.label == NOT_SLEEPER else ():
            is_beside_own = s.label in (starts.get(piece.end), ends.get(piece.start))
            if (is_beside_own and s.kind not in CONTINUOUS) or (
                is_mostly_covered and piece.duration < _LOOSE_EDGE
            ):
                edges.add(piece)
    quiet = {s: replace(s, label=SILENCE, kind="") for s in edges}
    segments = [quiet.get(s, s) for s in found.segments]
    return replace(
        found,
        segments=tuple(absorbed(segments, set(quiet.values()).__contains__, set(fixed))),
        kinds=tuple((dict(found.kinds) | kinds_in(fixed)).items()),
    )


def _stretches(
    touched: list[Segment], start: float, end: float, label: str, kind: str
) -> list[tuple[float, float, str]]:
    """The stretches that a correction is meant for, each with its kind.

    Confirming several events gives a stretch for each, so that their number stays the same.
    """
    events = [s for s in touched if s.kind not in CONTINUOUS and s.level_db != -math.inf]
    own = [s for s in events if kind in (s.kind, s.label) and kind not in CONTINUOUS]
    meant = [s for s in own if 2 * _overlap(s, start, end) >= min(s.duration, end - start)]
    is_long = end - start > _LONGEST_EVENT
    if is_long and (kind != SNORE or len(meant) < 2):
        alike = [s for s in events if {s.label, s.kind} & _TAKEN_FOR.get(kind, set())]
        alike = [s for s in alike if _holds_middle(s, start, end)]
        meant = alike if len(alike) > 1 else meant
    is_apart = any(b.start - a.end >= _LOOSE_EDGE for a, b in pairwise(meant))
    if len(meant) > 1 and (is_long or is_apart):
        return [(s.start, s.end, s.kind if s.label == label else kind) for s in meant]

    first, last = start, end
    for s in touched:
        if s in meant:
            first, last = min(first, s.start), max(last, s.end)
        elif s in own and s.start < start:  # A neighbour that the stretch only grazes stays whole.
            first = s.end
        elif s in own:
            last = s.start
        else:
            slack = _LOOSE_EDGE if s in events and _holds_middle(s, start, end) else _SLIVER
            first = min(first, s.start) if start - s.start <= slack else first
            last = max(last, s.end) if s.end - end <= slack else last
    if first >= last:
        return [(s.start, s.end, s.kind) for s in own]
    return [(first, last, meant[0].kind if meant else kind)]


def _overlap(segment: Segment, start: float, end: float) -> float:
    return min(segment.end, end) - max(segment.start, start)


def _holds_middle(segment: Segment, start: float, end: float) -> bool:
    return start <= (segment.start + segment.end) / 2 <= end


def _levels(touched: list[Segment], start: float, end: float) -> tuple[float, float]:
    """Known only if the stretch is made of whole segments: part of one may be far louder."""
    is_whole = all(start <= s.start and s.end <= end for s in touched)
    if not is_whole or abs(sum(s.duration for s in touched) - (end - start)) > 1e-6:
        return math.nan, math.nan

    def mean(name: str) -> float:
        power = sum(s.duration * 10 ** (getattr(s, name) / 10) for s in touched) / (end - start)
        return math.nan if math.isnan(power) else decibels(power)

    return mean("level_db"), mean("level_dba")
