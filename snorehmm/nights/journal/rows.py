"""One sleeper's night, to and from the journal's tables."""

import json
import sqlite3
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from datetime import date, datetime, time
from numbers import Integral
from typing import Any

import numpy as np

from snorehmm.core import checks
from snorehmm.core.clock import Moment, night_of
from snorehmm.core.errors import InvalidValueError, JournalError, MissingNightError
from snorehmm.core.files import printable
from snorehmm.core.segments import Timeline
from snorehmm.core.version import __version__
from snorehmm.io.labels import native
from snorehmm.io.labels.packing import packed, unpacked
from snorehmm.nights.importing.tags import tag_key
from snorehmm.nights.trends.gathering import Measured
from snorehmm.results.measures.summary import Summary

Connection = sqlite3.Connection
Lights = tuple[Moment | None, Moment | None]
# Figures that another release stored may be defined otherwise, so they are measured again.
_MEASURED_BY = f"{__version__}, {len(fields(Summary))} figures"
_SELECT = """
SELECT *, (SELECT count(*) FROM corrections WHERE night = key AND NOT is_undone) AS corrections,
    (SELECT sleeper FROM results WHERE night = key AND seat != own.seat) AS partner
FROM results AS own JOIN nights ON night = key
"""


@dataclass
class Row:
    """The table `results` explains the fields. `head` has what people said, and `checked`."""

    key: int
    seat: int
    head: Timeline
    lights: Lights = (None, None)
    recording: tuple[str, ...] = ()
    clips: str | None = None
    identities: list[str] = field(default_factory=list)
    is_original: bool = True
    segment_count: int | None = None
    figures: Measured | None = None
    # These are the whole night's, and are only read here.
    revision: int = 0
    analysis: int = 0
    corrections: int = 0
    error: str | None = None

    @property
    def sleeper(self) -> str:
        assert self.head.sleeper
        return self.head.sleeper.name

    @property
    def is_analysed(self) -> bool:
        return self.segment_count is not None


def lights_text(lights: Lights) -> str:
    return json.dumps(
        [m.isoformat() if isinstance(m, time | datetime) else m and float(m) for m in lights]
    )


def lights_from(text: str) -> Lights:
    off, on = (
        (datetime if "T" in m else time).fromisoformat(m) if isinstance(m, str) else m
        for m in json.loads(text)
    )
    return off, on


def select(db: Connection, where: str = "1", values: Sequence[object] = ()) -> list[Row]:
    """`where` is SQL of ours. The rows come in order of evening, with the undated last."""
    order = "evening IS NULL, evening, night, seat"
    found = db.execute(f"{_SELECT} WHERE {where} ORDER BY {order}", values)
    try:
        return [_row(cells) for cells in found]
    except (ValueError, TypeError, LookupError) as error:
        raise sqlite3.DatabaseError(f"a night cannot be read: {error}") from error


def _row(cells: sqlite3.Row) -> Row:
    head = native.head_from(json.loads(cells["head"])).owned_by(cells["sleeper"])
    if cells["partner"] and head.sleeper:
        head = replace(head, sleeper=replace(head.sleeper, partner=cells["partner"]))
    return Row(
        cells["key"],
        cells["seat"],
        head,
        lights_from(cells["lights"]),
        tuple(json.loads(cells["recording"])),
        cells["clips"],
        json.loads(cells["identities"]),
        bool(cells["is_original"]),
        cells["segment_count"],
        _figures(cells) if cells["measured_by"] == _MEASURED_BY else None,
        *(cells[name] for name in ("revision", "analysis", "corrections", "error")),
    )


def _figures(cells: sqlite3.Row) -> Measured:
    """A night without figures has the reason in their place."""
    if isinstance(values := json.loads(cells["summary"]), str):
        return InvalidValueError(values)
    summary = Summary(**values | {"warnings": tuple(values["warnings"])})
    return summary, np.frombuffer(cells["by_clock"], "<f4")


def of_night(db: Connection, key: Any) -> list[Row]:
    """In order of seat."""
    is_key = isinstance(key, Integral) and not isinstance(key, bool) and abs(int(key)) < 2**63
    if not (is_key and (rows := select(db, "key = ?", [int(key)]))):
        raise MissingNightError(f"The journal has no night with the key {key!r}.")
    return sorted(rows, key=lambda row: row.seat)


def chosen(rows: Sequence[Row], sleeper: str | None) -> Row:
    """Of one night's rows. By default the first sleeper's."""
    if sleeper is None:
        return rows[0]
    checks.instance("sleeper", sleeper, str)
    for row in rows:
        if tag_key(row.sleeper) == tag_key(sleeper):
            return row
    names = checks.quoted([row.sleeper for row in rows])
    raise MissingNightError(f"Night {rows[0].key} is of {names}, and not of {sleeper!r}.")


def save(db: Connection, row: Row) -> None:
    summary, by_clock = None, None
    if isinstance(row.figures, tuple):
        summary, by_clock = json.dumps(vars(row.figures[0])), row.figures[1].astype("<f4").tobytes()
    elif row.figures is not None:
        summary = json.dumps(str(row.figures))
    evening = night_of(row.head)
    values = (
        *(row.key, row.seat, row.sleeper, evening and evening.isoformat()),
        *(json.dumps(native.heading(row.head)), lights_text(row.lights), json.dumps(row.recording)),
        *(row.clips, json.dumps(row.identities), row.is_original, row.segment_count),
        *(summary, by_clock, summary and _MEASURED_BY),
    )
    db.execute(f"REPLACE INTO results VALUES ({', '.join('?' * len(values))})", values)
    db.execute("UPDATE nights SET revision = revision + 1 WHERE key = ?", [row.key])


def detected(db: Connection, row: Row) -> Timeline:
    """The detector's own result."""
    query = "SELECT packed FROM segments WHERE night = ? AND seat = ?"
    if not (found := db.execute(query, [row.key, row.seat]).fetchone()):
        cause = f" That failed: {row.error}" if row.error else " Call analyse()."
        raise JournalError(f"Night {row.key} has not been analysed.{cause}")
    return unpacked(found[0])


def set_detected(db: Connection, row: Row, timeline: Timeline) -> None:
    db.execute("REPLACE INTO segments VALUES (?, ?, ?)", [row.key, row.seat, packed(timeline)])


def sleepers(db: Connection) -> list[str]:
    return [name for (name,) in db.execute("SELECT name FROM sleepers ORDER BY rowid")]


def known_sleeper(db: Connection, name: str | None) -> str:
    """As the journal spells it. None stands for its only sleeper."""
    names = sleepers(db)
    if name is None and len(names) == 1:
        return names[0]
    if name is None:
        raise InvalidValueError(
            f"The journal's sleepers are {checks.quoted(names)}. Choose with sleeper= (--sleeper)."
        )
    checks.instance("sleeper", name, str)
    spelled = {tag_key(own): own for own in names}.get(tag_key(name), name)
    checks.one_of("sleeper", spelled, names)
    return spelled


def added_sleeper(db: Connection, name: str | None) -> str:
    """Like `known_sleeper`, but a new name is added. The first sleeper is "me" by default."""
    if name is not None or not sleepers(db):
        name = printable(checks.sleeper_name("sleeper", "me" if name is None else name))
        db.execute("INSERT OR IGNORE INTO sleepers VALUES (?, ?)", [name, tag_key(name)])
    return known_sleeper(db, name)


def of_evening(db: Connection, sleeper: str, evening: date) -> list[Row]:
    return select(db, "sleeper = ? AND evening = ?", [sleeper, evening.isoformat()])
