"""The log of corrections, and a night as it stands with them."""

import json
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from itertools import groupby
from typing import Any

import numpy as np

from snorehmm.core.clock import Moment, seconds_at
from snorehmm.core.errors import InvalidValueError
from snorehmm.core.segments import COLUMNS, NOT_SLEEPER, PARTNER, SNORE, Segment, Timeline
from snorehmm.io.labels import native
from snorehmm.io.labels.correcting import Patch, carried, combined, correction, painted, patched
from snorehmm.nights.journal import rows
from snorehmm.nights.journal.rows import Connection, Row
from snorehmm.nights.trends.gathering import Settings, measured_night
from snorehmm.results.measures.night import seconds_between
from snorehmm.results.segmentation import wrapped


def log(db: Connection, key: int) -> list[Any]:
    """Undone ones too, in the order in which they were added."""
    return db.execute("SELECT * FROM corrections WHERE night = ? ORDER BY number", [key]).fetchall()


def told(db: Connection, night: Sequence[Row]) -> list[dict[str, Any]]:
    """The log, for `Journal.corrections`."""
    return [
        {
            "action": c["action"],
            "sleeper": night[c["seat"]].sleeper,
            **{name: c[name] for name in ("start", "end", "label")},
            "made": datetime.fromtimestamp(round(c["made"]), UTC),
            "undone": bool(c["is_undone"]),
        }
        for c in log(db, night[0].key)
    ]


def current(db: Connection, row: Row, detected: Timeline | None = None) -> Timeline:
    """The night with its corrections, and with all that was said about it."""
    timeline, seat = detected or rows.detected(db, row), str(row.seat)
    done = sorted((c for c in log(db, row.key) if not c["is_undone"]), key=lambda c: c["made"])
    # A corrected file holds all that was right when it was saved, so only the newest counts.
    outdated = [c["number"] for c in done if c["action"] == "import" and c["seat"] == row.seat][:-1]
    steps = [
        (c["analysis"] == row.analysis, _patch(own))
        for c in done
        if c["number"] not in outdated
        and (own := json.loads(c["patches"]).get(seat))
        and own["spans"]
    ]
    for is_on_this_analysis, run in groupby(steps, lambda step: step[0]):
        timeline = (patched if is_on_this_analysis else carried)(timeline, [p for _, p in run])
    return with_facts(timeline, row)


def with_facts(timeline: Timeline, row: Row) -> Timeline:
    head = row.head
    timeline = replace(
        timeline,
        start_time=head.start_time,
        start_time_source=head.start_time_source,
        sleeper=head.sleeper,
        details=head.details,
        lights=None,
    )
    middle, edges = (timeline.start + timeline.end) / 2, [timeline.start, timeline.end]
    try:
        for at, moment in enumerate(row.lights):
            if moment is not None:
                seconds = seconds_at("The lights", moment, head.start_time, middle)
                edges[at] = min(max(seconds, timeline.start), timeline.end)
    except InvalidValueError:  # Clock times wait until the night has a date.
        return timeline
    return (
        timeline if row.lights == (None, None) else replace(timeline, lights=(edges[0], max(edges)))
    )


def refresh(db: Connection, row: Row, timeline: Timeline | None = None) -> None:
    """Save `row` with its figures. `timeline` is its `current` one, if that is at hand."""
    if row.is_analysed or timeline:
        timeline = timeline or current(db, row)
        row.head, row.segment_count = timeline.head, len(timeline.segments)
        try:
            row.figures = measured_night(timeline, Settings())
        except InvalidValueError as error:  # Its model has no class "snore".
            row.figures = error
    rows.save(db, row)


def append(
    db: Connection,
    row: Row,
    action: str,
    stretch: tuple[float, float, str],
    patches: Mapping[int, Patch],
    made: float | None = None,
    analysis: int | None = None,
) -> None:
    """What was undone can no longer be redone."""
    db.execute("DELETE FROM corrections WHERE night = ? AND is_undone", [row.key])
    query = "SELECT count(*), max(made) FROM corrections WHERE night = ?"
    count, latest = db.execute(query, [row.key]).fetchone()
    # The log is replayed in order of time, and a computer's clock can be set back.
    made = max(time.time(), latest or 0) if made is None else made
    stored = {
        seat: {
            "spans": patch.spans,
            "columns": COLUMNS,
            "segments": list(map(native.row, patch.segments)),
            "set_aside": list(map(native.row, patch.set_aside)),
        }
        for seat, patch in patches.items()
    }
    about = made, row.analysis if analysis is None else analysis, action, row.seat, *stretch
    values = row.key, count + 1, *about, json.dumps(stored)
    db.execute("INSERT INTO corrections VALUES (?, ?, 0, ?, ?, ?, ?, ?, ?, ?, ?)", values)


def _patch(stored: dict[str, Any]) -> Patch:
    tables = (native.segments_from(stored[n], stored["columns"]) for n in ("segments", "set_aside"))
    return Patch(tuple((start, end) for start, end in stored["spans"]), *tables)


def relabel(
    db: Connection,
    night: Sequence[Row],
    stretches: Iterable[tuple[str | None, Moment, Moment, str]],
) -> None:
    timelines: dict[int, Timeline] = {}
    made: dict[int, list[Patch]] = {}
    for sleeper, start, end, label in stretches:
        seat = rows.chosen(night, sleeper).seat
        before = timelines.get(seat) or current(db, night[seat])
        made.setdefault(seat, []).append(wrapped(before)._correction(start, end, label))
        timelines[seat] = patched(before, made[seat][-1:])
    if not made:
        raise InvalidValueError("A correction needs at least one stretch.")
    patches = {seat: combined(own) for seat, own in made.items()}
    seat, first = next(iter(patches.items()))
    stretch = first.spans[0][0], first.spans[-1][1], made[seat][0].segments[0].kind
    append(db, night[seat], "relabel", stretch, patches)
    for seat, timeline in timelines.items():
        refresh(db, night[seat], timeline)


def stepped(db: Connection, night: Sequence[Row], is_undo: bool) -> bool:
    """Undo or redo one. False if there is none."""
    found = [c for c in log(db, night[0].key) if c["is_undone"] != is_undo]
    step = found[-1 if is_undo else 0] if found else None
    # Without the detector's own result, there is nothing to go back to.
    if step is None or (step["action"] == "import" and not night[step["seat"]].is_original):
        return False
    query = "UPDATE corrections SET is_undone = ? WHERE night = ? AND number = ?"
    db.execute(query, [is_undo, step["night"], step["number"]])
    for seat in json.loads(step["patches"]):
        refresh(db, night[int(seat)])
    return True


def gift(giver: Timeline, taker: Timeline, start: Moment, end: Moment) -> tuple[Patch, Patch]:
    """The patches that pass the giver's snores in a stretch of their recording to the taker."""
    assert giver.sleeper and taker.sleeper
    first, last = seconds_between(giver, start, end)
    snores = [
        s
        for s in giver.segments
        if s.label == SNORE
        and 2 * (min(s.end, last) - max(s.start, first)) >= min(s.duration, last - first) > 0
    ]
    if not snores:
        raise InvalidValueError(f"{giver.sleeper.name} has no snore there to give.")
    times, offsets = np.reshape(giver.sleeper.offsets or [(0, 0)], (-1, 2)).T
    spans: list[tuple[float, float]] = []
    segments: list[Segment] = []
    mutes: list[Segment] = []
    for snore in snores:
        shift = float(np.interp(snore.start, times, offsets))
        a, b = (round(t + shift, 2) if shift else t for t in (snore.start, snore.end))
        if a < taker.start or b > taker.end:
            raise InvalidValueError(
                f"The phone of {taker.sleeper.name} was not recording then, so the snore cannot be "
                f"given to them. Label it {NOT_SLEEPER!r} instead."
            )
        patch = correction(taker, a, b, SNORE)
        if not spans or patch.spans[0][0] >= spans[-1][1]:  # Else it met the same snore again.
            spans += patch.spans
            segments += patch.segments
            mutes += patch.set_aside
    lost = painted(giver, [Segment(s.start, s.end, NOT_SLEEPER, kind=PARTNER) for s in snores])
    return lost, Patch(tuple(spans), tuple(segments), tuple(mutes))
