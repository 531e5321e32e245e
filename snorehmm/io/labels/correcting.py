"""A person's correction of one stretch. pages/result.js does the same in the browser."""

import math
from dataclasses import replace
from itertools import pairwise
from operator import add

from snorehmm.core.segments import (
    BREATH,
    CONTINUOUS,
    PARTNER,
    SNORE,
    Segment,
    Timeline,
    cropped,
    cut_out,
    decibels,
    united,
)

# Less than this of a segment is not left behind, so that times need not be typed exactly.
_SLIVER = 0.05
# Nor is this much of an event whose middle is in the stretch: it would count as another one.
_LOOSE_EDGE = 0.5
# In a stretch up to this long, events under `_LOOSE_EDGE` apart are pieces of one.
_LONGEST_EVENT = 5.0
# A long stretch of one of these renames each such event in it, and leaves the time between them.
_TAKEN_FOR = {BREATH: {SNORE, BREATH}, PARTNER: {SNORE, PARTNER}, SNORE: {SNORE, PARTNER}}


def corrected(timeline: Timeline, start: float, end: float, kind: str) -> Timeline:
    """`kind` is a label, or one of the timeline's kinds."""
    label = dict(timeline.kinds).get(kind, kind)
    everything = sorted([*timeline.segments, *timeline.set_aside])
    near = [s for s in everything if s.start < end and s.end > start]
    stretches = _stretches(near, start, end, label, kind)
    return _painted(timeline, [Segment(a, b, label, kind=own) for a, b, own in stretches])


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


def _painted(timeline: Timeline, stretches: list[Segment]) -> Timeline:
    """With `stretches`, which are in order and of one label, in place of what lay there."""
    segments, under = cut_out(timeline.segments, stretches)
    set_aside, hidden = cut_out(timeline.set_aside, stretches)
    for stretch, touched in zip(stretches, map(add, under, hidden), strict=True):
        level_db, level_dba = _levels(touched, stretch.start, stretch.end)
        segments.append(replace(stretch, level_db=level_db, confidence=1.0, level_dba=level_dba))
        if level_db != -math.inf:  # A mute keeps its level of -inf, whatever its new label.
            mutes = (s for s in touched if s.level_db == -math.inf)
            set_aside += cropped(mutes, stretch.start, stretch.end)
    return replace(
        timeline,
        segments=tuple(sorted(segments)),
        set_aside=tuple(sorted(set_aside)),
        classes=tuple(dict.fromkeys([*timeline.classes, stretches[0].label])),
        checked=united([*timeline.checked, *((s.start, s.end) for s in stretches)]),
        end=max(timeline.end, stretches[-1].end),
    )


def _levels(touched: list[Segment], start: float, end: float) -> tuple[float, float]:
    """Known only if the stretch is made of whole segments: part of one may be far louder."""
    is_whole = all(start <= s.start and s.end <= end for s in touched)
    if not is_whole or abs(sum(s.duration for s in touched) - (end - start)) > 1e-6:
        return math.nan, math.nan

    def mean(name: str) -> float:
        power = sum(s.duration * 10 ** (getattr(s, name) / 10) for s in touched) / (end - start)
        return math.nan if math.isnan(power) else decibels(power)

    return mean("level_db"), mean("level_dba")
