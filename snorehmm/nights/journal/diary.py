"""What is said of an evening. It waits in the table `diary` until that evening has a night."""

import json
from dataclasses import replace
from datetime import date, time

from snorehmm.core.clock import night_of
from snorehmm.core.segments import Details
from snorehmm.io.labels import native
from snorehmm.nights.importing.facts import Facts, in_the_evening, merged
from snorehmm.nights.journal import corrections, rows
from snorehmm.nights.journal.rows import Connection, Row


def waiting(db: Connection, sleeper: str) -> dict[date, Facts]:
    found = db.execute("SELECT * FROM diary WHERE sleeper = ? ORDER BY evening", [sleeper])
    return {
        date.fromisoformat(cells["evening"]): Facts(
            None,
            None,
            *rows.lights_from(cells["lights"]),
            native.details_from(json.loads(cells["details"])),
        )
        for cells in found
    }


def evenings(db: Connection, sleeper: str) -> dict[date, Facts]:
    """What waits, and the tags and notes of the nights, in order."""
    said = waiting(db, sleeper)
    for row in rows.select(db, "sleeper = ?", [sleeper]):
        if (evening := night_of(row.head)) and (row.head.details.tags or row.head.details.note):
            said[evening] = Facts(details=row.head.details).over(said.get(evening, Facts()))
    return dict(sorted(said.items()))


def note(db: Connection, sleeper: str, evening: date, facts: Facts, replaces_tags: bool) -> None:
    def cleared(details: Details) -> Details:
        return replace(details, tags=()) if replaces_tags else details

    if nights := rows.of_evening(db, sleeper, evening):
        for row in nights:
            lights = row.lights
            row.head = replace(row.head, details=cleared(row.head.details))
            take(row, _read_for(row, facts))
            (rows.save if row.lights == lights else corrections.refresh)(db, row)
        return
    old = waiting(db, sleeper).get(evening, Facts())
    new = facts.over(replace(old, details=cleared(old.details)))
    details = json.dumps({"tags": new.details.tags, "note": new.details.note})
    values = (
        sleeper,
        evening.isoformat(),
        details,
        rows.lights_text((new.lights_off, new.lights_on)),
    )
    db.execute("DELETE FROM diary WHERE sleeper = ? AND evening = ?", values[:2])
    if new != Facts():
        db.execute("INSERT INTO diary VALUES (?, ?, ?, ?)", values)


def take(row: Row, facts: Facts) -> None:
    """Give `row` the details and lights in `facts`, without saving it."""
    row.head = replace(row.head, details=merged(row.head.details, facts.details))
    both = facts.over(Facts(None, None, *row.lights))
    row.lights = both.lights_off, both.lights_on


def claim(db: Connection, row: Row) -> None:
    """Move what waits for its evening onto `row`, without saving it. The row's own facts win."""
    if (evening := night_of(row.head)) and (facts := waiting(db, row.sleeper).get(evening)):
        take(row, Facts(None, None, *row.lights, row.head.details).over(_read_for(row, facts)))
        query = "DELETE FROM diary WHERE sleeper = ? AND evening = ?"
        db.execute(query, [row.sleeper, evening.isoformat()])


def _read_for(row: Row, facts: Facts) -> Facts:
    if not isinstance(facts.lights_off, time):
        return facts
    return replace(facts, lights_off=in_the_evening(facts.lights_off, row.head))
