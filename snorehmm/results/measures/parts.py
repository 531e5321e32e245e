"""Parts of a night, such as sleep stages or epochs. Each event counts in exactly one."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from snorehmm.core.clock import on_clock
from snorehmm.core.errors import LabelError
from snorehmm.core.segments import (
    CONTINUOUS,
    COUGH,
    EXCLUDED,
    PAUSE,
    Segment,
    Timeline,
    cropped,
    cut_out,
    in_order,
    united,
)
from snorehmm.results.measures.heard import covered
from snorehmm.results.measures.intensity import Calibration, calibration_of, offset_of
from snorehmm.results.measures.night import Measures
from snorehmm.results.measures.selection import midpoints
from snorehmm.results.measures.windows import mean_level

UNLABELLED = "unlabelled"
Span = tuple[float, float]


def excluded(timeline: Timeline, spans: Iterable[Span]) -> Timeline:
    """An event stays whole or goes, by its midpoint. Sounds that go on for a time are cut."""
    marks = [Segment(max(start, 0), end, EXCLUDED) for start, end in united(spans) if end > 0]
    edges = np.ravel([(mark.start, mark.end) for mark in marks])
    edges = np.where(edges >= timeline.end, np.inf, edges)  # A point label may lie at the very end.

    def outside(segments: tuple[Segment, ...]) -> list[Segment]:
        events, rest = list[Segment](), list[Segment]()
        for s in segments:
            (rest if s.kind in CONTINUOUS or s.level_db == -math.inf else events).append(s)
        is_out = np.searchsorted(edges, midpoints(events), "right") % 2 == 0
        return [
            *(s for s, out in zip(events, is_out, strict=True) if out),
            *cut_out(rest, marks)[0],
        ]

    inside = cropped(marks, timeline.start, timeline.end)
    return replace(
        timeline,
        segments=tuple(in_order(outside(timeline.segments))),
        set_aside=tuple(in_order([*outside(timeline.set_aside), *inside])),
    )


def on_clock_of(night: Timeline, other: Timeline) -> list[Segment]:
    """The parts of `other`'s segments within `night`. Without both clocks, they began together."""
    moved = on_clock(other, night.start_time).segments
    return cropped([s for s in moved if s.duration], night.start, night.end)


def stages_of(night: Timeline, stages: Timeline) -> list[Segment]:
    """In order and apart, covering the night. Where two overlap, the later or shorter one wins."""
    given = on_clock_of(night, stages)
    if stages.segments and not given:
        raise LabelError(
            "The stages cover none of this night. Check that they are of the same date, and both "
            "start times."
        )
    flat = [Segment(night.start, night.end, UNLABELLED)]
    for stage in sorted(given, key=lambda s: (s.start, -s.end)):
        first = len(flat)
        while first and flat[first - 1].end > stage.start:
            first -= 1
        flat[first:] = in_order([*cut_out(flat[first:], [stage])[0], stage])
    return flat


def by_stage(night: Timeline, stages: Timeline) -> dict[str, tuple[Timeline, float]]:
    """For each label: the night without the rest, and its seconds."""
    flat, found = stages_of(night, stages), {}
    for label in dict.fromkeys(s.label for s in flat):
        others = [(s.start, s.end) for s in flat if s.label != label]
        seconds = sum(s.duration for s in flat if s.label == label)
        found[label] = excluded(night, others), seconds
    return found


def epoch_columns(
    night: Measures, seconds: float, stages: Timeline | None, calibration: Calibration | None
) -> dict[str, Any]:
    spans, snores = night.windows(seconds, seconds), night.snore_table
    middles, heard = snores.midpoints, spans.heard_seconds(night.unheard)
    table = {
        "start": spans.starts,
        "end": spans.ends,
        "heard_seconds": heard.round(9),
        "snore_count": spans.sums(middles, np.ones(len(snores))).astype(int),
        "snore_index": 60 * night.frequency(spans),
        "snore_seconds": spans.sums(middles, snores.ends - snores.starts),
        "snore_level_db": mean_level(spans, snores),
        "breathing_rate": night.breathing_rate(spans),
    }
    pauses, followed = night.followed()
    edges = np.reshape([(pause.start, pause.end) for pause in pauses], (-1, 2))
    offset = offset_of(calibration_of(night.timeline, calibration)) or 0
    weighted = replace(snores, levels=snores.weighted_levels)
    table["snore_level_db"] += offset
    table |= {
        "snore_laeq": mean_level(spans, weighted) + offset,
        "followed_seconds": covered(followed, spans.starts, spans.ends).round(9),
        "pause_count": spans.sums(edges.mean(axis=1), np.ones(len(edges))).astype(int),
        "pause_seconds": covered(edges, spans.starts, spans.ends).round(9),
    }
    if (coughs := night.of_kind(COUGH)) is not None:
        table["cough_count"] = spans.sums(midpoints(coughs), np.ones(len(coughs))).astype(int)
    if stages is not None:
        flat = stages_of(night.timeline, stages)
        at = np.searchsorted([s.start for s in flat], spans.centres, "right") - 1
        table["stage"] = np.array([s.label for s in flat], object)[at]
    return table


def with_pauses(night: Measures) -> Timeline:
    """With each pause as one more segment, over the silence that it lies in."""
    timeline = night.timeline
    own = [s for s in timeline.segments if s.label != PAUSE]
    return replace(
        timeline,
        segments=tuple(in_order([*own, *(Segment(p.start, p.end, PAUSE) for p in night.pauses())])),
        classes=tuple(dict.fromkeys([*timeline.classes, PAUSE])),
    )
