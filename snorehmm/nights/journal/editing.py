"""Changing what is said of a night or a sleeper."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import takewhile
from typing import Any

from snorehmm.core import checks
from snorehmm.core.errors import InvalidValueError
from snorehmm.core.files import printable
from snorehmm.nights.importing.facts import Facts
from snorehmm.nights.importing.tags import given_tags, tag_key
from snorehmm.nights.journal import corrections, diary, rows
from snorehmm.nights.journal.analysing import partners_start
from snorehmm.nights.journal.rows import Connection, Row
from snorehmm.results.audit import Audit
from snorehmm.results.measures.intensity import offset_of
from snorehmm.results.segmentation import wrapped


def edit(db: Connection, night: Sequence[Row], row: Row, changes: Mapping[str, Any]) -> None:
    """`changes` are the arguments of `Journal.edit` that were given."""
    details, others = row.head.details, [other for other in night if other is not row]
    if "tags" in changes:
        details = replace(details, tags=given_tags(changes["tags"]))
    if "note" in changes:
        checks.instance("note", changes["note"], str)
        details = replace(details, note=changes["note"])
    if "calibration" in changes:
        details = replace(details, calibration_db=offset_of(changes["calibration"]))
    row.head = replace(row.head, details=details)
    if "owner" in changes:
        name = rows.added_sleeper(db, changes["owner"])
        for other in others:
            if other.sleeper == name:  # The two were taken for each other.
                other.head = other.head.owned_by(row.sleeper)
                rows.save(db, other)
        row.head = row.head.owned_by(name)
    if "start_time" in changes:
        row.head = row.head.starting(_on_its_clock(changes["start_time"], row))
        for other in others:
            other.head = other.head.starting(partners_start(row.head))
            diary.claim(db, other)
            corrections.refresh(db, other)
    if changes.keys() & {"lights_off", "lights_on"}:
        row.lights = (
            changes.get("lights_off", row.lights[0]),
            changes.get("lights_on", row.lights[1]),
        )
        facts = Facts(None, None, *row.lights)
        if row.is_analysed:
            facts.with_lights(replace(row.head, lights=None))  # It refuses those that do not fit.
    diary.claim(db, row)
    (rows.save if changes.keys() <= {"tags", "note"} else corrections.refresh)(db, row)
    forget_idle_sleepers(db)


def _on_its_clock(moment: datetime | None, row: Row) -> datetime | None:
    """A time without a zone stays in the night's own."""
    if moment is None:
        return None
    checks.instance("start_time", moment, datetime)
    began = row.head.start_time
    is_named = began is not None and hasattr(began.tzinfo, "key") and moment.tzinfo is None
    return moment.replace(tzinfo=began.tzinfo) if began and is_named else moment


def rename(db: Connection, old: str, new: str) -> None:
    name = printable(checks.sleeper_name("The new name", new))
    if tag_key(name) in {tag_key(other) for other in rows.sleepers(db) if other != old}:
        raise InvalidValueError(f"The journal already has a sleeper called {name!r}.")
    db.execute(
        "UPDATE sleepers SET name = ?, folded = ? WHERE name = ?", [name, tag_key(name), old]
    )


def forget_idle_sleepers(db: Connection) -> None:
    """One without a night, a tag or a model would only make the journal ask whose night is next."""
    used = " UNION ".join(
        f"SELECT sleeper FROM {table}" for table in ("results", "diary", "models")
    )
    db.execute(f"DELETE FROM sleepers WHERE name NOT IN ({used})")


def audit(db: Connection, row: Row, counts: Iterable[int] | None) -> tuple[Audit, list[int]]:
    """Counts are kept with their windows, and lapse if new lights or a new analysis move those."""
    found, place = (
        wrapped(corrections.with_facts(rows.detected(db, row), row)).audit(),
        [row.key, row.seat],
    )
    if counts is not None:
        if given := list(counts):
            found.estimate(given)  # It refuses what is no count.
        kept = [
            [start, int(count)] for (start, _), count in zip(found.windows, given, strict=False)
        ]
        db.execute("REPLACE INTO audits VALUES (?, ?, ?)", [*place, json.dumps(kept)])
    stored = db.execute("SELECT counts FROM audits WHERE night = ? AND seat = ?", place).fetchone()
    known = dict(json.loads(stored[0])) if stored else {}
    starts = takewhile(known.__contains__, (start for start, _ in found.windows))
    return found, [known[start] for start in starts]
