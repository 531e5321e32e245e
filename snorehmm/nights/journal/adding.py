"""Storing results, so that one sound is one night however often it comes."""

import hashlib
import json
import math
import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from pathlib import Path

import numpy as np

from snorehmm.core.clock import elapsed, in_zone, is_utc, local_zone, night_of, zoned
from snorehmm.core.errors import JournalError, SnoreHMMWarning
from snorehmm.core.segments import Timeline
from snorehmm.io.labels.correcting import Patch, patch_of
from snorehmm.nights.importing import versions
from snorehmm.nights.importing.facts import Facts
from snorehmm.nights.importing.sources import dated_by_metadata
from snorehmm.nights.importing.tags import tag_key
from snorehmm.nights.journal import corrections, diary, rows
from snorehmm.nights.journal.rows import Connection, Row


@dataclass
class Arrival:
    """One sleeper's result on its way in. If it is not `is_analysed`, it is only a head.

    `corrected_at` is set for a corrected copy: when it was saved. Unless it `may_replace` one,
    a result never takes the place of another model's. One that `is_fresh` was made on request,
    and takes the place of any.
    """

    timeline: Timeline
    facts: Facts = field(default_factory=Facts)
    zone: tzinfo | None = None
    recording: tuple[str, ...] = ()
    clips: str | None = None
    is_analysed: bool = True
    corrected_at: float | None = None
    may_replace: bool = True
    is_fresh: bool = False

    def __post_init__(self) -> None:
        timeline = dated_by_metadata(self.timeline)
        # A stamp in UTC says nothing of the bedroom's zone. The computer's is likelier.
        is_stamp = is_utc(timeline.start_time) and timeline.start_time_source != "caller"
        zone = self.zone or (local_zone() if is_stamp else None)
        self.timeline = self.facts.but_lights(zoned(timeline, zone), self.zone)
        if timeline.checked and self.corrected_at is None:
            self.corrected_at = time.time()


def sound_identity(head: Timeline) -> str | None:
    """Another channel, or another part, of one file is another night."""
    if not (head.provenance and head.provenance.sound_digest):
        return None
    is_whole = not head.start and head.recording_seconds in (None, head.end)
    part = None if is_whole else [round(head.start), round(head.end)]
    return f"sound {head.provenance.sound_digest} {json.dumps([head.provenance.channel, part])}"


def _identities(timeline: Timeline) -> tuple[list[str], str]:
    """Those that prove two results to be of one sound, and one that only suggests it."""
    proofs = [sound] if (sound := sound_identity(timeline)) else []
    # The same samples in a file with other tags give the same levels, to the last digit.
    levels = np.array([s.level_db for s in timeline.segments])
    if sound and np.isfinite(levels).any():
        proofs.append(f"levels {hashlib.sha256(levels.tobytes()).hexdigest()}")
    began = timeline.start_time if timeline.start_time_source != "metadata" else None
    end = None if versions.is_live(timeline) else round(timeline.end)
    stamp = began and (round(began.timestamp()) if began.tzinfo else began.isoformat())
    return proofs, f"name {json.dumps([timeline.source, stamp, round(timeline.start), end])}"


def with_identity(db: Connection, identity: str) -> list[Row]:
    return rows.select(db, "instr(identities, ?)", [json.dumps(identity)])


def _same_night(db: Connection, timeline: Timeline) -> list[Row]:
    proofs, hint = _identities(timeline)
    for proof in proofs:
        if found := with_identity(db, proof):
            return found
    name = timeline.sleeper and tag_key(timeline.sleeper.name)
    return [
        row
        for row in with_identity(db, hint)
        if row.is_analysed
        and name in (None, tag_key(row.sleeper))
        and not (proofs and sound_identity(row.head))
        and versions.is_copy(
            rows.detected(db, row) if row.is_original else corrections.current(db, row), timeline
        )
    ]


def store(db: Connection, arrivals: Sequence[Arrival], key: int | None = None) -> int:
    """One result, or a couple's two. `key` is the night that they were analysed for."""
    keys = {key} if key else {r.key for a in arrivals for r in _same_night(db, a.timeline)}
    if len(keys) > 1 and len(arrivals) > 1:
        raise JournalError(
            f"These recordings are in the journal as nights {sorted(keys)}. Delete one of those, "
            f"to make one night of both."
        )
    key = min(keys, default=None) or _partners_night(db, arrivals[0].timeline)
    if key is None:
        key = db.execute("INSERT INTO nights DEFAULT VALUES").lastrowid
    assert key
    analysis = db.execute("SELECT analysis FROM nights WHERE key = ?", [key]).fetchone()[0]
    # An owner who is already there goes first, so that a newcomer is known to be their partner.
    present = {tag_key(row.sleeper) for row in rows.select(db, "key = ?", [key])}
    for arrival in sorted(arrivals, key=lambda a: _name(a) not in present):
        _store_one(db, _row_for(db, key, arrival), arrival, analysis)
    if all(arrival.is_analysed for arrival in arrivals):
        db.execute("UPDATE nights SET error = NULL WHERE key = ?", [key])
    return key


def _name(arrival: Arrival) -> str | None:
    return arrival.timeline.owner and tag_key(arrival.timeline.owner)


def _partners_night(db: Connection, timeline: Timeline) -> int | None:
    if not (timeline.sleeper and timeline.sleeper.partner):
        return None
    alone = "partner IS NULL AND sleeper IN (SELECT name FROM sleepers WHERE folded = ?)"
    found = rows.select(db, alone, [tag_key(timeline.sleeper.partner)])
    return next((row.key for row in found if versions.shared_a_room(row.head, timeline)), None)


def _row_for(db: Connection, key: int, arrival: Arrival) -> Row:
    """The night's row for this sleeper, which may be a new one."""
    night, head = rows.select(db, "key = ?", [key]), arrival.timeline.head
    night.sort(key=lambda row: row.seat)
    for row in night:
        if _name(arrival) in (None, tag_key(row.sleeper)):
            return row
    partner = head.sleeper and head.sleeper.partner
    if night and (len(night) > 1 or tag_key(partner or "") != tag_key(night[0].sleeper)):
        owners = " and ".join(repr(row.sleeper) for row in night)
        raise JournalError(
            f"{head.source or 'This sound'} is already in the journal, as night {key} of {owners}. "
            f"If that is wrong, change that night's owner, or delete it."
        )
    name = rows.added_sleeper(db, head.owner)
    row = Row(key, len(night), head.owned_by(name), head.lights or (None, None))
    if head.start_time_source == "metadata" and (evening := night_of(head)):
        others = rows.of_evening(db, name, evening)
        if any(versions.overlaps(other.head, head) for other in others):
            row.head = row.head.starting(None)
            message = f"The date in the metadata of {head.source} is that of another night."
            warnings.warn(f"{message} Night {key} needs a date.", SnoreHMMWarning, stacklevel=2)
    return row


def _store_one(db: Connection, row: Row, arrival: Arrival, analysis: int) -> None:
    """`analysis` is the night's number before anything of this call was stored."""
    timeline, facts, before = arrival.timeline, arrival.facts, replace(row)
    proofs, hint = _identities(timeline)
    row.identities = list(dict.fromkeys([*row.identities, *proofs, hint]))
    _take_start(row, arrival)
    is_new = not row.is_analysed
    diary.take(
        row,
        replace(
            facts, details=timeline.details if is_new or arrival.may_replace else facts.details
        ),
    )
    if row.lights == (None, None) and timeline.lights and (is_new or arrival.corrected_at):
        row.lights = timeline.lights
    diary.claim(db, row)
    is_kept = any(not Path(file).is_absolute() for file in row.recording)
    row.recording = arrival.recording if arrival.recording and not is_kept else row.recording
    row.clips = arrival.clips or row.clips
    if arrival.is_analysed and _take_result(db, row, arrival, analysis):
        corrections.refresh(db, row, corrections.current(db, row))
    elif (row.head.start_time, row.lights, row.head.details.calibration_db) != (
        before.head.start_time,
        before.lights,
        before.head.details.calibration_db,
    ):
        corrections.refresh(db, row)
    else:
        rows.save(db, row)


def _take_start(row: Row, arrival: Arrival) -> None:
    """A night keeps its date, unless it has none, or the caller knows better than its file."""
    new, old, said = arrival.timeline, row.head, arrival.facts.start_time
    is_told = said is not None and old.start_time_source != "caller"
    if new.start_time and (is_told or not (old.start_time or new.start_time_source == "metadata")):
        row.head = replace(old, start_time=new.start_time, start_time_source=new.start_time_source)
    elif said and old.start_time and abs(elapsed(old.start_time, in_zone(said, arrival.zone))) > 1:
        warnings.warn(
            f"This sound is already night {row.key}, which began {old.start_time:%Y-%m-%d %H:%M}. "
            f"That was left as it is. To change it, use edit().",
            SnoreHMMWarning,
            stacklevel=2,
        )


def _take_result(db: Connection, row: Row, arrival: Arrival, analysis: int) -> bool:
    """Returns whether anything changed."""
    timeline, old = arrival.timeline, row.head
    is_other = row.is_analysed and (arrival.is_fresh or _is_other_analysis(old, timeline))
    is_longer = versions.is_live(timeline) and timeline.end > old.end
    if arrival.corrected_at is None:
        is_taken = arrival.may_replace if is_other else is_longer or not row.is_original
    else:
        imports = [
            c
            for c in corrections.log(db, row.key)
            if (c["action"], c["seat"]) == ("import", row.seat)
        ]
        if arrival.corrected_at <= max((c["made"] for c in imports), default=-math.inf):
            return False
        is_taken = not is_other and (is_longer or (not row.is_original and timeline.end >= old.end))
    patch = patch_of(timeline)
    is_news = arrival.corrected_at is not None and not (
        row.is_analysed and _stretches(patch_of(corrections.current(db, row))) == _stretches(patch)
    )
    if is_taken := is_taken or not row.is_analysed:
        rows.set_detected(db, row, replace(timeline, checked=()))
        row.is_original = not timeline.checked
        if timeline.sleeper:
            row.head = replace(row.head, sleeper=replace(timeline.sleeper, name=row.sleeper))
        if is_other:
            row.analysis = analysis + 1
            db.execute("UPDATE nights SET analysis = ? WHERE key = ?", [row.analysis, row.key])
    if is_news and (patch.spans or row.is_analysed):
        spans = patch.spans or ((0, 0),)
        stretch, on = (spans[0][0], spans[-1][1], ""), -1 if is_other else None
        corrections.append(db, row, "import", stretch, {row.seat: patch}, arrival.corrected_at, on)
    return is_taken or is_news


def _stretches(patch: Patch) -> list[tuple[float, float, str]]:
    return [(s.start, s.end, s.kind) for s in patch.segments]


def _is_other_analysis(old: Timeline, new: Timeline) -> bool:
    partners = [bool(own.sleeper and own.sleeper.partner) for own in (old, new)]
    if old.provenance and new.provenance:
        return old.provenance._detector != new.provenance._detector or partners[0] < partners[1]
    return old.model != new.model
